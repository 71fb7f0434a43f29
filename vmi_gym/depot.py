"""The supplier's own stock, which is ordered with a lead time and from which the truck is loaded."""

import math
from dataclasses import dataclass

from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError


@dataclass(frozen=True, init=False)
class Depot:
    """A depot whose orders are decided together with the drops.

    Args:
        storage: The most units that it can hold. Its stock and all that is on order must fit together.
        holding: The cost of a unit that is in the depot after the last customer of a cycle.
        lead_time: The whole cycles that an order takes to arrive. With 0, it arrives at once.
        max_order: The largest order. By default it is `storage`.
        order_cost: The fixed cost of placing an order.
        initial: Its stock at the start.

    Example:
        >>> Depot(storage=16, holding=0.3, lead_time=1).max_order
        16
    """

    storage: int
    holding: float
    lead_time: int
    max_order: int
    order_cost: float
    initial: int

    def __init__(
        self,
        storage: int,
        holding: float,
        lead_time: int = 0,
        max_order: int | None = None,
        order_cost: float = 0.0,
        initial: int = 0,
    ) -> None:
        storage = checks.whole("storage", storage, limits.DEPOT_STORAGE, least=1)
        max_order = storage if max_order is None else max_order
        vars(self).update(
            storage=storage,
            holding=checks.number("holding", holding, limits.COST),
            lead_time=checks.whole("lead_time", lead_time, limits.LEAD_TIME),
            max_order=checks.whole("max_order", max_order, limits.DEPOT_STORAGE, least=1),
            order_cost=checks.number("order_cost", order_cost, limits.COST),
            initial=checks.whole("initial", initial, limits.DEPOT_STORAGE),
        )
        if self.initial > storage:
            raise InputError(f"initial is {self.initial}, above the storage: give {storage} or less")

    def combinations(self, orders: int, room: int, stock: bool = True) -> int:
        """Count the ways to fill a part of the depot.

        Args:
            orders: The number of orders, each of 0 to `max_order` units.
            room: The most units that they may come to.
            stock: Whether a stock of any size shares that room.

        Returns:
            The number of ways.
        """
        parts = orders + stock
        # Inclusion and exclusion over the orders that pass `max_order`.
        rooms = (room - over * (self.max_order + 1) for over in range(orders + 1))
        return sum(
            (-1) ** over * math.comb(orders, over) * math.comb(left + parts, parts)
            for over, left in enumerate(rooms)
            if left >= 0
        )
