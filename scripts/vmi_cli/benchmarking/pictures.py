"""A benchmark's two pictures: every policy's gap, and the learning curves."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from vmi_benchmark import Benchmark, Suite
from vmi_benchmark.summary import Overall, Row, Rows, comparable, overall
from vmi_cli.benchmarking.tables import gap_text
from vmi_cli.plots import COLOURS, MARKERS, figure
from vmi_gym.support.outputs import remove_own, require_replaceable

PICTURES = ("gaps", "curves")

_ACROSS = 3
_BASELINE = "#666666"
# Gaps span four powers of ten and can be 0, so their scale is logarithmic above this gap and linear below.
_LINEAR = 1e-4


def draw_pictures(found: Benchmark, overwrite: bool, repeated: bool) -> list[Path]:
    """Draw those that have something to show beside the benchmark's JSON file, and return their paths.

    `repeated` says that the folder held a benchmark before, so that pictures of these names are its own.
    """
    rows, record = found.by_route, found.files[0]
    drawn = []
    for name, draw, wanted in zip(
        PICTURES, (draw_gaps, draw_curves), (bool(rows), any(map(has_curves, rows.values()))), strict=True
    ):
        path = record.with_name(f"{record.stem.replace('results', name)}.png")
        if wanted:
            require_replaceable(path, "picture", overwrite)
            draw(path, rows, found.suite)
            drawn.append(path)
        elif repeated:
            # One left from before would not match the tables.
            remove_own(path, "picture")
    return drawn


def draw_gaps(path: Path, rows: Rows, suite: Suite) -> None:
    """A panel for each route, and one for the interquartile means if there are any."""
    colours, ranked = _colours(rows), overall(comparable(rows, suite))
    count = len(rows) + bool(ranked)
    height = 0.27 * max(map(len, rows.values())) + 1.2
    with figure(path, *_size(count, 4.9, height)) as drawn:
        panels = _panels(drawn, count)
        for axes, found in zip(panels, rows.values(), strict=False):
            _route_gaps(axes, found, colours, _gap_label(found[0], suite))
        if ranked:
            _overall_gaps(panels[-1], ranked, colours)


def draw_curves(path: Path, rows: Rows, suite: Suite) -> None:
    """A panel for each of these routes: each seed's curve, their median, and two baselines for scale."""
    colours = _colours(rows)
    rows = {route: found for route, found in rows.items() if has_curves(found)}
    width, height = _size(len(rows), 4.2, 3.3)
    with figure(path, width, height + 0.6) as drawn:
        keys = {}
        for axes, (route, found) in zip(_panels(drawn, len(rows)), rows.items(), strict=True):
            for row in found:
                if curves := [np.array(curve) for curve in row.values("curve") if curve]:
                    keys[_label(row)] = _learner_curves(axes, curves, *colours[row.policy])
            rules = [row for row in found if row.is_baseline and row.gaps and not row.is_optimum]
            for row in rules[:1] + [row for row in rules[1:] if row.policy == "base-stock"]:
                axes.axhline(row.gaps[0], color=_BASELINE, linestyle=":", linewidth=1)
                place = axes.get_yaxis_transform()
                axes.text(
                    1,
                    row.gaps[0],
                    row.policy,
                    transform=place,
                    ha="right",
                    va="bottom",
                    size=8,
                    color=_BASELINE,
                )
            axes.set_xlim(left=0)
            axes.set_yscale("symlog", linthresh=_LINEAR, linscale=0.5)
            axes.autoscale_view()
            _percent_ticks(axes.yaxis)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.set(title=_fitted(route), xlabel="Training steps", ylabel=_gap_label(found[0], suite))
        drawn.legend(
            keys.values(), map(_fitted, keys), loc="outside upper center", ncols=4 if len(rows) > 1 else 3
        )


def has_curves(rows: Sequence[Row]) -> bool:
    return any(curve for row in rows for curve in row.values("curve"))


def _colours(rows: Rows) -> dict[str, tuple[str, str]]:
    """A colour and a marker for each policy, the same in every panel. Baselines are all grey."""
    every = [row for found in rows.values() for row in found]
    others = sorted(
        {row.policy for row in every if not row.is_baseline}, key=lambda name: (name != "ppo", name)
    )
    styles = {name: (COLOURS[k % 7], MARKERS[k % len(MARKERS)]) for k, name in enumerate(others)}
    return {row.policy: (_BASELINE, "o") for row in every} | styles


def _grid(count: int) -> tuple[int, int]:
    down = math.ceil(count / _ACROSS)
    return down, math.ceil(count / down)


def _size(count: int, width: float, height: float) -> tuple[float, float]:
    down, across = _grid(count)
    return max(across * width, 7.0), down * height


def _panels(drawn: Figure, count: int) -> list[Axes]:
    return [drawn.add_subplot(*_grid(count), place + 1) for place in range(count)]


def _fitted(name: str) -> str:
    """A long name is usually a path, whose end says the most."""
    return name if len(name) <= 36 else f"…{name[-35:]}"


def _label(row: Row) -> str:
    return row.label if row.is_baseline else f"{row.label} (told: {row.told})"


def _gap_label(row: Row, suite: Suite) -> str:
    usual = "Gap to the bound (an upper limit)" if row.gap_is_upper_limit else "Gap to the optimum"
    return suite.protocol.gap_label or usual


def _percent_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    powers = 10.0 ** np.arange(round(math.log10(_LINEAR)), 12)
    ticks = [tick for tick in (0, *powers) if low <= tick <= high]
    if len(ticks) < 3:
        ticks = [tick for tick in (0, *np.outer(powers, [1, 2, 5]).flat) if low <= tick <= high]
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%"))
    axis.grid(color="#e6e6e6")
    axis.axes.set_axisbelow(True)


def _dots(axes: Axes, entries: Sequence[tuple[str, str, float, Sequence[float]]]) -> None:
    """A line for each (label, colour, gap, the gaps that show its spread)."""
    for place, (_, colour, gap, spread) in enumerate(entries):
        axes.plot(spread, [place] * len(spread), "|-", color=colour, linewidth=1, markersize=9)
        axes.plot(gap, place, "o", color=colour, clip_on=False)
        end = max([gap, *spread]), place
        axes.annotate(
            gap_text(gap), end, (7, 0), textcoords="offset points", va="center", size=9, color=colour
        )
    values = [value for _, _, gap, spread in entries for value in (gap, *spread)]
    axes.set_yticks(range(len(entries)), [_fitted(label) for label, *_ in entries])
    axes.set_ylim(len(entries) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.set_xscale("symlog", linthresh=_LINEAR, linscale=0.8)
    low, high = min(values), max(*values, _LINEAR)
    axes.set_xlim(
        low / 2 if low > 2 * _LINEAR else min(low, 0) - _LINEAR / 4, high * (4 if low < high / 100 else 2.5)
    )
    _percent_ticks(axes.xaxis)


def _route_gaps(axes: Axes, rows: Sequence[Row], colours: Mapping[str, tuple[str, str]], label: str) -> None:
    axes.set_title(_fitted(rows[0].route))
    if not rows[0].gaps:
        axes.barh(
            range(len(rows)),
            [row.mean("cost") for row in rows],
            color=[colours[row.policy][0] for row in rows],
        )
        axes.set_yticks(range(len(rows)), [_fitted(_label(row)) for row in rows])
        axes.set(xlabel="Cost per cycle", ylim=(len(rows) - 0.5, -0.5))
        return
    _dots(
        axes,
        [
            (_label(row), colours[row.policy][0], row.mean("gap"), row.gaps * (len(row.gaps) > 1))
            for row in rows
        ],
    )
    axes.set_xlabel(label + "; a tick for each seed" * any(row.planned > 1 for row in rows))


def _overall_gaps(axes: Axes, ranked: Sequence[Overall], colours: Mapping[str, tuple[str, str]]) -> None:
    _dots(
        axes,
        [(_label(each.row), colours[each.row.policy][0], each.iqm, each.interval or ()) for each in ranked],
    )
    axes.set_title("All routes", weight="bold")
    axes.set_xlabel("Interquartile mean" + ", with 95% interval" * any(each.interval for each in ranked))


def _learner_curves(axes: Axes, curves: Sequence[np.ndarray], colour: str, marker: str) -> Line2D:
    for curve in curves if len(curves) > 1 else ():
        axes.plot(*curve.T, color=colour, linewidth=0.6, alpha=0.35)
    steps = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
    # A seed counts only where its curve reaches.
    gaps = np.nanmedian([np.interp(steps, each[:, 0], each[:, 1], np.nan, np.nan) for each in curves], axis=0)
    return axes.plot(
        steps, gaps, color=colour, marker=marker, markersize=4, markevery=max(1, len(steps) // 12)
    )[0]
