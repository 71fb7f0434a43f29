"""The trial of `standard`, `long`, `depot` and the user's own routes: a method is given the route."""

from typing import Any

from vmi_baselines import Score, baseline, score
from vmi_baselines.policy.views import NotStationaryError
from vmi_benchmark.run import Run
from vmi_gym import Route
from vmi_gym.support.exports import plain

_COST = (
    *("cost", "method", "interval", "run_costs", "fill_rates", "clipped"),
    *("customer_holding", "customer_shortage", "penalty", "depot_holding", "ordering"),
)
_GAP = ("gap", "gap_is_upper_limit", "optimum", "bound", "bound_method")


class RouteTrial:
    def __init__(self, run: Run) -> None:
        self._run = run

    def task(self) -> Route:
        return self._run.route

    def baseline(self, name: str) -> Any:
        return baseline(name, self._run.route)

    def measure(self, policy: Any) -> dict[str, Any]:
        run = self._run
        try:
            found = score(policy, run.route, exact=run.exact)
        except NotStationaryError:
            # A policy that samples or has memory has no exact cost, but its regret estimates one closely.
            found = score(policy, run.route)
        return plain({key: getattr(found, key) for key in _COST} | self._gap(found))

    def _gap(self, found: Score) -> dict[str, Any]:
        if self._run.route_name not in self._run.suite.bounds:
            return {key: getattr(found, key) for key in _GAP}
        bound, method = self._run.suite.bounds[self._run.route_name]
        return dict(zip(_GAP, (found.cost / bound - 1, True, None, bound, method), strict=True))
