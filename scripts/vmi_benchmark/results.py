"""What a benchmark returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vmi_benchmark.run import Run, Unfinished
from vmi_benchmark.run_files import RunFolder
from vmi_benchmark.suites import SUITES, Suite
from vmi_benchmark.summary import Row, best_baseline, overall
from vmi_gym.support.exports import plain

FORMAT = 1

Record = dict[str, Any]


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
    """

    suite: Suite
    by_route: Mapping[str, Sequence[Row]]
    unfinished: Mapping[Run, Unfinished]
    folder: RunFolder | None
    cases: int | None
    notes: list[str]
    files: list[Path] = field(default_factory=list)

    @property
    def rows(self) -> list[Record]:
        """A row for each route and policy, with means over the seeds."""
        return [plain(_row(row, rows)) for rows in self.by_route.values() for row in rows]

    @property
    def runs(self) -> list[Record]:
        """A row for each run that finished."""
        return [
            plain(run) for rows in self.by_route.values() for row in rows for run in self._runs(row, rows)
        ]

    @property
    def overall(self) -> list[Record]:
        """A row for each policy that finished every run on every route, if there are several routes."""
        keys = ("policy", "model_based", "iqm", "interval", "mean", "worst", "regret")
        return [{key: plain(getattr(each, key)) for key in keys} for each in overall(self.by_route)]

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

    def _runs(self, row: Row, rows: Sequence[Row]) -> list[Record]:
        keys = (
            "gap_is_upper_limit",
            "model_based",
            "cost",
            "gap",
            "steps",
            "seconds",
            "cpu_seconds",
            "curve",
        )
        return [
            _names(run)
            | {key: getattr(result, key) for key in keys}
            | self._stored(run)
            | {"method": result.method, "regret": result.regret}
            | _above_baseline(Row([run], [result], planned=1), rows)
            for run, result in zip(row.runs, row.results, strict=True)
        ]

    def _stored(self, run: Run) -> Record:
        if self.folder is None:
            return {"file": None, "agent": None}
        agent = self.folder.agent_folder(run)
        return {"file": self.folder.path(run), "agent": agent if agent.is_dir() else None}


def _names(run: Run) -> Record:
    return {"route": run.route_name, "policy": run.entrant.name, "seed": run.seed}


def _row(row: Row, rows: Sequence[Row]) -> Record:
    difference = row.difference(rows[0])
    return {
        "route": row.route,
        "policy": row.policy,
        "model_based": row.model_based,
        "seeds": len(row.runs) if row.runs[0].entrant.seeded else None,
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
        "bound_method": row.results[0].bound_method,
        "regret": row.mean("regret"),
        "regret_sd": row.spread("regret"),
        "regret_interval": row.mean("regret_interval"),
        "knows_demand": row.knows_demand,
        **_above_baseline(row, rows),
        "fill_rates": row.mean("fill_rates"),
    }


def _above_baseline(row: Row, rows: Sequence[Row]) -> Record:
    baseline = best_baseline(rows)
    difference = baseline and row.difference(baseline)
    return {
        "best_baseline": baseline.policy if baseline and difference else None,
        "above_baseline": difference and difference.mean,
        "above_baseline_interval": difference and difference.interval,
    }
