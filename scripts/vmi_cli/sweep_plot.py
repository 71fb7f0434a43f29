"""The picture of a sweep: the cost, and beside it the fill rates, against the value."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from vmi_baselines import Sweep
from vmi_cli.plots import COLOURS, MARKERS, figure
from vmi_gym.support.files import PathLike

# With more customers than this, their lines give way to a band.
_MOST_NAMED = 6


def draw_sweep(path: PathLike, sweep: Sweep) -> None:
    rows = sorted(sweep.rows, key=lambda row: row["value"])
    values, names = [row["value"] for row in rows], sweep.scores[0].problem.route.names
    with figure(path, 9.6, 4.2) as drawn:
        costs, service = drawn.subplots(1, 2)
        _draw_costs(costs, rows)
        rates = np.array([row["fill_rates"] for row in rows])
        if len(names) > _MOST_NAMED:
            label = "from the worst served to the best"
            service.fill_between(values, rates.min(axis=1), rates.max(axis=1), alpha=0.25, label=label)
        elif len(names) > 1:
            for name, own, marker in zip(names, rates.T, MARKERS, strict=False):
                # A label that starts with an underscore would be left out of the legend.
                label = " " * name.startswith("_") + textwrap.shorten(name, 28, placeholder="…")
                service.plot(values, own, marker=marker, markersize=4, linewidth=1, label=label)
        service.plot(values, [row["fill_rate"] for row in rows], "k.-", linewidth=2, label="all demand")
        service.set(ylabel="Fill rate")
        service.yaxis.set_major_formatter(PercentFormatter(1))
        for axes in costs, service:
            axes.set_xlabel(sweep.parameter.replace("_", " ").capitalize())
            axes.xaxis.set_major_locator(MaxNLocator(integer=all(value % 1 == 0 for value in values)))
            axes.legend(fontsize="small")


def _draw_costs(axes: Any, rows: list[dict[str, Any]]) -> None:
    axes.plot([row["value"] for row in rows], [row["cost"] for row in rows], color="lightgrey")
    kinds = dict.fromkeys((row["policy"], row["exact"]) for row in rows)
    for (policy, exact), colour, marker in zip(kinds, COLOURS, MARKERS, strict=False):
        own = [row for row in rows if (row["policy"], row["exact"]) == (policy, exact)]
        axes.errorbar(
            [row["value"] for row in own],
            [row["cost"] for row in own],
            None if exact else [row["interval"][1] - row["cost"] for row in own],
            fmt=marker,
            color=colour,
            label=f"{policy}, {'exact' if exact else 'simulated, with 95% intervals'}",
        )
    axes.set_ylabel("Cost a cycle")
