"""A benchmark's results as they are printed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from vmi_baselines.bounds import weak_bound_note
from vmi_baselines.problem import Problem
from vmi_benchmark import Benchmark, Suite
from vmi_benchmark.run import Result, Run, Unfinished
from vmi_benchmark.summary import Row, best_baseline, comparable_routes, overall
from vmi_benchmark.trials import hidden, scarce
from vmi_cli.terminal import percent, table
from vmi_gym.support.memory import large_number

Rows = Mapping[str, Sequence[Row]]

# With more customers, only the lowest and the highest fill rate fit on a line.
_LISTED_RATES = 6


def printed(found: Benchmark) -> Iterator[Any]:
    """Routes with true gaps share one table if there are several. Any other route has its own."""
    suite, rows = found.suite, found.by_route
    comparable = {route: rows[route] for route in comparable_routes(rows)}
    shared = comparable if len(comparable) > 1 or suite.trial == "scarce" else {}
    if suite.bounds:
        shared = {}
        yield f"{suite}: gaps to the bounds that are fixed with the suite."
    if shared:
        yield from _across_routes(suite, shared)
    for route, own in rows.items():
        if suite.trial == "hidden":
            yield from _hidden(suite, own)
        elif route not in shared:
            yield from (_exact if own[0].runs[0].exact else _simulated)(own)
            if own[0].results[0].bound_method == "price" and not suite.bounds:
                yield from filter(None, [weak_bound_note(Problem(own[0].runs[0].route), cases=found.cases)])
    if len(comparable) > 1:
        yield from _overall(comparable)
    yield from _remarks([row for own in rows.values() for row in own], found.unfinished)


def _heading(row: Row) -> str:
    route = row.runs[0].route
    return f"{row.route}: {route}; {large_number(route.states)} states"


def gap_digits(gap: float | None) -> int:
    """The best agents are within a few hundredths of a percent, where two places do not tell them apart."""
    return 3 if gap and 5e-6 <= gap < 1e-3 else 2


def gap_text(gap: float | None) -> str:
    return percent(gap, gap_digits(gap))


def _share(row: Row, field: str = "gap") -> str:
    """A gap or a regret, with its spread over the seeds."""
    mean, spread = row.mean(field), row.spread(field)
    partial = f" ({len(row.runs)} of {row.planned})" * (len(row.runs) < row.planned)
    return gap_text(mean) + ("" if spread is None else f" ±{100 * spread:.{gap_digits(mean)}f}") + partial


def _spread_note(rows: Sequence[Row]) -> str:
    seeds = max((row.planned for row in rows), default=1)
    return f"\nA figure with ± is the mean and standard deviation over {seeds} seeds." * (seeds > 1)


def _fill_rates(row: Row, listed: int) -> str:
    rates = 100 * row.mean("fill_rates")
    if len(rates) > listed:
        return f"{rates.min():.0f}–{rates.max():.0f}"
    return " ".join(f"{rate:3.0f}" for rate in rates)


def _seconds(row: Row) -> str:
    seconds = row.mean("seconds")
    return f"{seconds:,.{0 if seconds >= 10 else 2}f}"


def _bound_line(result: Result, digits: int) -> str:
    if result.bound is None:
        return "No lower bound on the optimum is known for a route with a depot, so there is no gap."
    return (
        f"The optimum is at least {result.bound:,.{digits}f}, the {result.bound_method} bound.\n"
        "Each gap is to that bound, and so an upper limit on the true gap."
    )


def _exact(rows: Sequence[Row]) -> Iterator[Any]:
    yield _heading(rows[0])
    solved = rows[0].results[0].optimum is not None
    yield "Exact long-run cost per cycle" + ", and its gap to the optimum" * solved + "." + _spread_note(rows)
    if not solved:
        yield _bound_line(rows[0].results[0], digits=4)
    yield table(
        ["Policy", "Cost", "Gap", "Fill rates, %", "Seconds"],
        (
            (
                row.label,
                f"{row.mean('cost'):,.4f}",
                _share(row),
                _fill_rates(row, _LISTED_RATES),
                _seconds(row),
            )
            for row in rows
        ),
    )
    if solved and not rows[0].gaps:
        yield "The optimum is 0, so there is no gap: each cost is all excess."


def _simulated(rows: Sequence[Row]) -> Iterator[Any]:
    def with_margin(interval: Sequence[float]) -> str:
        low, high = interval
        return f"{(low + high) / 2:,.{digits}f} ±{(high - low) / 2:,.{digits}f}"

    def above(row: Row) -> str:
        difference = None if row is mark else row.difference(mark)
        return "" if difference is None else with_margin(difference.interval)

    first, fixed = rows[0].results[0], bool(rows[0].runs[0].suite.bounds)
    baseline = best_baseline(rows) if fixed else None
    mark, digits = baseline or rows[0], max(0, 5 - len(f"{first.cost:.0f}"))
    yield _heading(rows[0])
    yield "Simulated long-run cost per cycle with 95% intervals, on the same demand for all." + _spread_note(
        rows
    )
    yield _bound_line(first, digits)
    yield table(
        [
            "Policy",
            "Cost",
            f"Above the best{' baseline' * bool(baseline)}, paired",
            "Gap at most",
            "Fill rates, %",
            "Seconds",
        ],
        (
            (
                row.label,
                with_margin(row.mean("interval")),
                above(row),
                _share(row),
                _fill_rates(row, 1),
                _seconds(row),
            )
            for row in rows
        ),
    )


def _hidden(suite: Suite, rows: Sequence[Row]) -> Iterator[Any]:
    episodes = len(rows[0].mean("run_costs"))
    yield (
        f"{suite}: regret ÷ optimal cost, over {episodes} test episodes of {hidden.CYCLES} cycles."
        + _spread_note(rows)
    )
    yield table(
        ["Policy", "Regret", "95% interval over episodes", "Seconds of training"],
        (
            (
                row.label,
                _share(row, "regret"),
                " to ".join(map(gap_text, row.mean("regret_interval"))),
                _seconds(row),
            )
            for row in rows
        ),
    )


def _across_routes(suite: Suite, rows: Rows) -> Iterator[Any]:
    every = [row for own in rows.values() for row in own if not (row.is_baseline and row.policy == "optimal")]

    def lines(field: str) -> list[list[str]]:
        cells: dict[str, dict[str, str]] = {each.label: {} for each in overall(rows)}
        for row in every:
            cells.setdefault(row.label, {})[row.route] = _share(row, field)
        return [[label, *(own.get(route, "") for route in rows)] for label, own in cells.items() if own]

    optima = ["Optimal cost", *(f"{own[0].mean('optimum'):,.4f}" for own in rows.values())]
    yield f"{suite}: exact gaps to the optimum." + _spread_note(every)
    yield table(["Policy", *rows], [optima, *lines("gap")])
    if suite.trial == "scarce":
        yield f"Regret over the {scarce.STEPS:,} steps of learning, as a share of the optimal cost:"
        yield table(["Policy", *rows], lines("regret"))


def _overall(rows: Rows) -> Iterator[Any]:
    ranked = [each for each in overall(rows) if not (each.is_baseline and each.policy == "optimal")]
    regrets = any(each.regret is not None for each in ranked)
    yield f"Gaps over all {len(rows)} routes, for the policies that finished every run on each:"
    yield table(
        ["Policy", "Interquartile mean", "95% interval", "Mean", "Worst", *["Mean regret"] * regrets],
        (
            (
                each.label,
                gap_text(each.iqm),
                " to ".join(map(gap_text, each.interval or ())),
                gap_text(each.mean),
                gap_text(each.worst),
                *[gap_text(each.regret)] * regrets,
            )
            for each in ranked
        ),
    )


def _remarks(rows: Sequence[Row], unfinished: Mapping[Run, Unfinished]) -> Iterator[str]:
    if any(row.model_based for row in rows):
        told = "demand distributions" if rows[0].runs[0].suite.trial == "route" else "capacities and costs"
        yield f"Model-based: it learns with the route's {told}, not from play alone."
    if any(row.knows_demand for row in rows):
        yield "Knows the demand: it is given the true demand, as no method is, and is here for scale."
    for row in rows:
        if row.runs[0].exact and not row.exact:
            low, high = next(result.interval for result in row.results if result.interval)
            yield (
                f"{row.policy} on {row.route} has memory or samples, so its cost is only estimated, to "
                f"within ±{(high - low) / 2:.2g}."
            )
        if (clipped := row.mean("clipped")) > 1e-6:
            yield f"{row.policy} on {row.route}: {percent(clipped)} of drops were infeasible, and clipped."
        for text in sorted({text for result in row.results for text in result.warnings}):
            yield f"{row.policy} on {row.route} warned: {text}"
    versions = defaultdict(set)
    for name, version in (each for row in rows for result in row.results for each in result.versions.items()):
        versions[name].add(version)
    for name, found in versions.items():
        if len(found) > 1:
            yield f"The runs differ in their {name}: {', '.join(sorted(found))}."
    seeds = defaultdict(list)
    for run, why in unfinished.items():
        seeds[why.status, f"{run.entrant.name} on {run.route_name}", why.reason].append(run.seed)
    for (status, what, reason), listed in seeds.items():
        which = "" if None in listed else f", seed{'s' * (len(listed) > 1)} {', '.join(map(str, listed))}"
        yield f"{status.capitalize()} {what}{which}: {reason}"
