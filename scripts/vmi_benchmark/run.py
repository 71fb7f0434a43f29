"""One run of a benchmark, and the ways in which it can end."""

import functools
import importlib.metadata
import math
from dataclasses import dataclass, field
from typing import Any, Literal

from vmi_benchmark.methods import Method
from vmi_benchmark.suites import Suite
from vmi_gym import Route

# The seconds of loading, checking and storing, which even a run that is skipped takes.
_ANY_RUN = 0.1


@dataclass(frozen=True, eq=False)
class Run:
    """One method on one route, with one seed or, if it is not `seeded`, with none."""

    suite: Suite
    route_name: str
    route: Route
    method: Method
    seed: int | None
    exact: bool

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """All that decides the result. A stored run stands in for this one only if these are the same."""
        method, suite = self.method, self.suite
        return {
            "policy": method.name,
            "kind": method.kind,
            "seed": self.seed,
            "steps": method.steps,
            "exact": self.exact,
            "rules": None if suite.protocol.shares_runs else str(suite),
            "code": {"modules": method.code, "content": method.content},
            "version": _version(),
            "route": self.route.to_dict(),
        }

    def expected_seconds(self) -> float | None:
        """The rough time on one core, from the route and never from a clock. A user's method has none."""
        making = self.method.expected_seconds(self.route, self.suite)
        if making is None:
            return None
        if math.isinf(making):
            return _ANY_RUN
        return _ANY_RUN + making + self.suite.protocol.measuring_seconds(self.route, self.exact)

    def __str__(self) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        return f"{self.method.name} on {self.route_name}{seed}"


@functools.cache
def _version() -> str:
    return importlib.metadata.version("vmi-gym")


@dataclass(frozen=True)
class Result:
    """What a finished run measured, in JSON's own types. The first fields are those of `Score`.

    Attributes:
        told: What the method was told, as a key of `TOLD`. Before format 3 that was not stored.
        notes: The caveats of the score. `warnings` has those of the whole run.
        test_set: The set of routes that it is of, if the run's policy is tested on several.
        route_gaps: The gap on each route of that set. `gap` and `cost` are then means over the routes.
        route_seconds: The processor time of making the policy for each of them.
        above_look_ahead: On `longer`, the mean over the routes of the cost ÷ that of `look-ahead` − 1.
        above_look_ahead_interval: A 95% interval for that mean, from paired runs.
        regret: In `scarce` and `hidden`, the mean regret of a cycle ÷ the optimal cost.
        regret_interval: In `hidden`, a 95% interval for that mean over episodes.
        seconds: The wall-clock time of solving, building or training the policy.
        cpu_seconds: The processor time of the whole run, with the learning curve and the score.
        curve: Pairs of steps and gap.
        learner: An agent's own settings, with the defaults filled in.
    """

    cost: float
    gap: float | None
    gap_is_upper_limit: bool
    method: str
    optimum: float | None
    bound: float | None
    bound_method: str | None
    interval: list[float] | None
    customer_holding: list[float]
    customer_shortage: list[float]
    penalty: float
    depot_holding: float
    ordering: float
    fill_rates: list[float]
    clipped: float
    run_costs: list[float] | None
    seconds: float
    cpu_seconds: float
    steps: int | None
    model_based: bool
    curve: list[list[float]]
    learner: dict[str, Any] | None
    warnings: list[str]
    versions: dict[str, str]
    regret: float | None = None
    regret_interval: list[float] | None = None
    test_set: str | None = None
    route_gaps: list[float] | None = None
    route_seconds: list[float] | None = None
    above_look_ahead: float | None = None
    above_look_ahead_interval: list[float] | None = None
    told: str | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Finished:
    """`agent_files` holds a newly trained agent, as the name and the content of each file."""

    results: list[Result]
    agent_files: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Unfinished:
    """A run is skipped if one of our own policies does not fit the route. Anything else is a failure."""

    status: Literal["skipped", "failed"]
    reason: str
    traceback: str = ""


RunOutcome = Finished | Unfinished
