"""The protocols of `standard`, `depot`, `long` and the user's own routes: a method is given the route."""

from typing import Any, ClassVar

from vmi_baselines import Score, score
from vmi_baselines.policy.views import NotStationaryError
from vmi_benchmark.protocols.base import EvaluationProtocol, Figures
from vmi_gym import Route
from vmi_gym.support.exports import plain
from vmi_gym.support.memory import available_memory

EXACT_GAPS = "exact gaps to the optimum."

_COST = (
    *("cost", "method", "interval", "run_costs", "fill_rates", "clipped", "notes"),
    *("customer_holding", "customer_shortage", "penalty", "depot_holding", "ordering"),
)
_GAP = ("gap", "gap_is_upper_limit", "optimum", "bound", "bound_method")
# Past this many states, solving for the optimum takes far longer than simulating every policy.
_EXACT_STATES = 200_000_000
_EXACT_BYTES_PER_STATE = 4


class OpenRoute(EvaluationProtocol):
    """The policy is scored as `score` does it, exactly where the route is small enough."""

    refuses: ClassVar[dict[str, str]] = {}
    shares_runs = True

    @classmethod
    def scores_exactly(cls, route: Route) -> bool:
        return route.states <= min(_EXACT_STATES, available_memory() // _EXACT_BYTES_PER_STATE)

    @classmethod
    def side_by_side(cls, routes: int) -> dict[str, str]:
        return {"gap": EXACT_GAPS} if routes > 1 else {}

    def measure(self, policy: Any) -> list[Figures]:
        return [scored(policy, self.run.route, self.run.exact)]


class FixedBounds(EvaluationProtocol):
    """The policy is simulated, and its gap is to the lower bound that the suite has for the route."""

    averages_upper_limits = True

    @classmethod
    def heading(cls) -> str:
        return "gaps to the bounds that are fixed with the suite."

    def measure(self, policy: Any) -> list[Figures]:
        run = self.run
        found = _score(policy, run.route, run.exact)
        if run.route_name not in run.suite.bounds:
            return [_figures(found, *_COST, *_GAP)]
        bound, method = run.suite.bounds[run.route_name]
        gap = zip(_GAP, (float(found.cost / bound - 1), True, None, bound, method), strict=True)
        return [_figures(found, *_COST) | dict(gap)]


def scored(policy: Any, route: Route, exact: bool) -> Figures:
    """The policy's cost on this route, and its gap to the optimum or to a bound."""
    return _figures(_score(policy, route, exact), *_COST, *_GAP)


def _score(policy: Any, route: Route, exact: bool) -> Score:
    try:
        return score(policy, route, exact=exact)
    except NotStationaryError:
        # A policy that samples or has memory has no exact cost, but its regret estimates one closely.
        return score(policy, route)


def _figures(found: Score, *keys: str) -> Figures:
    return plain({key: getattr(found, key) for key in keys})
