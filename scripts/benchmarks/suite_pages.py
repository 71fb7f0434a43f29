"""Writes the tables of each suite's results page from the CSV file of its runs.

    python scripts/benchmarks/suite_pages.py                    rewrites every page's tables
    python scripts/benchmarks/suite_pages.py runs/mine/results.json    first adds that benchmark's runs

A table stands between `<!-- table: NAME -->` and `<!-- end of table -->`, where NAME is a key of TABLES.
"""

import csv
import functools
import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from vmi_baselines import BASELINES
from vmi_benchmark import SUITES, Suite, summary
from vmi_benchmark.protocols.unseen_routes import stored_sets
from vmi_benchmark.summary import Record, Row, Rows
from vmi_cli.benchmarking.tables import gap_digits, gap_text, overall_cells, signed_share

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
TABLE = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end of table -->)", re.DOTALL)
COLUMNS = ("route", "policy", "seed", "model_based", "told", "cost", "gap", "steps", "cpu_seconds")
ABOVE_BASELINE = ("above_baseline", "above_baseline_margin")
OF_SETS = ("gap_p90", "gap_worst", "seconds_per_route", "above_look_ahead", "above_look_ahead_margin")
FIGURES = ("seed", "gap", "regret", "steps", "cpu_seconds", *ABOVE_BASELINE, *OF_SETS)
MORE_COLUMNS = {
    "scarce": ["regret"],
    "long": ["best_baseline", *ABOVE_BASELINE],
    "unseen": ["method", *OF_SETS],
}

Table = tuple[list[str], Iterable[Sequence[str]]]


def page_path(name: str) -> Path:
    return FOLDER / ("benchmark.md" if name == "standard" else f"suite-{name}.md")


def read_lines(name: str) -> list[dict[str, str]]:
    path = FOLDER / f"{name}-runs.csv"
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def add_runs(results: Path) -> None:
    """Put a benchmark's runs in its suite's CSV file, in place of those of the same policies and routes."""
    found = json.loads(results.read_text(encoding="utf-8"))
    suite = SUITES.get((found["suite"] or {}).get("name", ""))
    if suite is None or found["suite"]["version"] != suite.version:
        sys.exit(
            f"{results} is not of the present version of a suite: run one, as in `vmi-gym benchmark scarce`"
        )
    if not all("told" in run for run in found["runs"]):
        sys.exit(f"{results} does not say what its methods were told: run the benchmark with this release")
    if found["failed"]:
        sys.exit(f"{results} has runs that failed, and a table without them would flatter: do them again")
    for run in found["runs"]:
        run["cpu_seconds"] = round(run["cpu_seconds"], 1)
        for figure in "above_baseline", "above_look_ahead":
            low, high = run.get(f"{figure}_interval") or (0, 0)
            run[f"{figure}_margin"] = (high - low) / 2
    new = {(run["route"], run["policy"]) for run in found["runs"]}
    lines = [line for line in read_lines(suite.name) if (line["route"], line["policy"]) not in new]
    lines += found["runs"]
    # The name of a test set stands in the place of a route's.
    order = [*suite.routes, *(line["route"] for line in lines)]
    with (FOLDER / f"{suite.name}-runs.csv").open("w", encoding="utf-8", newline="") as file:
        columns = [*COLUMNS, *MORE_COLUMNS.get(suite.name, [])]
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(sorted(lines, key=lambda line: order.index(line["route"])))


def records(suite: Suite) -> list[Record]:
    """The lines of the CSV file, as the records that a benchmark sums up."""
    lines = read_lines(suite.name)
    seeds = Counter((line["policy"], line["route"]) for line in lines)

    def record(line: dict[str, str]) -> Record:
        # A learner that trains a shipped baseline again has the same name, and a seed.
        is_baseline = line["policy"] in BASELINES and not line["seed"]
        figures = {key: float(line[key]) if line.get(key) else None for key in FIGURES}
        return (line | figures) | {
            "planned": max(count for (policy, _), count in seeds.items() if policy == line["policy"]),
            "is_baseline": is_baseline,
            "mark": suite.protocol.baseline_mark(line["policy"]) if is_baseline else None,
        }

    return [record(line) for line in lines]


def by_policy(rows: Rows) -> list[Row]:
    """Each policy's runs on all routes as one row: those with seeds first, and then by their mean gap."""
    pooled = summary.by_policy(rows).values()
    return sorted(pooled, key=lambda row: (row.first("seed") is None, row.mean("gap")))


def names(row: Row) -> list[str]:
    return [row.label.replace(row.policy, f"`{row.policy}`", 1), row.told]


def share(row: Row, field: str) -> str:
    mean, spread = row.mean(field), row.spread(field)
    return gap_text(mean) + ("" if spread is None else f" ± {100 * spread:.{gap_digits(mean)}f}")


def by_route(rows: Rows, cell: Callable[[Row], str]) -> Table:
    cells = {(row.policy, route): cell(row) for route, own in rows.items() for row in own}
    return ["Policy", "Told", *(f"`{route}`" for route in rows)], (
        [*names(row), *(cells.get((row.policy, route), "") for route in rows)]
        for row in by_policy(rows)
        if not row.is_optimum
    )


def gaps(suite: Suite, rows: Rows) -> Table:
    return by_route(rows, lambda row: share(row, "gap"))


def regrets(suite: Suite, rows: Rows) -> Table:
    return by_route(rows, lambda row: share(row, "regret"))


def above_baseline(suite: Suite, rows: Rows) -> Table:
    def cell(row: Row) -> str:
        if row.policy == row.first("best_baseline"):
            return "best"
        return f"{row.mean('above_baseline'):+,.3f} ± {row.mean('above_baseline_margin'):,.3f}"

    return by_route(rows, cell)


def episodes(suite: Suite, rows: Rows) -> Table:
    ranked = sorted(by_policy(rows), key=lambda row: row.mean("gap"))
    return ["Policy", "Told", "Regret"], ([*names(row), share(row, "gap")] for row in ranked)


def of_set(name: str, suite: Suite, rows: Rows) -> Table:
    """A line for each run on one set of test routes."""

    def cells(row: Row) -> list[str]:
        seed, above = row.first("seed"), row.first("above_look_ahead")
        paired = (
            []
            if above is None
            else [f"{signed_share(above)} ± {100 * row.first('above_look_ahead_margin'):.3f}"]
        )
        return [
            *names(row),
            "" if seed is None else f"{seed:.0f}",
            *(gap_text(row.first(field)) for field in ("gap", "gap_p90", "gap_worst")),
            *paired,
            f"{row.first('seconds_per_route'):.3f}",
        ]

    ranked = sorted(rows[name], key=lambda row: row.mean("gap"))
    paired = ["Above `look-ahead`"] * (ranked[0].first("above_look_ahead") is not None)
    return ["Policy", "Told", "Seed", "Mean", "90th percentile", "Worst", *paired, "Seconds a route"], (
        cells(Row([run])) for row in ranked for run in row.runs
    )


def overall(suite: Suite, rows: Rows) -> Table:
    return ["Policy", "Told", "Interquartile mean", "95% interval", "Mean", "Worst run"], (
        [*names(each.row), *overall_cells(each)] for each in summary.overall(rows) if not each.row.is_optimum
    )


def effort(suite: Suite, rows: Rows) -> Table:
    def span(found: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{end:,.0f}" for end in (min(found), max(found))))

    return ["Learner", "Seeds", "Steps", "Processor seconds a run, with scoring"], (
        [names(row)[0], str(row.planned), span(row.values("steps")), span(row.values("cpu_seconds"))]
        for row in by_policy(rows)
        if row.first("seed") is not None and row.mean("steps") is not None
    )


def bounds(suite: Suite, rows: Rows) -> Table:
    return ["Route", "Method", "Bound"], (
        [f"`{route}`", method, f"{bound:,}"] for route, (bound, method) in suite.bounds.items()
    )


TABLES: dict[str, Callable[[Suite, Rows], Table]] = {
    **{each.__name__: each for each in (gaps, regrets, above_baseline, episodes, overall, effort, bounds)},
    **{name: functools.partial(of_set, name) for name in stored_sets()},
}


def page(name: str) -> str:
    """The page of this suite, with its tables made anew."""
    suite = SUITES[name]

    def table(found: Any) -> str:
        columns, rows = TABLES[found[2]](suite, summary.grouped(records(suite), suite.routes))
        lines = [f"| {' | '.join(cells)} |" for cells in (columns, *rows)]
        lines.insert(1, "|---|" + "".join("---|" if name == "Told" else "--:|" for name in columns[1:]))
        return found[1] + "\n" + "\n".join(lines) + "\n\n" + found[3]

    return TABLE.sub(table, page_path(name).read_text(encoding="utf-8"))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        add_runs(Path(argument))
    for each in SUITES:
        page_path(each).write_text(page(each), encoding="utf-8", newline="\n")
