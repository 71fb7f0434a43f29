"""The picture of where a policy loses: its share of the excess cost, by stop, load and level."""

import math
import textwrap

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from vmi_baselines.analysis.cells import axis_names, stop_names
from vmi_baselines.analysis.diagnosis import Diagnosis
from vmi_cli.plots import figure
from vmi_cli.terminal import percent
from vmi_gym.support.files import PathLike

_PANELS_ACROSS = 6


def draw_regret_map(path: PathLike, name: str, diagnosis: Diagnosis) -> None:
    route = diagnosis.problem.route
    names = stop_names(route)
    shares = [diagnosis.by_load_and_level(stop) / (diagnosis.excess or 1.0) for stop in range(len(names))]
    most = max(share.max() for share in shares) or 1.0
    bands = math.ceil(len(names) / _PANELS_ACROSS)
    across = math.ceil(len(names) / bands)
    with figure(path, max(6.0, 2.3 * across + 1.2), 2.7 * bands + 0.7) as drawn:
        grid = drawn.subplots(bands, across, squeeze=False, sharey=route.depot is None)
        for stop, (axes, customer, share) in enumerate(zip(grid.flat, names, shares, strict=False)):
            image = axes.imshow(
                np.ma.masked_equal(share, 0), origin="lower", aspect="auto", cmap="OrRd", vmin=0, vmax=most
            )
            title = textwrap.fill(customer, 25, max_lines=2, placeholder="…")
            axes.set_title(f"{title}\n{percent(share.sum(), 0)} of the excess", fontsize="medium")
            down, along = axis_names(stop == route.stops)
            axes.set(xlabel=along, ylabel=down * (stop == route.stops or stop % across == 0))
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for axes in grid.flat[len(names) :]:
            axes.set_axis_off()
        drawn.colorbar(image, ax=grid, label="Share of the excess", format=PercentFormatter(1), pad=0.02)
        drawn.suptitle(f"Where {name} loses {diagnosis.excess:.4f} a cycle to the optimum")
