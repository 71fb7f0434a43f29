"""The depot's part of the picture: its stock, with the orders stacked above it as they will arrive."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from vmi_gym.depot import Depot
from vmi_gym.render.style import HALO, HERE, OTHER, ROOM

# An order under this share of the storage has no room for its label.
_THINNEST_LABELLED = 0.05


class DepotBar:
    """Draws on `axes` once, and a piece of road on `road` above it. `show` then changes the bars."""

    def __init__(self, axes: Axes, road: Axes, depot: Depot) -> None:
        self._storage = depot.storage
        road.axhline(0.08, color="grey")
        road.set(ylim=(0, 1))
        road.set_axis_off()
        axes.bar(0, depot.storage, color=ROOM)
        (self._stock,) = axes.bar(0, 0)
        nothing = [0] * depot.lead_time
        self._orders = axes.bar(nothing, nothing, color="white", edgecolor=HERE, linestyle="--")
        self._labels = [axes.text(0, 0, "", ha="center", va="center", size=8) for _ in nothing]
        self._count = axes.annotate(
            "", (0, depot.storage), (0, 4), textcoords="offset points", ha="center", bbox=HALO
        )
        axes.set(ylabel="Stock, and on order", ylim=(0, 1.15 * depot.storage))
        axes.set_xticks([0], ["Depot"], size=9)
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.spines[["top", "right"]].set_visible(False)

    def show(self, stock: int, on_order: list[int], truck_is_here: bool) -> None:
        self._stock.set(height=stock, facecolor=HERE if truck_is_here else OTHER)
        self._count.set_text(f"{stock}/{self._storage}")
        below = stock
        for wait, (units, bar, label) in enumerate(zip(on_order, self._orders, self._labels, strict=True), 1):
            bar.set(y=below, height=units, visible=units > 0)
            labelled = units >= _THINNEST_LABELLED * self._storage
            label.set(y=below + units / 2, text=f"{units} due in {wait}" if labelled else "")
            below += units
