"""Heat maps of the drop against load and level: a column for each stop, and a row for each policy."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from vmi_baselines.analysis.cells import axis_names
from vmi_baselines.analysis.drop_tables import DropTable, short_number
from vmi_cli.plots import figure
from vmi_gym.support.files import PathLike

_PANELS_ACROSS = 6
# A panel with more loads or levels than these has no room for the numbers.
_MOST_LABELLED = (25, 17)


def draw_heat_maps(path: PathLike, policies: Mapping[str, Sequence[DropTable]]) -> None:
    """Draw each named policy's `drop_tables`, all of the same stops, on one colour scale."""
    tables = [table for each in policies.values() for table in each]
    stops = len(tables) // len(policies)
    bands = math.ceil(stops / _PANELS_ACROSS)
    across = math.ceil(stops / bands)
    drops = np.concatenate([table.drops.ravel() for table in tables])
    scale = Normalize(np.nanmin(drops, initial=0), np.nanmax(drops, initial=1))
    depot = any(table.at_depot for table in tables)
    loads, levels = np.max([table.drops.shape for table in tables], axis=0)
    labelled = loads <= _MOST_LABELLED[0] and levels <= _MOST_LABELLED[1]
    width = max(2.3, 0.25 * levels + 0.4) if labelled else 2.6
    height = max(2.4, 0.17 * loads + 1.0) if labelled else 3.0

    with figure(path, max(6.0, across * width + 1.2), bands * len(policies) * height + 0.7) as drawn:
        # Policies alternate within a band of stops, so that a stop's panels lie one above the other.
        grid = drawn.subplots(bands * len(policies), across, squeeze=False, sharey=not depot)
        for row, (name, each) in enumerate(policies.items()):
            panels = grid[row :: len(policies)]
            for axes, table in zip(panels.flat, each, strict=False):
                image = _panel(axes, table, scale, labelled)
            for axes in panels.flat[stops:]:
                axes.set_axis_off()
            for axes in panels[:, 0]:
                axes.set_ylabel(f"{_fitted(name, height)}\n\n{axes.get_ylabel() or axis_names(False)[0]}")
        bar = drawn.colorbar(
            image, ax=grid, label="Drop or order" if depot else "Drop", aspect=20 * len(grid) ** 0.5, pad=0.02
        )
        bar.locator = MaxNLocator(integer=True)
        drawn.suptitle(
            "Drop, with the other customers' levels as given"
            if tables[0].visits is None
            else "Mean drop over the other customers' levels (blank: not met)"
        )


def _fitted(text: str, inches: float) -> str:
    return textwrap.fill(text, int(11 * inches), max_lines=2, placeholder="…")


def _panel(axes: Axes, table: DropTable, scale: Normalize, labelled: bool) -> AxesImage:
    image = axes.imshow(table.drops, origin="lower", aspect="auto", norm=scale, interpolation="nearest")
    axes.set_title(_fitted(table.title, 2.3), fontsize="medium")
    down, across = axis_names(table.at_depot)
    axes.set(xlabel=across, ylabel=down * table.at_depot)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if labelled:
        for load, level in np.argwhere(~np.isnan(table.drops)):
            drop = table.drops[load, level]
            colour = "white" if scale(drop) < 0.5 else "black"
            text = axes.text(level, load, short_number(drop), ha="center", va="center", size=7, color=colour)
            # The numbers lie inside the panel, and measuring them would take most of the time.
            text.set_in_layout(False)
    return image
