"""A route and a variant of the model as arrays, which is what the functions of `dynamics.py` take."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vmi_gym.costs import REWARDS, level_costs
from vmi_gym.information import Draw, check_information, closing_draws, draws_by_stop
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits
from vmi_gym.support.memory import require_memory

# Of NumPy or of JAX.
Array = Any


class Timetable(NamedTuple):
    """Whose level falls, by `[part, customer]`. Demand comes in several parts only where legs are counted.

    Attributes:
        shares: The share of a cycle's demand that is taken. It is 0 where the level does not fall.
        weights: The share of a cycle's holding cost that the stock which is then left must pay.
    """

    shares: Array
    weights: Array


class DepotParameters(NamedTuple):
    """A `Depot`. `initial` is its first stock and then a 0 for each cycle of the lead time."""

    storage: Array
    max_order: Array
    holding: Array
    order_cost: Array
    initial: Array


class Parameters(NamedTuple):
    """The figures of a route. Which parts are `None` tells the variant, so `jit` needs no static argument.

    Attributes:
        truck: The units that the truck holds.
        penalty: The cost of a unit that is still on it after the last customer.
        pickups: Whether it may take stock away.
        action_offset: The action that drops nothing.
        storage: Each customer's storage. The next four are by customer too.
        initial: The first level.
        holding: The cost of a unit that is left after a cycle's demand.
        shortage: The cost of a unit of lost demand.
        terminal: The cost of a unit at the end of a finite horizon.
        expected: For the expected reward, the mean holding and shortage costs by `[customer, level]`.
        timetable: The kind of information: whose level falls on leaving each stop, by `[stop, …]`.
        closing: For the realised reward on a finite horizon, the demand that open visits await at its end.
        depot: The depot.
        cycles: The length of a finite horizon.
    """

    truck: Array
    penalty: Array
    pickups: Array
    action_offset: Array
    storage: Array
    initial: Array
    holding: Array
    shortage: Array
    terminal: Array
    expected: Any
    timetable: Timetable
    closing: Timetable | None
    depot: DepotParameters | None
    cycles: Array

    @classmethod
    def of(
        cls,
        route: RouteLike,
        *,
        information: str = "imperfect",
        reward: str = "expected",
        cycles: int | None = None,
    ) -> "Parameters":
        """Return the NumPy arrays of `route`, with the environments' `information`, `reward` and `cycles`."""
        route = Route.load(route)
        check_information(route, information)
        realised = checks.choice("reward", reward, REWARDS) == "realised"
        cycles = None if cycles is None else checks.whole("cycles", cycles, limits.CYCLES, least=1)
        legs = route.stops if route.accounting == "period" and information != "updated" else 1
        entries = route.stops * (route.layout.decisions * legs + route.layout.actions)
        require_memory(32 * entries, f"tabulating {route.stops:,} customers", "use fewer customers")

        def by_customer(name: str) -> Array:
            return np.array([getattr(customer, name) for customer in route.customers])

        draws = draws_by_stop(route, information)
        depot = None
        if route.depot is not None:
            figures = (np.array(getattr(route.depot, name)) for name in DepotParameters._fields[:-1])
            depot = DepotParameters._make(
                [*figures, np.array([route.depot.initial] + [0] * route.depot.lead_time)]
            )
        closing = closing_draws(draws, route.stops) if realised and cycles else []
        return cls(
            truck=np.array(route.truck),
            penalty=np.array(route.penalty),
            pickups=np.array(route.pickups),
            action_offset=np.array(route.layout.action_offset),
            **{name: by_customer(name) for name in ("storage", "initial", "holding", "shortage", "terminal")},
            expected=None if realised else tuple(expected_costs(route, max(route.storages) + 1)),
            timetable=_timetable(draws, route.stops),
            closing=Timetable._make(table[0] for table in _timetable([closing], route.stops))
            if closing
            else None,
            depot=depot,
            cycles=cycles and np.array(cycles),
        )

    @property
    def customers(self) -> int:
        """The number of customers, which is also the depot's stop."""
        return self.storage.shape[-1]

    @property
    def decisions(self) -> int:
        """The number of decisions in a cycle."""
        return self.customers + (self.depot is not None)

    @property
    def realised(self) -> bool:
        """Whether the reward is the realised one."""
        return self.expected is None


def expected_costs(route: Route, levels: int) -> Array:
    """The mean holding and shortage costs, with shape (2, customers, levels) and 0 above a storage."""
    tables = np.zeros((2, route.stops, levels))
    for stop, costs in enumerate(level_costs(route)):
        tables[:, stop, : len(costs.holding)] = costs.holding, costs.shortage
    return tables


def _timetable(by_stop: Sequence[Sequence[Draw]], customers: int) -> Timetable:
    parts = 1 + max((draw.part for draws in by_stop for draw in draws), default=0)
    tables = np.zeros((2, len(by_stop), parts, customers))
    for stop, draws in enumerate(by_stop):
        for draw in draws:
            tables[:, stop, draw.part, draw.customer] = draw.share, draw.weight
    return Timetable(*tables)
