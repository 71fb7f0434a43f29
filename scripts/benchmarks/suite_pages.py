"""Writes the tables of each suite's results page from the CSV file of its runs.

    python scripts/benchmarks/suite_pages.py                    rewrites every page's tables
    python scripts/benchmarks/suite_pages.py runs/mine/results.json    first adds that benchmark's runs

A table stands between `<!-- table: NAME -->` and `<!-- end of table -->`, where NAME is a function below.
"""

import csv
import json
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from vmi_baselines import BASELINES
from vmi_benchmark import SUITES, Suite
from vmi_benchmark.aggregates import bootstrap_interval, interquartile_mean
from vmi_cli.benchmarking.tables import gap_digits, gap_text

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
TABLE = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end of table -->)", re.DOTALL)
COLUMNS = ("route", "policy", "seed", "model_based", "cost", "gap", "steps", "cpu_seconds")
MORE_COLUMNS = {"scarce": ["regret"], "long": ["best_baseline", "above_baseline", "above_baseline_margin"]}

# Each policy's runs on each route.
Runs = dict[str, dict[str, list[dict[str, str]]]]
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
    if found["failed"]:
        sys.exit(f"{results} has runs that failed, and a table without them would flatter: do them again")
    for run in found["runs"]:
        low, high = run["above_baseline_interval"] or (0, 0)
        run |= {"cpu_seconds": round(run["cpu_seconds"], 1), "above_baseline_margin": (high - low) / 2}
    new = {(run["route"], run["policy"]) for run in found["runs"]}
    lines = [line for line in read_lines(suite.name) if (line["route"], line["policy"]) not in new]
    with (FOLDER / f"{suite.name}-runs.csv").open("w", encoding="utf-8", newline="") as file:
        columns = [*COLUMNS, *MORE_COLUMNS.get(suite.name, [])]
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(sorted(lines + found["runs"], key=lambda line: suite.routes.index(line["route"])))


def grouped(suite: Suite) -> Runs:
    """By each policy's label. Those with seeds come first, and each kind is ordered by its mean gap."""
    runs: Runs = defaultdict(lambda: defaultdict(list))
    for line in read_lines(suite.name):
        told = suite.trial != "route" and line["policy"] in BASELINES
        label = " (model-based)" * (line["model_based"] == "True") + " (knows the demand)" * told
        runs[f"`{line['policy']}`{label}"][line["route"]].append(line)

    def rank(label: str) -> tuple[bool, float]:
        lines = every(runs[label])
        return not lines[0]["seed"], float(np.mean(values(lines, "gap")))

    return {label: dict(runs[label]) for label in sorted(runs, key=rank)}


def every(by_route: dict[str, list[dict[str, str]]]) -> list[dict[str, str]]:
    return [line for lines in by_route.values() for line in lines]


def values(lines: Iterable[dict[str, str]], column: str) -> list[float]:
    return [float(line[column]) for line in lines if line[column]]


def share(lines: list[dict[str, str]], column: str) -> str:
    found = values(lines, column)
    mean = float(np.mean(found))
    return gap_text(mean) + (
        f" ± {100 * np.std(found, ddof=1):.{gap_digits(mean)}f}" if len(found) > 1 else ""
    )


def by_route(suite: Suite, runs: Runs, cell: Callable[[list[dict[str, str]]], str]) -> Table:
    return ["Policy", *(f"`{route}`" for route in suite.routes)], (
        [label, *(cell(own[route]) if route in own else "" for route in suite.routes)]
        for label, own in runs.items()
        if not label.startswith("`optimal`")
    )


def gaps(suite: Suite, runs: Runs) -> Table:
    return by_route(suite, runs, lambda lines: share(lines, "gap"))


def regrets(suite: Suite, runs: Runs) -> Table:
    return by_route(suite, runs, lambda lines: share(lines, "regret"))


def above_baseline(suite: Suite, runs: Runs) -> Table:
    def cell(lines: list[dict[str, str]]) -> str:
        if lines[0]["policy"] == lines[0]["best_baseline"]:
            return "best"
        above, margin = (np.mean(values(lines, f"above_baseline{end}")) for end in ("", "_margin"))
        return f"{above:+,.3f} ± {margin:,.3f}"

    return by_route(suite, runs, cell)


def episodes(suite: Suite, runs: Runs) -> Table:
    shares = {label: share(every(own), "gap") for label, own in runs.items()}
    return ["Policy", "Regret"], sorted(shares.items(), key=lambda row: float(row[1].partition("%")[0]))


def overall(suite: Suite, runs: Runs) -> Table:
    rows = []
    for label, own in runs.items():
        seeds = [values(own.get(route, []), "gap") for route in suite.routes]
        if len({len(each) for each in seeds}) == 1 and not label.startswith("`optimal`"):
            interval = bootstrap_interval(seeds) if len(seeds[0]) > 1 else ()
            rows.append(
                (float(interquartile_mean(np.ravel(seeds))), label, interval, np.mean(seeds), np.max(seeds))
            )
    return ["Policy", "Interquartile mean", "95% interval", "Mean", "Worst run"], (
        [label, gap_text(iqm), " to ".join(map(gap_text, interval)), gap_text(float(mean)), gap_text(worst)]
        for iqm, label, interval, mean, worst in sorted(rows)
    )


def effort(suite: Suite, runs: Runs) -> Table:
    def span(found: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{end:,.0f}" for end in (min(found), max(found))))

    lines = {label: every(own) for label, own in runs.items()}
    return ["Learner", "Seeds", "Steps", "Processor seconds a run, with scoring"], (
        [
            label,
            str(len(set(values(own, "seed")))),
            span(values(own, "steps")),
            span(values(own, "cpu_seconds")),
        ]
        for label, own in lines.items()
        if own[0]["seed"] and own[0]["steps"]
    )


def bounds(suite: Suite, runs: Runs) -> Table:
    return ["Route", "Method", "Bound"], (
        [f"`{route}`", method, f"{bound:,}"] for route, (bound, method) in suite.bounds.items()
    )


TABLES = {each.__name__: each for each in (gaps, regrets, above_baseline, episodes, overall, effort, bounds)}


def page(name: str) -> str:
    """The page of this suite, with its tables made anew."""
    suite = SUITES[name]

    def table(found: Any) -> str:
        columns, rows = TABLES[found[2]](suite, grouped(suite))
        lines = [f"| {' | '.join(cells)} |" for cells in (columns, *rows)]
        lines.insert(1, "|---|" + "--:|" * (len(columns) - 1))
        return found[1] + "\n" + "\n".join(lines) + "\n\n" + found[3]

    return TABLE.sub(table, page_path(name).read_text(encoding="utf-8"))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        add_runs(Path(argument))
    for each in SUITES:
        page_path(each).write_text(page(each), encoding="utf-8", newline="\n")
