"""Which runs a benchmark consists of: routes × entrants × seeds."""

from collections.abc import Mapping, Sequence

from vmi_baselines import BASELINES
from vmi_baselines.policies.registry import usual_baselines
from vmi_baselines.policy import require_fit
from vmi_baselines.problem import Problem
from vmi_benchmark.entrants import Entrant, baseline_entrant, learner_entrant, method_entrant, saved_entrant
from vmi_benchmark.methods import Function
from vmi_benchmark.run import Run
from vmi_benchmark.saved import load_saved
from vmi_benchmark.suites import Suite
from vmi_gym import InputError, Route
from vmi_gym.support import checks
from vmi_gym.support.errors import located
from vmi_gym.support.memory import available_memory

MOST_SEEDS = 1000
# Past this many states, solving for the optimum takes far longer than simulating every policy.
_EXACT_STATES = 200_000_000
_EXACT_BYTES_PER_STATE = 4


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
    travels: bool,
) -> list[Run]:
    """The runs in their starting order. Whatever can be found wrong beforehand is refused here."""
    seeds = checks.whole("seeds", seeds, MOST_SEEDS, least=1)
    steps = None if steps is None else checks.whole("steps", steps, least=1)
    exact = None if exact is None else checks.flag("exact", exact)
    if steps is not None and not learners:
        raise InputError(f"steps is {steps}, but no learner is trained: leave it out, or name a learner")
    _require_allowed(suite, agents, steps, exact)
    everywhere = list(routes)
    entered: dict[Entrant, Sequence[str]] = {
        method_entrant(name, given, suite, travels): everywhere for name, given in methods.items()
    }
    entered |= {learner_entrant(algo, steps, suite): on for algo, on in learners.items()}
    entered |= {saved_entrant(name): _routes_of(name, routes) for name in dict.fromkeys(agents)}
    listed = suite.baselines if baselines is None else baselines
    chosen = _applicable(routes) if listed is None else dict.fromkeys(listed, everywhere)
    entered |= {baseline_entrant(name, suite): on for name, on in chosen.items()}
    names = [entrant.name for entrant in entered]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"two policies are called {name!r}: rename yours, or give a saved one as ./{name}"
            )
    if not entered:
        raise InputError("there is nothing to run: give a method, a learner, an agent or a baseline")
    exactly = {name: _suits_exact(suite, route) if exact is None else exact for name, route in routes.items()}
    runs = [
        Run(suite, name, routes[name], entrant, seed, exactly[name])
        for entrant, on in entered.items()
        for name in on
        for seed in (range(seeds) if entrant.seeded else [None])
    ]
    # Long runs go first, so that short ones fill the end. Seed by seed, a stopped benchmark has some of each.
    return sorted(runs, key=lambda run: seeds if run.seed is None else run.seed)


def _require_allowed(suite: Suite, agents: Sequence[str], steps: int | None, exact: bool | None) -> None:
    """Refuse what would break the rules that make this suite's results comparable."""
    if suite.trial == "scarce" and steps is not None:
        raise InputError(f"steps is {steps}, but {suite.name} gives every method the same: leave it out")
    if suite.trial != "route" and agents:
        raise InputError(
            f"agent is {checks.shown(agents[0])}, but {suite.name} takes only methods, which it gives an "
            "environment: enter a function that makes the policy"
        )
    if (suite.trial != "route" or suite.bounds) and exact is not None:
        raise InputError(
            f"{suite.name} fixes how a policy is scored: leave out the choice of exact or simulated"
        )


def _applicable(routes: Mapping[str, Route]) -> dict[str, list[str]]:
    """Each baseline with the routes that it runs on when none is named."""
    usual = {name: usual_baselines(Problem(route)) for name, route in routes.items()}
    return {each: [name for name in routes if each in usual[name]] for each in BASELINES}


def _suits_exact(suite: Suite, route: Route) -> bool:
    if suite.trial != "route" or suite.bounds:
        return suite.trial == "scarce"
    return route.states <= min(_EXACT_STATES, available_memory() // _EXACT_BYTES_PER_STATE)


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
