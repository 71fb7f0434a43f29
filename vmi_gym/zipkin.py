"""The classic lost-sales problem, as a route with one customer and a depot."""

import numpy as np

from vmi_gym.demand import Demand, Poisson
from vmi_gym.depot import Depot
from vmi_gym.route import Customer, Route
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError, located


def lost_sales(
    shortage: float = 9, lead_time: int = 3, demand: Demand | None = None, holding: float = 1
) -> Route:
    """Make a case of Zipkin's "Old and New Methods for Lost-Sales Inventory Systems" (2008), or one like it.

    The limits never bind. An optimal policy keeps any k orders in a row under the level that k cycles'
    demand passes with probability holding ÷ (holding + shortage), and all stock and orders together under
    that level for `lead_time` + 1 cycles. Each limit is one more than its level.

    Args:
        shortage: The cost of a unit of lost demand. Zipkin has 4, 9, 19 and 39.
        lead_time: Zipkin's lead time, 1 or more. The route is meant for imperfect information, the default,
            where an order is placed a cycle before its demand is seen. Its depot's lead time is one less.
        demand: The demand in a cycle: `Poisson(5)` by default. His geometric demand is
            `NegativeBinomial(5, 30)`.
        holding: The cost of a unit that is left after a cycle's demand.

    Returns:
        The route.

    Example:
        >>> lost_sales(shortage=9, lead_time=3)
        Route(1 customer, truck 9, penalty 0, a depot of 21 with lead time 2)
    """
    lead_time = checks.whole("lead_time", lead_time, limits.LEAD_TIME + 1, least=1)
    alone = Customer(0, Poisson(5) if demand is None else demand, holding, shortage)
    if alone.holding == 0:
        raise InputError("holding is 0, so no limit on the stock would be wide enough: give a cost above 0")
    with located("a case with limits that do not bind"):
        # Levels past the largest storage are refused, so the sums need not be known there.
        one = summed = alone.demand.probabilities()[: limits.STORAGE + 1]
        levels = []
        for _ in range(lead_time + 1):
            fractile = alone.shortage / (alone.shortage + alone.holding)
            levels.append(int(np.searchsorted(np.cumsum(summed), fractile)) + 1)
            summed = np.convolve(summed, one)[: limits.STORAGE + 1]
        depot = Depot(levels[-2], holding, lead_time - 1, max_order=levels[0])
        return Route(levels[0], 0, [Customer(levels[-1], alone.demand, holding, shortage)], depot=depot)
