"""The features of short routes without a depot: the next customers' levels, one by one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_agents.features.encoding import SHORT_ROUTE, Features, thermometer
from vmi_baselines.policy import Observations
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route import Route
from vmi_gym.support.compiled import kernel

# The most columns for the stock at hand, and for one level.
_STOCK_COLUMNS, _LEVEL_COLUMNS = 16, 4


class Neighbours(Features):
    """A row has the stop (one-hot), the stock at hand, the levels of the next customers in the order of their
    visits, the stock to spare in the rest of this cycle and behind the truck, and the own level.
    """

    name = "order-up-to-1"

    def __init__(self, route: Route) -> None:
        route.require_no_depot(f"the features {self.name!r}", "train the agent on this route")
        super().__init__(route)
        storage = max(*route.storages, 1)
        # Stock beyond all the shelves' room changes no decision.
        most_stock = max(min(route.truck + storage, sum(route.storages)), 1)
        stock_columns, level_columns = min(most_stock, _STOCK_COLUMNS), min(storage, _LEVEL_COLUMNS)
        neighbours = min(route.stops - 1, SHORT_ROUTE - 1)
        spread = float(np.sqrt(1 + sum(customer.demand.variance for customer in route.customers)))
        self._sizes = np.array([most_stock, stock_columns, level_columns, neighbours])
        self._level_units = np.maximum(np.array(route.storages) / level_columns, 1.0)
        self._means = np.minimum(route.mean_demands, route.storages)
        self._spare_scale = 0.7 / spread
        self.width_without_own_level = route.stops + stock_columns + neighbours * level_columns + 2
        self.width = self.width_without_own_level + level_columns

    def _fill(self, obs: Observations, rows: NDArray[np.float32]) -> None:
        _encode(obs, self._sizes, self._level_units, self._means, self._spare_scale, rows)


@kernel
def _encode(obs: Any, sizes: Any, level_units: Any, means: Any, spare_scale: float, rows: Any) -> None:
    most_stock, stock_columns, level_columns, neighbours = sizes[0], sizes[1], sizes[2], sizes[3]
    stops = len(means)
    for row in range(len(obs)):
        stop = obs[row, STOP]
        own = obs[row, LEVELS + stop]
        stock = min(obs[row, LOAD] + own, most_stock)
        rows[row, stop] = 1.0
        column = thermometer(rows, row, stops, stock_columns, stock * stock_columns / most_stock, 1.0)
        ahead, behind = stock - means[stop], 0.0
        for distance in range(1, stops):
            other = stop + distance - stops * (stop + distance >= stops)
            level = obs[row, LEVELS + other]
            if other > stop:
                # One cycle's demand has already gone, unseen, and the next must be supplied.
                ahead += level - 2 * means[other]
            else:
                behind += level - means[other]
            if distance <= neighbours:
                column = thermometer(rows, row, column, level_columns, level / level_units[other], 2.0)
        rows[row, column] = min(max(ahead * spare_scale, -8.0), 8.0)
        rows[row, column + 1] = min(max(behind * spare_scale, -8.0), 8.0)
        thermometer(rows, row, column + 2, level_columns, own / level_units[stop], 1.0)
