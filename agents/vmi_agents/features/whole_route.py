"""The features of long routes and of routes with a depot: sums over all customers, and the depot's stock.

What a customer's level means for the others is the stock that it will still hold at its next visit. Summed
over the customers ahead of the truck and over those behind it, that says how short the truck is in this cycle
and in the next, in the same few columns however long the route is.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from vmi_agents.features.encoding import SHORT_ROUTE, Features, thermometer
from vmi_baselines.policy import Observations
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route import Route
from vmi_gym.support.compiled import kernel

# The most columns for a stock (at hand, in the depot, or to spare), and for one level.
_STOCK_COLUMNS, _LEVEL_COLUMNS = 12, 4
# The columns of the table of stops. The network is shown those from `_SHOWN` on.
_NEED, _SPREAD, _LEVEL_UNIT, _SHOWN = range(4)
# A customer is taken to be filled to its mean demand and this many standard deviations. It only centres sums.
_USUAL_SAFETY = 0.5


class WholeRoute(Features):
    """A row has the stop (one-hot), its place on the route and its demand, and the stock to spare.

    On a short route, the stock at hand and each other customer's level follow. With a depot, so do its stock
    and the stock to spare in each cycle until the last order arrives. The own level is last.

    Attributes:
        leftovers: For each (customer, level), an estimate of what is left after a cycle.
    """

    name = "whole-route-1"

    def __init__(self, route: Route) -> None:
        super().__init__(route)
        depot, storages = route.depot, route.layout.storages
        deviations = np.sqrt([customer.demand.variance + 0.01 for customer in route.customers])
        means, levels = route.mean_demands, np.arange(storages.max() + 1)
        self.leftovers = _leftovers(levels, means[:, None], deviations[:, None])
        usual = np.minimum(means + _USUAL_SAFETY * deviations, storages)
        usual_leftovers = _leftovers(usual, means, deviations)
        self._surpluses = self.leftovers - usual_leftovers[:, None]

        short = route.stops <= SHORT_ROUTE
        most_at_hand = max(min(route.truck + storages.max(), storages.sum()), 1)
        level_columns = min(max(storages.max(), 1), _LEVEL_COLUMNS)
        self._stops = _stop_table(usual - usual_leftovers, deviations, storages / level_columns)
        self._stops[:-1, _NEED] += usual_leftovers
        self._sizes = np.array(
            [
                route.layout.decisions,
                most_at_hand,
                min(most_at_hand, _STOCK_COLUMNS) * short,
                level_columns,
                route.stops * short,
                depot.storage if depot else 0,
                depot.lead_time if depot else 0,
            ]
        )
        width = route.layout.decisions + self._stops.shape[1] - _SHOWN + 4
        width += self._sizes[2] + self._sizes[4] * level_columns
        if depot:
            width += min(depot.storage, _STOCK_COLUMNS) + (depot.lead_time + 1) * (1 + _STOCK_COLUMNS)
        self.width_without_own_level, self.width = int(width), int(width + level_columns)

    def _fill(self, obs: Observations, rows: NDArray[np.float32]) -> None:
        _encode(obs, self._sizes, self._stops, self._surpluses, rows)


def _leftovers(levels: Any, means: Any, deviations: Any) -> NDArray[np.float64]:
    """E (level − D)⁺ for a normal D cut off at 0: a learner is told no more than demand's mean and spread."""

    def uncut(level: Any) -> Any:
        z = (level - means) / deviations
        return deviations * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    return uncut(levels) - uncut(0)


def _stop_table(sales: Any, deviations: Any, level_units: Any) -> NDArray[np.float64]:
    """A row for each customer, and a last one for the depot, which has the whole cycle ahead of it."""
    needs = np.cumsum(sales[::-1])[::-1]
    spreads = np.sqrt(1 + np.cumsum(deviations[::-1] ** 2)[::-1])
    shown = (
        2 * np.arange(len(sales)) / len(sales) - 1,
        2 * spreads / spreads[0] - 1,
        (sales - sales.mean()) / (sales.std() + 0.5),
        deviations / deviations.mean() - 1,
    )
    table = np.column_stack([needs, spreads, np.maximum(level_units, 1.0), *shown])
    return np.vstack([table, [needs[0], spreads[0], 1.0, *np.zeros(len(shown))]])


@kernel
def _encode(obs: Any, sizes: Any, stops: Any, surpluses: Any, rows: Any) -> None:
    decisions, most_at_hand, hand_columns, level_columns = sizes[0], sizes[1], sizes[2], sizes[3]
    shown_customers, depot_storage, lead_time = sizes[4], sizes[5], sizes[6]
    customers = len(surpluses)
    cycle_need, cycle_spread = stops[customers, _NEED], stops[customers, _SPREAD]
    for row in range(len(obs)):
        stop = obs[row, STOP]
        rows[row, stop] = 1.0
        column = decisions
        for shown in range(_SHOWN, stops.shape[1]):
            rows[row, column] = stops[stop, shown]
            column += 1

        own = obs[row, LEVELS + stop] if stop < customers else 0
        at_hand = obs[row, LOAD] + own
        ahead, behind = at_hand - stops[stop, _NEED], 0.0
        for other in range(customers):
            if other < stop < customers:
                behind += surpluses[other, obs[row, LEVELS + other]]
            elif other != stop:
                ahead += surpluses[other, obs[row, LEVELS + other]]
        rows[row, column] = min(max(0.7 * ahead / stops[stop, _SPREAD], -3.0), 3.0)
        rows[row, column + 1] = min(max(ahead / cycle_spread, -8.0), 8.0)
        rows[row, column + 2] = min(max(behind / cycle_spread, -8.0), 8.0)
        rows[row, column + 3] = min(max((ahead + behind) / cycle_spread, -8.0), 8.0)

        filled = min(at_hand, most_at_hand) * hand_columns / most_at_hand
        column = thermometer(rows, row, column + 4, hand_columns, filled, 1.0)
        for other in range(shown_customers):
            if other != stop:
                filled = obs[row, LEVELS + other] / stops[other, _LEVEL_UNIT]
                thermometer(rows, row, column, level_columns, filled, 1.0)
            column += level_columns

        if depot_storage:
            stock, columns = obs[row, LEVELS + customers], min(depot_storage, _STOCK_COLUMNS)
            column = thermometer(rows, row, column, columns, stock * columns / depot_storage, 1.0)
            spare = ahead + behind + stock
            for due in range(lead_time + 1):
                if due:
                    spare += obs[row, LEVELS + customers + due] - cycle_need
                # At the depot the last order is still to be placed. Take it to be a cycle's need.
                if due == lead_time and stop == customers:
                    spare += cycle_need
                scaled = spare / (cycle_spread * np.sqrt(1.0 + due))
                rows[row, column] = min(max(0.7 * scaled, -8.0), 8.0)
                column = thermometer(rows, row, column + 1, _STOCK_COLUMNS, 2.0 * scaled + 4.0, 1.0)
        thermometer(rows, row, column, level_columns, own / stops[stop, _LEVEL_UNIT], 1.0)
