"""The states of a depot, numbered so that they form one more axis beside the customers' levels.

A depot state is the orders due in 1, 2, … cycles, and the stock. They must fit in the storage together, which
most combinations do not, so only those that fit get a number. The numbers follow the order of a dictionary,
with the stock last: one more unit in stock is the next number.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vmi_gym.depot import Depot
from vmi_gym.route import Route

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class DepotStates:
    """The states of `depot` with `open_orders` orders, and with stock only if `reserved` more units fit."""

    depot: Depot
    open_orders: int
    reserved: int

    @functools.cached_property
    def count(self) -> int:
        """How many there are. It is found without listing them, so it may be huge."""
        depot = self.depot
        without_stock = depot.combinations(self.open_orders, depot.storage, stock=False)
        return without_stock + depot.combinations(self.open_orders, depot.storage - self.reserved - 1)

    def listed(self) -> tuple[Integers, Integers]:
        """Each state's stock, and its orders on a last axis as long as the lead time."""
        depot = self.depot
        orders = np.zeros((1, depot.lead_time), np.int64)
        for due in range(self.open_orders):
            rows, sizes = _count_up_to(np.minimum(depot.storage - orders.sum(axis=1), depot.max_order))
            orders = orders[rows]
            orders[:, due] = sizes
        rows, stock = _count_up_to(np.maximum(depot.storage - self.reserved - orders.sum(axis=1), 0))
        return stock, orders[rows]

    def numbers(self, stock: Integers, on_order: Integers) -> Integers:
        """The number of each of these states, or −1 where it is not among them."""
        room = np.full(np.shape(stock), self.depot.storage)
        numbers = np.array(stock)
        for due, fewer in enumerate(self._with_less_room):
            left = np.maximum(room - on_order[..., due], -1)
            numbers += fewer[room + 1] - fewer[left + 1]
            room = left
        fits = (room >= 0) & (stock <= np.maximum(room - self.reserved, 0))
        return np.where(fits & ~on_order[..., self.open_orders :].any(axis=-1), numbers, -1)

    @functools.cached_property
    def _with_less_room(self) -> list[Integers]:
        """For each order, and each r: the ways to fill in what follows it, summed over all rooms below r."""
        rooms = np.arange(self.depot.storage + 1)
        ways, sums = 1 + np.maximum(rooms - self.reserved, 0), []
        for _ in range(self.open_orders):
            sums.append(np.append(0, np.cumsum(ways)))
            ways = sums[-1][rooms + 1] - sums[-1][np.maximum(rooms - self.depot.max_order, 0)]
        return sums[::-1]


def _count_up_to(most: Integers) -> tuple[Integers, Integers]:
    """Every pair of a row and a number from 0 to `most[row]`."""
    rows = np.repeat(np.arange(len(most)), most + 1)
    return rows, np.arange(len(rows)) - np.searchsorted(rows, rows)


def full_load(route: Route) -> int:
    """The most that the truck can carry: it takes no more than a depot holds."""
    return route.truck if route.depot is None else min(route.truck, route.depot.storage)


def depot_states(route: Route, stop: int) -> DepotStates:
    """The depot states that can occur while the truck is at `stop`.

    At the depot, the last order is yet to be placed. On the road, stock is left behind only by a full truck.
    """
    assert route.depot is not None
    if stop == route.stops:
        return _shared(route.depot, max(route.depot.lead_time - 1, 0), 0)
    return _shared(route.depot, route.depot.lead_time, full_load(route))


def depot_count(route: Route, stop: int) -> int:
    """The length of the depot's axis at `stop`, which is 1 without a depot."""
    return 1 if route.depot is None else depot_states(route, stop).count


_shared = functools.lru_cache(maxsize=8)(DepotStates)
