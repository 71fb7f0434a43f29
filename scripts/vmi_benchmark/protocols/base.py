"""What every evaluation protocol says, and the usual answers."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

from vmi_baselines import baseline
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.estimate import simulation_seconds
from vmi_baselines.solver import solve_seconds
from vmi_benchmark.references import ReferenceSource
from vmi_gym import Route

if TYPE_CHECKING:
    from vmi_benchmark.run import Run

# The fields of a `Result` that say how good a policy is.
Figures = dict[str, Any]

# The library's estimates of time are for two cores, and a run has one.
CORES = 2
# An exact cost takes about as long as this many solves.
_SOLVES = 2
# What is assumed of a policy that has not been made yet.
_USUAL_POLICY = SimpleNamespace(seconds_per_state=5e-7)


class EvaluationProtocol(ABC):
    """The class holds the rules of a suite, and an instance applies them to one run.

    Attributes:
        gives_route: Whether a method is given the route. If not, nothing that was built from the route can
            enter but the baselines, which are there for scale.
        hides_demand: Whether the demand distributions are kept from a method and its policy.
        references: Each reference method that can enter, by name.
        refuses: Each option that would make results incomparable, with the reason and the fix.
        seed_decides_data: Whether even a reference that does not train differs from seed to seed.
        takes_other_routes: Whether its rules can be applied to any route, for tuning a method.
        shares_runs: Whether a run's result is the same in any other list of routes.
        playing_seconds: The rough time of playing a policy, before it is scored.
        ranked_by: The figure by which a route's rows are ordered.
        averages_routes: Whether a mean over its routes, or its test sets, means anything.
        averages_upper_limits: Whether a gap to a bound belongs in a mean over routes.
        gap_label: What the gap is called in a picture, if it is no gap to an optimum or a bound.
    """

    gives_route: ClassVar[bool] = True
    hides_demand: ClassVar[bool] = False
    references: ClassVar[Mapping[str, ReferenceSource]] = {
        "plain-ppo": ReferenceSource("stock_learners:plain_ppo", 150, steps=102_400)
    }
    refuses: ClassVar[dict[str, str]] = {
        "exact": "fixes how a policy is scored: leave out the choice of exact or simulated"
    }
    seed_decides_data: ClassVar[bool] = False
    takes_other_routes: ClassVar[bool] = False
    shares_runs: ClassVar[bool] = False
    playing_seconds: ClassVar[float] = 0.0
    ranked_by: ClassVar[str] = "cost"
    averages_routes: ClassVar[bool] = True
    averages_upper_limits: ClassVar[bool] = False
    gap_label: ClassVar[str | None] = None

    def __init__(self, run: "Run") -> None:
        self.run = run

    @classmethod
    def own_route(cls, name: str) -> Route | None:
        """The route that the suite lists under this name, if it is no file and no built-in route."""
        return None

    @classmethod  # noqa: B027
    def require_suitable(cls, route: Route) -> None:
        """Refuse a route on which no policy could be measured."""

    @classmethod
    def scores_exactly(cls, route: Route) -> bool:
        """Whether a policy is scored exactly on this route, unless the user chooses."""
        return False

    @classmethod
    def measuring_seconds(cls, route: Route, exact: bool) -> float:
        """The rough time of `measure` on one core."""
        return cls.playing_seconds + _scoring_seconds(route, exact)

    @classmethod
    def heading(cls) -> str | None:
        """What is said above the tables."""
        return None

    @classmethod
    def side_by_side(cls, routes: int) -> dict[str, str]:
        """The figures that get one table for so many routes, with captions. Else each route has its own."""
        return {}

    @classmethod
    def baseline_mark(cls, name: str) -> str | None:
        """What this baseline does here that no method may. It is shown beside its name."""
        return "knows the demand" if cls.hides_demand else None

    @classmethod
    def argument_names(cls, model_based: bool) -> list[str]:
        """The parameters that a method must take."""
        return ["route", "seed"]

    def arguments(self, model_based: bool) -> list[Any]:
        """What the method is called with."""
        return [self.run.route, self.run.seed or 0]

    def baseline(self, name: str) -> Any:
        """The baseline of this name. It is built from the true demand, whatever a method is given."""
        return baseline(name, self.run.route)

    @abstractmethod
    def measure(self, policy: Any) -> list[Figures]:
        """How good `policy` is. One that is tested on several sets of routes has a `test_set` in each."""


@functools.lru_cache(maxsize=16)
def _scoring_seconds(route: Route, exact: bool) -> float:
    problem = Problem(route)
    seconds = _SOLVES * solve_seconds(problem) if exact else simulation_seconds(_USUAL_POLICY, problem)
    return CORES * seconds if math.isfinite(seconds) else 0.0
