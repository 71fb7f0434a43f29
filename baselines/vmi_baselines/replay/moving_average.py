"""The rule that a planner with a spreadsheet would use, for comparison."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmi_baselines.policy import Observations, Policy
from vmi_gym.route import Route

NAME = "moving-average"
CYCLES = 8
# A cost of 0 would ask for endless safety stock, or for none at any demand.
_MOST_DEVIATIONS = 3


class MovingAverage(Policy):
    """Fills each shelf to the mean of its last eight recorded cycles, plus a safety stock.

    The safety stock is those cycles' standard deviation times the normal quantile of
    shortage / (shortage + holding).

    Args:
        route: Gives the capacities and the costs.
        past: The sales so far, with shape (cycles, customers), masked where nothing was recorded.
    """

    def __init__(self, route: Route, past: np.ma.MaskedArray) -> None:
        super().__init__(route)
        levels = []
        for stop, customer in enumerate(route.customers):
            last = past[:, stop].compressed()[-CYCLES:]
            ratio = customer.shortage / (customer.shortage + customer.holding or 1)
            deviations = np.clip(special.ndtri(ratio), -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
            levels.append(last.mean() + deviations * last.std(ddof=int(len(last) > 1)))
        self.levels = np.rint(levels).astype(np.int64)

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        layout = self.route.layout
        return layout.clip(obs, np.maximum(self.levels[layout.stop(obs)] - layout.level(obs), 0))
