"""From runs to rows: one for each route and policy, and one for each policy over all routes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vmi_baselines.problem import Problem
from vmi_baselines.scoring.difference import Difference, paired_difference
from vmi_baselines.scoring.score import Score
from vmi_cli.benchmarking.aggregates import bootstrap_interval, interquartile_mean
from vmi_cli.benchmarking.measuring import Result
from vmi_cli.benchmarking.plan import Run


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
    def exact(self) -> bool:
        return self.runs[0].exact

    @property
    def is_baseline(self) -> bool:
        return self.runs[0].entrant.kind == "baseline"

    @property
    def model_based(self) -> bool:
        return any(result.model_based for result in self.results)

    @property
    def label(self) -> str:
        return self.policy + " (model-based)" * self.model_based

    @property
    def gaps(self) -> list[float]:
        """Empty where the optimum is 0."""
        return [result.gap for result in self.results if result.gap is not None]

    @property
    def spread(self) -> float | None:
        """The sample standard deviation of the gap over seeds."""
        return float(np.std(self.gaps, ddof=1)) if len(self.gaps) > 1 else None

    def mean(self, field: str) -> Any:
        values = [getattr(result, field) for result in self.results]
        return None if None in values else np.mean(values, axis=0)

    def difference(self, other: "Row") -> Difference:
        return paired_difference(self._score(), other._score())

    def _score(self) -> Score:
        fields = ("customer_holding", "customer_shortage", "penalty", "fill_rates", "clipped", "run_costs")
        means = {field: self.mean(field) for field in fields}
        return Score(Problem(self.runs[0].route), terminal=0.0, exact=self.exact, **means)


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
    return not (row.exact and row.policy == "optimal"), row.mean("cost")


def comparable_routes(rows: Mapping[str, Sequence[Row]]) -> list[str]:
    """The routes with true gaps. An upper limit on a gap does not belong in a mean of gaps."""
    return [route for route, found in rows.items() if found[0].exact and found[0].gaps]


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
            found.append(Overall(*names, iqm, interval, float(gaps.mean()), float(gaps.max())))
    return sorted(found, key=lambda each: (each.iqm, each.mean))
