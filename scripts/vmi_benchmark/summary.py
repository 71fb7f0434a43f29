"""From records to rows: one for each route and policy, and one for each policy over all routes.

A record is a flat dictionary of one run's figures on one route. The command's tables, the files and the
manual's results pages are all made from these rows. The means over routes follow Agarwal and others
(NeurIPS 2021).
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines import Difference
from vmi_baselines.simulation.estimate import mean_interval
from vmi_benchmark.suites import Suite
from vmi_benchmark.told import most_told

Record = dict[str, Any]

_RESAMPLES = 10_000


@dataclass(frozen=True, eq=False)
class Row:
    """One policy on one route. Its figures are means over the seeds that finished, of those `planned`."""

    runs: Sequence[Record]

    @property
    def route(self) -> str:
        return self.first("route")

    @property
    def policy(self) -> str:
        return self.first("policy")

    @property
    def planned(self) -> int:
        return self.first("planned")

    @property
    def method(self) -> str:
        """How the cost was found: "exact" only if it was for every seed."""
        return next((each for each in self.values("method") if each != "exact"), "exact")

    @property
    def exact(self) -> bool:
        return self.method == "exact"

    @property
    def gap_is_upper_limit(self) -> bool:
        return any(self.values("gap_is_upper_limit"))

    @property
    def is_baseline(self) -> bool:
        return self.first("is_baseline")

    @property
    def is_optimum(self) -> bool:
        return self.is_baseline and self.policy == "optimal"

    @property
    def knows_demand(self) -> bool:
        """Whether it was given the demand in a suite that keeps it from methods. It is there for scale."""
        return self.first("knows_demand")

    @property
    def told(self) -> str:
        return most_told(self.values("told"))

    @property
    def model_based(self) -> bool:
        return self.told != "play"

    @property
    def notes(self) -> list[str]:
        """The caveats of all its runs, each once."""
        return list(dict.fromkeys(note for notes in self.values("notes") for note in notes))

    @property
    def label(self) -> str:
        return self.policy + (f" ({mark})" if (mark := self.first("mark")) else "")

    @property
    def over_routes(self) -> bool:
        """Whether it is of a set of test routes, and not of one route."""
        return self.first("gap_worst") is not None

    @property
    def gaps(self) -> list[float]:
        """Empty where the optimum is 0."""
        return [gap for gap in self.values("gap") if gap is not None]

    def first(self, field: str) -> Any:
        """A field that is the same for every seed."""
        return self.runs[0][field]

    def values(self, field: str) -> list[Any]:
        return [run[field] for run in self.runs]

    def mean(self, field: str) -> Any:
        values = self.values(field)
        # Seeds whose policies were scored in different ways may have different numbers of runs.
        alike = None not in values and len({np.shape(value) for value in values}) == 1
        return np.mean(values, axis=0) if alike else None

    def spread(self, field: str) -> float | None:
        """The sample standard deviation over seeds."""
        values = self.values(field)
        return float(np.std(values, ddof=1)) if len(values) > 1 and None not in values else None

    def difference(self, other: "Row") -> Difference | None:
        """This cost less the other, paired run by run on the same demand. An exact cost needs no pairing."""
        own, others = self.mean("run_costs"), other.mean("cost" if other.exact else "run_costs")
        if own is None or others is None or np.shape(others) not in ((), own.shape):
            return None
        return Difference(float(self.mean("cost") - other.mean("cost")), mean_interval(own - others))


Rows = Mapping[str, Sequence[Row]]


@dataclass(frozen=True)
class Overall:
    """One policy's gaps over all routes and seeds.

    Attributes:
        row: Its runs on all the routes.
        interval: For the interquartile mean `iqm`, or `None` without several seeds to redraw.
    """

    row: Row
    iqm: float
    interval: tuple[float, float] | None
    mean: float
    worst: float
    regret: float | None


def grouped(records: Iterable[Record], routes: Sequence[str]) -> dict[str, list[Row]]:
    """Each route's rows, with `routes` first and in their order. A route with no record is left out."""
    groups: dict[str, dict[str, list[Record]]] = {route: {} for route in routes}
    for record in records:
        groups.setdefault(record["route"], {}).setdefault(record["policy"], []).append(record)
    return {route: [Row(runs) for runs in own.values()] for route, own in groups.items() if own}


def rows_by_route(records: Iterable[Record], suite: Suite) -> dict[str, list[Row]]:
    """Each route's rows, the best first."""

    def rank(row: Row) -> tuple[bool, float]:
        # Another policy can tie with the optimum to within rounding.
        return not (row.exact and row.is_optimum), row.mean(suite.protocol.ranked_by)

    return {route: sorted(rows, key=rank) for route, rows in grouped(records, suite.routes).items()}


def by_policy(rows: Rows) -> dict[str, Row]:
    """Each policy's runs on all routes, as one row."""
    runs: dict[str, list[Record]] = defaultdict(list)
    for row in (row for own in rows.values() for row in own):
        runs[row.policy] += row.runs
    return {policy: Row(own) for policy, own in runs.items()}


def best_baseline(rows: Sequence[Row]) -> Row | None:
    """The cheapest baseline among a route's rows."""
    return next((row for row in rows if row.is_baseline), None)


def comparable(rows: Rows, suite: Suite) -> Rows:
    """The routes whose gaps belong in a mean: true gaps, or gaps to a bound that is fixed with the suite."""
    if not suite.protocol.averages_routes:
        return {}
    limits_too = suite.protocol.averages_upper_limits
    return {
        route: own
        for route, own in rows.items()
        if own[0].gaps and (limits_too or not any(row.gap_is_upper_limit for row in own))
    }


def overall(rows: Rows) -> list[Overall]:
    """For each policy that finished every seed on every one of several routes, the best first.

    The others are left out, since a policy would gain by failing where it does badly.
    """
    complete: dict[str, list[Row]] = defaultdict(list)
    for row in (row for own in rows.values() for row in own if len(row.gaps) == row.planned):
        complete[row.policy].append(row)
    found = [_overall(own) for own in complete.values() if len(own) == len(rows) > 1]
    return sorted(found, key=lambda each: (each.iqm, each.mean))


def _overall(rows: Sequence[Row]) -> Overall:
    gaps, regrets = np.array([row.gaps for row in rows]), [row.mean("regret") for row in rows]
    return Overall(
        Row([run for row in rows for run in row.runs]),
        iqm=float(interquartile_mean(gaps.ravel())),
        interval=bootstrap_interval(gaps.tolist()) if rows[0].planned > 1 else None,
        mean=float(gaps.mean()),
        worst=float(gaps.max()),
        regret=None if None in regrets else float(np.mean(regrets)),
    )


def interquartile_mean(values: ArrayLike) -> NDArray[np.float64]:
    """The mean of the middle half along the last axis.

    A value that straddles a quartile counts in part, where `scipy.stats.trim_mean` rounds the cut to whole
    values. So repeating every value changes nothing, and a rule that runs once on each route is measured as
    an agent with five seeds is.
    """
    ordered = np.sort(values, axis=-1)
    edges = np.linspace(0, 1, ordered.shape[-1] + 1)
    return ordered @ (2 * np.diff(np.clip(edges, 0.25, 0.75)))


def bootstrap_interval(by_route: Sequence[Sequence[float]]) -> tuple[float, float]:
    """A 95% percentile interval for the interquartile mean. Seeds are redrawn within each route.

    Redrawing n of n seeds understates the variance by the factor (n − 1) / n, which matters with five. So
    n − 1 are drawn.
    """
    generator = np.random.default_rng(0)
    redrawn = np.hstack([generator.choice(seeds, (_RESAMPLES, len(seeds) - 1)) for seeds in by_route])
    low, high = np.quantile(interquartile_mean(redrawn), [0.025, 0.975])
    return float(low), float(high)
