"""Which runs a benchmark consists of: routes × entrants × seeds."""

import functools
import importlib.metadata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vmi_baselines.policies.registry import BASELINES
from vmi_baselines.policy import require_fit
from vmi_cli.benchmarking.entrants import (
    Entrant,
    baseline_entrant,
    function_entrant,
    learner_entrant,
    saved_entrant,
)
from vmi_cli.policies import load_saved
from vmi_gym import InputError, Route, checks
from vmi_gym.errors import located
from vmi_gym.memory import available_memory
from vmi_gym.route_file import route_to_dict

MOST_SEEDS = 1000
# An exact score asks the policy about every state, which past this many takes far longer than simulating.
_EXACT_STATES = 200_000_000
_EXACT_BYTES_PER_STATE = 4


@dataclass(frozen=True)
class Run:
    """One entrant on one route, with one seed or, if it is not `seeded`, with none."""

    route_name: str
    route: Route
    entrant: Entrant
    seed: int | None
    exact: bool

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """All that decides the result. A stored run stands in for this one only if these are the same."""
        return {
            "policy": self.entrant.name,
            "kind": self.entrant.kind,
            "seed": self.seed,
            "steps": self.entrant.steps,
            "exact": self.exact,
            "code": self.entrant.code,
            "version": _version(),
            "route": route_to_dict(self.route),
        }

    def __str__(self) -> str:
        return f"{self.entrant.name} on {self.route_name}" + (
            "" if self.seed is None else f", seed {self.seed}"
        )


@functools.cache
def _version() -> str:
    return importlib.metadata.version("vmi-gym")


def plan(
    routes: Mapping[str, Route],
    *,
    functions: Sequence[str],
    learners: Mapping[str, Sequence[str]],
    agents: Sequence[str],
    baselines: Sequence[str],
    steps: int | None,
    seeds: int,
    exact: bool | None,
) -> list[Run]:
    """The runs in their starting order. Whatever can be found wrong beforehand is refused here."""
    seeds = checks.whole("--seeds", seeds, MOST_SEEDS, least=1)
    if steps is not None and not learners:
        raise InputError(f"--steps is {steps}, but no learner is trained: leave it out, or give --algo")
    entered: dict[Entrant, Sequence[str]] = {function_entrant(name): list(routes) for name in functions}
    entered |= {learner_entrant(algo, steps): names for algo, names in learners.items()}
    entered |= {saved_entrant(name): _routes_of(name, routes) for name in agents}
    entered |= {baseline_entrant(name): list(routes) for name in baselines or BASELINES}
    names = [entrant.name for entrant in entered]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two policies are called {name!r}: give the saved one as ./{name}")
    exactly = {name: _suits_exact(route) if exact is None else exact for name, route in routes.items()}
    runs = [
        Run(name, routes[name], entrant, seed, exactly[name])
        for entrant, on in entered.items()
        for name in on
        for seed in (range(seeds) if entrant.seeded else [None])
    ]
    # Long runs go first, so that short ones fill the end. Seed by seed, a stopped benchmark has some of each.
    return sorted(runs, key=lambda run: seeds if run.seed is None else run.seed)


def _suits_exact(route: Route) -> bool:
    return route.states <= min(_EXACT_STATES, available_memory() // _EXACT_BYTES_PER_STATE)


def _routes_of(agent: str, routes: Mapping[str, Route]) -> list[str]:
    """A saved policy enters on its own route. If that is not among these, it enters wherever it fits."""
    with located(f"--agent {agent}"):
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
