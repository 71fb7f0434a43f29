"""A benchmark's results as they are printed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from vmi_baselines.bounds import weak_bound_note
from vmi_baselines.problem import Problem
from vmi_benchmark import Benchmark, Suite
from vmi_benchmark.summary import Overall, Row, Rows, best_baseline, by_policy, comparable, overall
from vmi_benchmark.told import TOLD
from vmi_cli.terminal import percent, table
from vmi_gym.support.memory import large_number

# With more customers, only the lowest and the highest fill rate fit on a line.
_LISTED_RATES = 6


def printed(found: Benchmark) -> Iterator[Any]:
    """Routes share tables where the suite's protocol has them side by side. Any other route has its own."""
    suite, averaged = found.suite, comparable(found.by_route, found.suite)
    captions = suite.protocol.side_by_side(len(averaged)) if averaged else {}
    if heading := suite.protocol.heading():
        yield f"{suite}: {heading}"
    if captions:
        yield from _side_by_side(suite, averaged, captions)
    for route, rows in found.by_route.items():
        if not (captions and route in averaged):
            yield from _one_route(found, rows)
    if len(averaged) > 1:
        yield from _overall(averaged)
    yield from _remarks(found)


def _one_route(found: Benchmark, rows: Sequence[Row]) -> Iterator[Any]:
    """The table that suits how these rows were measured."""
    best = rows[0]
    if best.first("regret_interval") is not None:
        yield from _episodes(rows)
        return
    if best.over_routes:
        yield from _test_set(rows)
        return
    route, fixed_bound = found.routes[best.route], best.route in found.suite.bounds
    yield f"{best.route}: {route}; {large_number(route.states)} states"
    yield from _exact(rows) if best.first("exact_asked") else _simulated(rows, fixed_bound)
    if best.first("bound_method") == "price" and not fixed_bound:
        yield from filter(None, [weak_bound_note(Problem(route), cases=found.cases)])


def _table(columns: Sequence[str], lines: Iterable[Sequence[Any]], *first: Sequence[str]) -> Any:
    """Each of `lines` has a `Row` and its cells. The lines `first` are of no policy."""
    named = [[row.label, row.told, *cells] for row, *cells in lines]
    return table(["Policy", "Told", *columns], [*first, *named], text_columns=2)


def gap_digits(gap: float | None) -> int:
    """The best agents are within a few hundredths of a percent, where two places do not tell them apart."""
    return 3 if gap and 5e-6 <= gap < 1e-3 else 2


def gap_text(gap: float | None) -> str:
    return percent(gap, gap_digits(gap))


def signed_share(share: float) -> str:
    return f"{share:+z.3%}"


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


def _bound_line(row: Row, digits: int) -> str:
    if row.first("bound") is None:
        return "No lower bound on the optimum is known for a route with a depot, so there is no gap."
    return (
        f"The optimum is at least {row.first('bound'):,.{digits}f}, the {row.first('bound_method')} bound.\n"
        "Each gap is to that bound, and so an upper limit on the true gap."
    )


def _exact(rows: Sequence[Row]) -> Iterator[Any]:
    solved = rows[0].first("optimum") is not None
    yield "Exact long-run cost per cycle" + ", and its gap to the optimum" * solved + "." + _spread_note(rows)
    if not solved:
        yield _bound_line(rows[0], digits=4)
    yield _table(
        ["Cost", "Gap", "Fill rates, %", "Seconds"],
        (
            (
                row,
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


def _simulated(rows: Sequence[Row], fixed_bound: bool) -> Iterator[Any]:
    def with_margin(interval: Sequence[float]) -> str:
        low, high = interval
        return f"{(low + high) / 2:,.{digits}f} ±{(high - low) / 2:,.{digits}f}"

    def above(row: Row) -> str:
        difference = None if row is mark else row.difference(mark)
        return "" if difference is None else with_margin(difference.interval)

    baseline = best_baseline(rows) if fixed_bound else None
    mark, digits = baseline or rows[0], max(0, 5 - len(f"{rows[0].first('cost'):.0f}"))
    yield "Simulated long-run cost per cycle with 95% intervals, on the same demand for all." + _spread_note(
        rows
    )
    yield _bound_line(rows[0], digits)
    yield _table(
        [
            "Cost",
            f"Above the best{' baseline' * bool(baseline)}, paired",
            "Gap at most",
            "Fill rates, %",
            "Seconds",
        ],
        (
            (
                row,
                with_margin(row.mean("interval")),
                above(row),
                _share(row),
                _fill_rates(row, 1),
                _seconds(row),
            )
            for row in rows
        ),
    )


def _episodes(rows: Sequence[Row]) -> Iterator[Any]:
    if spread := _spread_note(rows):
        yield spread.strip()
    yield _table(
        ["Regret", "95% interval over episodes", "Seconds of training"],
        (
            (
                row,
                _share(row, "regret"),
                " to ".join(map(gap_text, row.mean("regret_interval"))),
                _seconds(row),
            )
            for row in rows
        ),
    )


def _test_set(rows: Sequence[Row]) -> Iterator[Any]:
    def above(row: Row) -> str:
        return " to ".join(map(signed_share, row.mean("above_look_ahead_interval")))

    best, bounded = rows[0], rows[0].gap_is_upper_limit
    how = "simulated gaps to the bounds that are fixed with the suite" if bounded else "gaps to the optimum"
    yield f"{best.route}: {how}, over {len(best.first('route_gaps'))} routes." + _spread_note(rows)
    yield _table(
        [
            "Mean",
            "90th percentile",
            "Worst",
            *["Above look-ahead, 95% interval"] * bounded,
            "Seconds a route",
        ],
        (
            (
                row,
                _share(row),
                gap_text(row.mean("gap_p90")),
                gap_text(row.mean("gap_worst")),
                *([above(row)] if bounded else []),
                f"{row.mean('seconds_per_route'):,.2f}",
            )
            for row in rows
        ),
    )
    if estimated := [row.policy for row in rows if row.method == "regret"]:
        yield f"Estimated by regret, on some routes or all: {', '.join(estimated)}."


def _side_by_side(suite: Suite, rows: Rows, captions: Mapping[str, str]) -> Iterator[Any]:
    """A table for each figure, with a column for each route. The first has the optimal costs too."""
    shown = {(row.policy, row.route): row for own in rows.values() for row in own if not row.is_optimum}
    ranked = {each.row.policy: each.row for each in overall(rows)} | by_policy(rows)

    def lines(field: str) -> Iterator[list[Any]]:
        for policy, whole in ranked.items():
            if not whole.is_optimum:
                own = (shown.get((policy, route)) for route in rows)
                yield [whole, *(_share(row, field) if row else "" for row in own)]

    (field, caption), *others = captions.items()
    optima = ["Optimal cost", "", *(f"{own[0].mean('optimum'):,.4f}" for own in rows.values())]
    yield f"{suite}: {caption}" + _spread_note(list(shown.values()))
    yield _table(list(rows), lines(field), optima)
    for field, caption in others:
        yield caption
        yield _table(list(rows), lines(field))


def _overall(rows: Rows) -> Iterator[Any]:
    ranked = [each for each in overall(rows) if not each.row.is_optimum]
    regrets = any(each.regret is not None for each in ranked)
    yield f"Gaps over all {len(rows)} routes, for the policies that finished every run on each:"
    yield _table(
        ["Interquartile mean", "95% interval", "Mean", "Worst", *["Mean regret"] * regrets],
        ((each.row, *overall_cells(each), *[gap_text(each.regret)] * regrets) for each in ranked),
    )


def overall_cells(each: Overall) -> list[str]:
    """The interquartile mean, its interval, the mean and the worst gap."""
    interval = " to ".join(map(gap_text, each.interval or ()))
    return [gap_text(each.iqm), interval, gap_text(each.mean), gap_text(each.worst)]


def _remarks(found: Benchmark) -> Iterator[str]:
    rows = [row for own in found.by_route.values() for row in own]
    if levels := [f"{level} = {TOLD[level]}" for level in TOLD if any(row.told == level for row in rows)]:
        yield f"Told: {'; '.join(levels)}."
    yield from found.suite.notes
    if any(row.knows_demand for row in rows):
        yield "Knows the demand: it is given the true demand, as no method is, and is here for scale."
    for row in rows:
        if row.first("exact_asked") and not row.exact:
            low, high = next(filter(None, row.values("interval")))
            yield (
                f"{row.policy} on {row.route} has memory or samples, so its cost is only estimated, to "
                f"within ±{(high - low) / 2:.2g}."
            )
        if (clipped := row.mean("clipped")) > 1e-6:
            yield f"{row.policy} on {row.route}: {percent(clipped)} of drops were infeasible, and clipped."
        for text in row.notes:
            if text not in found.suite.notes:
                yield f"{row.policy} on {row.route}: {text}"
    versions = defaultdict(set)
    for name, version in (each for row in rows for own in row.values("versions") for each in own.items()):
        versions[name].add(version)
    for name, used in versions.items():
        if len(used) > 1:
            yield f"The runs differ in their {name}: {', '.join(sorted(used))}."
    seeds = defaultdict(list)
    for run, why in found.unfinished.items():
        seeds[why.status, f"{run.method.name} on {run.route_name}", why.reason].append(run.seed)
    for (status, what, reason), listed in seeds.items():
        which = "" if None in listed else f", seed{'s' * (len(listed) > 1)} {', '.join(map(str, listed))}"
        yield f"{status.capitalize()} {what}{which}: {reason}"
