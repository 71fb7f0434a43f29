"""The picture of a state: the truck on its road, above a bar for each customer's level."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from vmi_gym.render.depot_bar import DepotBar
from vmi_gym.render.fonts import families_with
from vmi_gym.render.style import CARGO, HALO, HERE, OTHER, ROOM
from vmi_gym.route import Route

SIZE = (8.0, 4.0)

_MOST_UPRIGHT, _MOST_NAMED, _MOST_SPACED = 6, 20, 100


class Scene:
    """Draws a route on a figure once. `show` then moves only what a state changes."""

    def __init__(self, figure: Figure, route: Route) -> None:
        self.figure, self._route = figure, route
        rows = [["road"], ["shelves"]] if route.depot is None else [["yard", "road"], ["depot", "shelves"]]
        axes = figure.subplot_mosaic(rows, height_ratios=(1, 4), width_ratios=(1, 4)[-len(rows[0]) :])  # type: ignore[arg-type]
        self._road, self._shelves = axes["road"], axes["shelves"]
        self._shelves.sharex(self._road)
        self._depot = None if route.depot is None else DepotBar(axes["depot"], axes["yard"], route.depot)
        self._draw_road()
        self._draw_shelves()
        # Laid out once, so that the frames of a video do not shake.
        self._road.set_title("Truck")
        figure.tight_layout(pad=0.6, h_pad=0)

    def _draw_road(self) -> None:
        road, stops = self._road, self._route.stops
        # The truck's length is a ninth of the road's, however many stops there are.
        self._length = length = stops / 8
        self._body = Rectangle((0, 0.3), 0.75 * length, 0.6, facecolor=ROOM, edgecolor="black")
        self._cargo = Rectangle((0, 0.3), 0, 0.6, facecolor=CARGO, edgecolor="black")
        self._cab = Rectangle((0, 0.3), 0.22 * length, 0.4, facecolor="dimgrey")
        for part in (self._body, self._cargo, self._cab):
            road.add_patch(part)
        (self._wheels,) = road.plot([0, 0], [0.22, 0.22], "ko", markersize=9)
        for artist in (self._body, self._cargo, self._cab, self._wheels):
            artist.set(clip_on=False, in_layout=False)
        road.axhline(0.08, color="grey")
        road.set(ylim=(0, 1), xlim=(-0.5 - length / 2, stops - 0.5 + length / 2))
        road.set_axis_off()

    def _draw_shelves(self) -> None:
        shelves, route = self._shelves, self._route
        self._marker = shelves.axvline(0, color=HERE, linestyle=":", zorder=1.5)
        shelves.add_collection(PolyCollection(self._bars(np.array(route.storages)), facecolors=ROOM))
        self._levels = PolyCollection([], zorder=2)
        shelves.add_collection(self._levels)
        shelves.set(ylabel="Level last seen", ylim=(0, 1.15 * max(*route.storages, 1)))
        shelves.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        shelves.spines[["top", "right"]].set_visible(False)
        named = range(route.stops if route.stops <= _MOST_NAMED else 0)
        self._counts = [
            shelves.annotate(
                "",
                (stop, route.storages[stop]),
                (0, 4),
                textcoords="offset points",
                ha="center",
                size=8 if route.stops > _MOST_UPRIGHT else 10,
                bbox=HALO,
            )
            for stop in named
        ]
        plain: Any = {"parse_math": False, "family": families_with("".join(route.names[: len(named)]))}
        if route.stops <= _MOST_UPRIGHT:
            width = (52 if route.depot else 66) // route.stops
            names = [textwrap.fill(name, width, max_lines=3, placeholder="…") for name in route.names]
            shelves.set_xticks(named, names, size=9, **plain)
        elif named:
            names = [name if len(name) <= 17 else f"{name[:8]}…{name[-8:]}" for name in route.names]
            shelves.set_xticks(named, names, size=8, rotation=40, ha="right", **plain)
        else:
            shelves.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
            shelves.set_xlabel("Stop")

    def _bars(self, heights: NDArray[np.int64]) -> list[NDArray[np.float64]]:
        half = 0.35 if len(heights) <= _MOST_SPACED else 0.5
        across = np.arange(len(heights))[:, None] + [-half, -half, half, half]
        return list(np.stack([across, heights[:, None] * [0, 1, 1, 0]], axis=2))

    def show(self, state: NDArray[np.int64], heading: str) -> None:
        route, layout, length = self._route, self._route.layout, self._length
        here, at_depot = int(layout.stop(state)), bool(layout.at_depot(state))
        # At the depot, the truck stands to the left of the road's start.
        back = -0.5 - 2.9 * length if at_depot else here - length / 2
        if self._depot is not None:
            self._depot.show(int(layout.depot_stock(state)), layout.on_order(state).tolist(), at_depot)
        self._road.set_title(heading)
        self._body.set_x(back)
        self._cargo.set(x=back, width=0.75 * length * layout.load(state) / max(route.truck, 1))
        self._cab.set_x(back + 0.78 * length)
        self._wheels.set_xdata([back + 0.15 * length, back + 0.85 * length])
        self._marker.set(xdata=[here, here], visible=not at_depot)
        levels = layout.levels(state)
        self._levels.set_verts(self._bars(levels))
        self._levels.set_facecolor([HERE if stop == here else OTHER for stop in range(route.stops)])
        for count, level, storage in zip(self._counts, levels, route.storages, strict=False):
            count.set_text(f"{level}/{storage}" if route.stops <= _MOST_UPRIGHT else str(level))
