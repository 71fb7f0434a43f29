"""From runs to rows: one for each route and policy, and one for each policy over all routes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vmi_baselines import Difference
from vmi_baselines.simulation.estimate import mean_interval
from vmi_benchmark.aggregates import bootstrap_interval, interquartile_mean
from vmi_benchmark.run import Result, Run


@dataclass(frozen=True, eq=False)
class Row:
    """One policy on one route. Its figures are means over the seeds that finished, of those `planned`."""

    runs: Sequence[Run]
    results: Sequence[Result]
    planned: int

    @property
    def route(self) -> str:
        return self.runs[0].route_name

    @property
    def policy(self) -> str:
        return self.runs[0].entrant.name

    @property
    def method(self) -> str:
        """How the cost was found: "exact" only if it was for every seed."""
        return next((result.method for result in self.results if result.method != "exact"), "exact")

    @property
    def exact(self) -> bool:
        return self.method == "exact"

    @property
    def gap_is_upper_limit(self) -> bool:
        return any(result.gap_is_upper_limit for result in self.results)

    @property
    def is_baseline(self) -> bool:
        return self.runs[0].entrant.kind == "baseline"

    @property
    def knows_demand(self) -> bool:
        """Whether it was given the demand in a suite that keeps it from methods. It is there for scale."""
        return self.is_baseline and self.runs[0].suite.trial != "route"

    @property
    def model_based(self) -> bool:
        return any(result.model_based for result in self.results)

    @property
    def label(self) -> str:
        return self.policy + " (model-based)" * self.model_based + " (knows the demand)" * self.knows_demand

    @property
    def gaps(self) -> list[float]:
        """Empty where the optimum is 0."""
        return [result.gap for result in self.results if result.gap is not None]

    def mean(self, field: str) -> Any:
        values = [getattr(result, field) for result in self.results]
        # Seeds whose policies were scored in different ways may have different numbers of runs.
        alike = None not in values and len({np.shape(value) for value in values}) == 1
        return np.mean(values, axis=0) if alike else None

    def spread(self, field: str) -> float | None:
        """The sample standard deviation over seeds."""
        values = [getattr(result, field) for result in self.results]
        return float(np.std(values, ddof=1)) if len(values) > 1 and None not in values else None

    def difference(self, other: "Row") -> Difference | None:
        """This cost less the other, paired run by run on the same demand. An exact cost needs no pairing."""
        own, others = self.mean("run_costs"), other.mean("cost" if other.exact else "run_costs")
        if own is None or others is None or np.shape(others) not in ((), own.shape):
            return None
        return Difference(float(self.mean("cost") - other.mean("cost")), mean_interval(own - others))


@dataclass(frozen=True)
class Overall:
    """One policy's gaps over all routes and seeds. `interval` is `None` without several seeds to redraw."""

    policy: str
    label: str
    model_based: bool
    is_baseline: bool
    iqm: float
    interval: tuple[float, float] | None
    mean: float
    worst: float
    regret: float | None


def rows_by_route(
    routes: Sequence[str], runs: Sequence[Run], results: Mapping[Run, Result]
) -> dict[str, list[Row]]:
    """Each route's rows, the cheapest first. A route on which nothing finished is left out."""
    groups: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in runs:
        groups[run.route_name, run.entrant.name].append(run)
    rows: dict[str, list[Row]] = {route: [] for route in routes}
    for (route, _), planned in groups.items():
        if finished := [run for run in planned if run in results]:
            rows[route].append(Row(finished, [results[run] for run in finished], len(planned)))
    return {route: sorted(found, key=_rank) for route, found in rows.items() if found}


def _rank(row: Row) -> tuple[bool, float]:
    # Another policy can tie with the optimum to within rounding.
    first = row.exact and row.is_baseline and row.policy == "optimal"
    return not first, row.mean("regret" if row.runs[0].suite.trial == "hidden" else "cost")


def best_baseline(rows: Sequence[Row]) -> Row | None:
    """The cheapest baseline among a route's rows."""
    return next((row for row in rows if row.is_baseline), None)


def comparable_routes(rows: Mapping[str, Sequence[Row]]) -> list[str]:
    """The routes whose gaps belong in a mean: true gaps, or gaps to a bound that is fixed with the suite."""
    return [
        route
        for route, found in rows.items()
        if found[0].gaps
        and (found[0].runs[0].suite.bounds or not any(row.gap_is_upper_limit for row in found))
    ]


def overall(rows: Mapping[str, Sequence[Row]]) -> list[Overall]:
    """For each policy that finished every seed on every comparable route, the best first.

    The others are left out, since a policy would gain by failing where it does badly.
    """
    routes = comparable_routes(rows)
    complete: dict[str, list[Row]] = defaultdict(list)
    for row in (row for route in routes for row in rows[route] if len(row.gaps) == row.planned):
        complete[row.policy].append(row)
    found = []
    for own in complete.values():
        if len(own) == len(routes) > 1:
            gaps, first = np.array([row.gaps for row in own]), own[0]
            interval = bootstrap_interval(gaps.tolist()) if first.planned > 1 else None
            names = first.policy, first.label, first.model_based, first.is_baseline
            iqm = float(interquartile_mean(gaps.ravel()))
            regrets = [row.mean("regret") for row in own]
            regret = None if None in regrets else float(np.mean(regrets))
            found.append(Overall(*names, iqm, interval, float(gaps.mean()), float(gaps.max()), regret))
    return sorted(found, key=lambda each: (each.iqm, each.mean))
