"""What a benchmark returns."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vmi_benchmark.methods import Baseline
from vmi_benchmark.run import Result, Run, Unfinished
from vmi_benchmark.run_files import RunFolder
from vmi_benchmark.suites import SUITES, Suite
from vmi_benchmark.summary import Record, Row, best_baseline, comparable, overall
from vmi_gym import Route
from vmi_gym.support.exports import plain

FORMAT = 1

# The figures that only a set of test routes has.
_OF_SETS = ("gap_p90", "gap_worst", "seconds_per_route", "above_look_ahead", "above_look_ahead_interval")


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """The results of `run_benchmark`. `pandas.DataFrame` takes `rows`, `runs` and `overall` as they are.

    Attributes:
        suite: The suite that was run, or the one that was made of your routes.
        by_route: Each route's rows as objects, the best first, from which tables and pictures are made.
        unfinished: Each run that was skipped or that failed, with the reason and the traceback.
        folder: Where the runs are stored, if anywhere.
        cases: The size of the cases that the routes were counted in, if they were.
        notes: Sentences on what was used from before, what was done again and why, and what failed.
        files: The paths of the JSON file and the two CSV files that were written, if any.
        routes: Each route that was run, by name.
    """

    suite: Suite
    by_route: Mapping[str, Sequence[Row]]
    unfinished: Mapping[Run, Unfinished]
    folder: RunFolder | None
    cases: int | None
    notes: list[str]
    files: list[Path] = field(default_factory=list)
    routes: Mapping[str, Route] = field(default_factory=dict)

    @property
    def rows(self) -> list[Record]:
        """A row for each route and policy, with means over the seeds."""
        return [plain(_row(row, rows)) for rows in self.by_route.values() for row in rows]

    @property
    def runs(self) -> list[Record]:
        """A row for each run that finished."""
        return [plain(_run(run, rows)) for rows in self.by_route.values() for row in rows for run in row.runs]

    @property
    def overall(self) -> list[Record]:
        """A row for each policy that finished every run on every route, if there are several routes."""
        names, figures = ("policy", "model_based", "told"), ("iqm", "interval", "mean", "worst", "regret")
        return [
            {key: getattr(each.row, key) for key in names}
            | {key: plain(getattr(each, key)) for key in figures}
            for each in overall(comparable(self.by_route, self.suite))
        ]

    @property
    def skipped(self) -> list[Record]:
        """A row for each run of a built-in policy that does not fit its route, with the reason."""
        return self._unfinished("skipped")

    @property
    def failed(self) -> list[Record]:
        """A row for each run that raised an error, broke a rule or lost its process, with the reason."""
        return self._unfinished("failed")

    def to_dict(self) -> Record:
        """Return everything in plain values, under the keys of `vmi-gym benchmark --json`."""
        suite: Record | None = None
        if self.suite.version is not None:
            suite = {"name": self.suite.name, "version": self.suite.version}
            if self.suite.routes != SUITES[self.suite.name].routes:
                suite["routes"] = list(self.suite.routes)
        parts = {key: getattr(self, key) for key in ("rows", "overall", "runs", "skipped", "failed")}
        cases = {} if self.cases in (None, 1) else {"cases": self.cases}
        return {"format": FORMAT, "suite": suite, **parts, **cases}

    def __repr__(self) -> str:
        counts = {
            "rows": sum(map(len, self.by_route.values())),
            "runs skipped": len(self.skipped),
            "runs failed": len(self.failed),
        }
        shown = ", ".join(f"{what}: {count}" for what, count in counts.items() if count or what == "rows")
        return f"Benchmark({str(self.suite)[:60]}; {shown})"

    def _unfinished(self, status: str) -> list[Record]:
        found = self.unfinished.items()
        return [_names(run) | {"reason": why.reason} for run, why in found if why.status == status]


def run_records(
    runs: Sequence[Run], results: Mapping[Run, list[Result]], folder: RunFolder | None
) -> Iterator[Record]:
    """A flat record of each result: whose it is, its figures, and where it is stored."""
    planned = Counter((run.route_name, run.method) for run in runs)
    for run in runs:
        is_baseline = isinstance(run.method, Baseline)
        about = {
            "planned": planned[run.route_name, run.method],
            "is_baseline": is_baseline,
            "knows_demand": is_baseline and run.suite.protocol.hides_demand,
            "mark": run.suite.protocol.baseline_mark(run.method.name) if is_baseline else None,
            "exact_asked": run.exact,
            "file": folder and folder.path(run),
            "agent": folder.agent_folder(run) if folder and folder.agent_folder(run).is_dir() else None,
        }
        for result in results.get(run, ()):
            notes = list(dict.fromkeys([*run.suite.notes, *result.notes, *result.warnings]))
            own = {"route": result.test_set or run.route_name, "notes": notes}
            yield _names(run) | about | vars(result) | _over_routes(result) | own


def _over_routes(result: Result) -> Record:
    """What sums up the routes of a test set, besides their mean gap."""
    if result.route_gaps is None or result.route_seconds is None:
        return dict.fromkeys(("gap_p90", "gap_worst", "seconds_per_route"))
    return {
        "gap_p90": float(np.quantile(result.route_gaps, 0.9)),
        "gap_worst": max(result.route_gaps),
        "seconds_per_route": float(np.mean(result.route_seconds)),
    }


def _names(run: Run) -> Record:
    return {"route": run.route_name, "policy": run.method.name, "seed": run.seed}


def _run(run: Record, rows: Sequence[Row]) -> Record:
    keys = (
        *("route", "policy", "seed", "gap_is_upper_limit", "model_based", "cost", "gap", "steps", "seconds"),
        *("cpu_seconds", "curve", "file", "agent", "method", "regret"),
    )
    of_set = (*_OF_SETS, "route_gaps", "route_seconds") if rows[0].over_routes else ()
    later = {key: run[key] for key in (*of_set, "told", "notes")}
    return {key: run[key] for key in keys} | _above_baseline(Row([run]), rows) | later


def _row(row: Row, rows: Sequence[Row]) -> Record:
    difference = row.difference(rows[0])
    return {
        "route": row.route,
        "policy": row.policy,
        "model_based": row.model_based,
        "seeds": None if row.first("seed") is None else len(row.runs),
        "cost": row.mean("cost"),
        "gap": row.mean("gap"),
        "gap_sd": row.spread("gap"),
        "gap_min": min(row.gaps, default=None),
        "gap_max": max(row.gaps, default=None),
        "exact": row.exact,
        "gap_is_upper_limit": row.gap_is_upper_limit,
        **{key: row.mean(key) for key in ("optimum", "bound", "interval")},
        "above_best": difference and difference.mean,
        "above_best_interval": difference and difference.interval,
        **{key: row.mean(key) for key in ("clipped", "steps", "seconds", "cpu_seconds")},
        "method": row.method,
        "bound_method": row.first("bound_method"),
        "regret": row.mean("regret"),
        "regret_sd": row.spread("regret"),
        "regret_interval": row.mean("regret_interval"),
        "knows_demand": row.knows_demand,
        **_above_baseline(row, rows),
        "fill_rates": row.mean("fill_rates"),
        **{key: row.mean(key) for key in _OF_SETS if row.over_routes},
        "told": row.told,
        "notes": row.notes,
    }


def _above_baseline(row: Row, rows: Sequence[Row]) -> Record:
    baseline = best_baseline(rows)
    difference = baseline and row.difference(baseline)
    return {
        "best_baseline": baseline.policy if baseline and difference else None,
        "above_baseline": difference and difference.mean,
        "above_baseline_interval": difference and difference.interval,
    }
