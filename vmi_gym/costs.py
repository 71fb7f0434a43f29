"""The expected cost of leaving a customer with each level: the paper's G(y), and its parts."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.route import Route

# A visit pays these expectations, or what its demand really came to.
REWARDS = ("expected", "realised")


@dataclass(frozen=True)
class LevelCosts:
    """Expectations over the coming cycle, each indexed by the level after the drop. Read-only."""

    holding: NDArray[np.float64]
    shortage: NDArray[np.float64]
    sales: NDArray[np.float64]

    @property
    def total(self) -> NDArray[np.float64]:
        return self.holding + self.shortage


@lru_cache(maxsize=16)
def level_costs(route: Route) -> tuple[LevelCosts, ...]:
    """One table for each stop. The shortage is the mean demand less the sales, so no tail is cut off."""
    tables = []
    for stop, customer in enumerate(route.customers):
        sales = customer.demand.expected_sales(customer.storage)
        gone = _sales_by_period(route, stop) if route.accounting == "period" else sales
        unit_costs = customer.holding, customer.shortage
        holding, shortage = expected_holding_and_shortage(*unit_costs, customer.demand.mean, sales, gone)
        for table in (holding, shortage, sales):
            table.flags.writeable = False
        tables.append(LevelCosts(holding, shortage, sales))
    return tuple(tables)


def expected_holding_and_shortage(holding: Any, shortage: Any, mean: Any, sales: Any, gone: Any) -> Any:
    """The two parts of G by level, on the last axis. `gone` is the sales that escape the holding cost."""
    levels = np.arange(sales.shape[-1])
    return holding * np.maximum(levels - gone, 0.0), shortage * np.maximum(mean - sales, 0.0)


def _sales_by_period(route: Route, stop: int) -> NDArray[np.float64]:
    """The sales since the visit at the end of each leg, averaged by the legs' shares."""
    customer = route.customers[stop]
    shares = np.roll(route.leg_shares, -stop)
    sales = np.zeros(customer.storage + 1)
    for share, elapsed in zip(shares, np.minimum(np.cumsum(shares), 1.0), strict=True):
        sales += share * customer.demand.share(elapsed).expected_sales(customer.storage)
    return sales
