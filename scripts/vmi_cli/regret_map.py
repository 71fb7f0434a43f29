"""The picture of where a policy loses: its share of the excess cost, by stop, load and level."""

import math
import textwrap

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from vmi_baselines.analysis.diagnosis import Diagnosis
from vmi_cli.plots import figure
from vmi_cli.terminal import percent
from vmi_gym.files import PathLike

_PANELS_ACROSS = 6


def draw_regret_map(path: PathLike, name: str, diagnosis: Diagnosis) -> None:
    route = diagnosis.problem.route
    shares = [diagnosis.by_load_and_level(stop) / (diagnosis.excess or 1.0) for stop in range(route.stops)]
    most = max(share.max() for share in shares) or 1.0
    bands = math.ceil(route.stops / _PANELS_ACROSS)
    across = math.ceil(route.stops / bands)
    with figure(path, max(6.0, 2.3 * across + 1.2), 2.7 * bands + 0.7) as drawn:
        grid = drawn.subplots(bands, across, squeeze=False, sharey=True)
        for axes, customer, share in zip(grid.flat, route.names, shares, strict=False):
            image = axes.imshow(
                np.ma.masked_equal(share, 0), origin="lower", aspect="auto", cmap="OrRd", vmin=0, vmax=most
            )
            title = textwrap.fill(customer, 25, max_lines=2, placeholder="…")
            axes.set_title(f"{title}\n{percent(share.sum(), 0)} of the excess", fontsize="medium")
            axes.set_xlabel("Level on arrival")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for axes in grid.flat[route.stops :]:
            axes.set_axis_off()
        for axes in grid[:, 0]:
            axes.set_ylabel("Load on arrival")
        drawn.colorbar(image, ax=grid, label="Share of the excess", format=PercentFormatter(1), pad=0.02)
        drawn.suptitle(f"Where {name} loses {diagnosis.excess:.4f} a cycle to the optimum")
