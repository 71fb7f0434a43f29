"""The picture of `vmi-gym fair --plot`: cost against the floor on the fill rates."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from vmi_baselines.fairness import FairCurve
from vmi_cli.plots import COLOURS, figure
from vmi_gym.support.files import PathLike


def draw_curve(path: PathLike, curve: FairCurve, name: str) -> None:
    with figure(path) as drawn:
        _draw(drawn, curve, name)


def _draw(drawn: Figure, curve: FairCurve, name: str) -> None:
    axes = drawn.subplots()
    axes.plot(
        curve.floors, curve.costs, marker="o", markersize=4, label="Cheapest policy that meets the floor"
    )
    axes.axhline(curve.optimum, color=COLOURS[-1], linestyle=":", label="Optimum with no floor")
    axes.axvline(curve.highest, color=COLOURS[1], linestyle="--", label=f"Highest floor, {curve.highest:.2%}")
    axes.set(
        title=f"The price of a floor on {name}", xlabel="Floor on every fill rate", ylabel="Cost per cycle"
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.ticklabel_format(axis="y", useOffset=False)
    if len(curve.floors) == 1:
        axes.set_xlim(0, 1)
    if None not in curve.prices and curve.optimum > 0:
        optimum = curve.optimum
        there_and_back: Any = (lambda cost: cost / optimum - 1, lambda price: (1 + price) * optimum)
        prices = axes.secondary_yaxis("right", functions=there_and_back)
        prices.set_ylabel("Price")
        prices.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="upper left")
