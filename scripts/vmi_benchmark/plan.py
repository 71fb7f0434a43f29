"""Which runs a benchmark consists of: routes × methods × seeds."""

from collections.abc import Mapping, Sequence

from vmi_baselines import BASELINES
from vmi_baselines.policies.registry import usual_baselines
from vmi_baselines.policy import require_fit
from vmi_baselines.problem import Problem
from vmi_benchmark.code.functions import Function
from vmi_benchmark.methods import Method, Saved, UserMethod, named_baseline, named_learner
from vmi_benchmark.run import Run
from vmi_benchmark.saved import load_saved
from vmi_benchmark.suites import Suite
from vmi_gym import InputError, Route
from vmi_gym.support import checks
from vmi_gym.support.errors import located

MOST_SEEDS = 1000


def plan(
    suite: Suite,
    routes: Mapping[str, Route],
    *,
    methods: Mapping[str, str | Function],
    learners: Mapping[str, Sequence[str]],
    agents: Sequence[str],
    baselines: Sequence[str] | None,
    steps: int | None,
    seeds: int,
    exact: bool | None,
    needs_pickling: bool,
) -> list[Run]:
    """The runs in their starting order. Whatever can be found wrong beforehand is refused here."""
    seeds = checks.whole("seeds", seeds, MOST_SEEDS, least=1)
    steps = None if steps is None else checks.whole("steps", steps, least=1)
    exact = None if exact is None else checks.flag("exact", exact)
    if steps is not None and not learners:
        raise InputError(f"steps is {steps}, but no learner is trained: leave it out, or name a learner")
    for option, value in ("steps", steps), ("agent", next(iter(agents), None)), ("exact", exact):
        if value is not None and option in suite.protocol.refuses:
            raise InputError(
                f"{option} is {checks.shown(value)}, but {suite.name} {suite.protocol.refuses[option]}"
            )
    for name, route in routes.items():
        with located(name):
            suite.protocol.require_suitable(route)
    everywhere = list(routes)
    entered: dict[Method, Sequence[str]] = {
        UserMethod(name, given, suite, needs_pickling): everywhere for name, given in methods.items()
    }
    entered |= {named_learner(algo, steps, suite): on for algo, on in learners.items()}
    entered |= {Saved(name): _routes_of(name, routes) for name in dict.fromkeys(agents)}
    listed = suite.baselines if baselines is None else baselines
    chosen = _applicable(routes) if listed is None else dict.fromkeys(listed, everywhere)
    entered |= {named_baseline(name, suite): on for name, on in chosen.items()}
    names = [method.name for method in entered]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"two policies are called {name!r}: rename yours, or give a saved one as ./{name}"
            )
    if not entered:
        raise InputError("there is nothing to run: give a method, a learner, an agent or a baseline")
    exactly = {
        name: suite.protocol.scores_exactly(route) if exact is None else exact
        for name, route in routes.items()
    }
    runs = [
        Run(suite, name, routes[name], method, seed, exactly[name])
        for method, on in entered.items()
        for name in on
        for seed in (range(seeds) if method.seeded else [None])
    ]
    # Long runs go first, so that short ones fill the end. Seed by seed, a stopped benchmark has some of each.
    return sorted(runs, key=lambda run: seeds if run.seed is None else run.seed)


def _applicable(routes: Mapping[str, Route]) -> dict[str, list[str]]:
    """Each baseline with the routes that it runs on when none is named."""
    usual = {name: usual_baselines(Problem(route)) for name, route in routes.items()}
    return {each: [name for name in routes if each in usual[name]] for each in BASELINES}


def _routes_of(agent: str, routes: Mapping[str, Route]) -> list[str]:
    """A saved policy enters on its own route. If that is not among these, it enters wherever it fits."""
    with located(f"the agent {agent}"):
        if agent in BASELINES:
            raise InputError(f"this is a baseline: give it after --baseline, or a folder as ./{agent}")
        policy = load_saved(agent)
        if own := [name for name, route in routes.items() if route == policy.route]:
            return own
        fitting, misfit = [], InputError()
        for name, route in routes.items():
            try:
                require_fit(policy, route)
                fitting.append(name)
            except InputError as error:
                misfit = error
        if not fitting:
            raise misfit
    return fitting
