"""What happened in one cycle of some runs, and what it cost."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from vmi_gym.costs import level_costs
from vmi_gym.layout import Layout
from vmi_gym.route import Route

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Keyed by a route's own layout, since hashing the route itself would take longer than a cycle does.
_TABLES: WeakKeyDictionary[Layout, tuple[Integers, Floats]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Cycle:
    """One cycle. The decisions are in their order, so the depot's comes first.

    Attributes:
        levels: Each customer's level as the truck left it, with shape (customers, runs).
        clipped: Whether the policy asked for something infeasible, with shape (decisions, runs).
        returned: The load that each run brought back.
        order: The units that each run ordered. This and the next two are 0 without a depot.
        depot_stock: The units in the depot once the truck was back.
        on_order: The units that were ordered and had not arrived by then.
        states: The state at each decision, with shape (decisions, runs, columns), if it was kept.
        actions: The action that was carried out in each of `states`.
    """

    route: Route
    levels: Integers
    clipped: NDArray[np.bool_]
    returned: Integers
    order: Integers
    depot_stock: Integers
    on_order: Integers
    states: Integers | None = None
    actions: Integers | None = None

    @classmethod
    def of(cls, route: Route, states: Integers, actions: Integers) -> "Cycle":
        """The cycle in which `actions`, feasible or not, were asked for in `states`."""
        layout = route.layout
        asked = layout.to_drop(actions)
        drops = layout.clip(states, asked)
        returned = layout.load(states[-1]) - drops[-1]
        return cls(
            route,
            (layout.level(states) + drops)[-route.stops :],
            drops != asked,
            returned,
            drops[0] * bool(route.depot),
            (layout.depot_stock(states[-1]) + returned) * bool(route.depot),
            layout.on_order(states[-1]).sum(axis=1),
            states,
            layout.to_action(drops),
        )

    @cached_property
    def expectations(self) -> Floats:
        """Holding cost, shortage cost and sales until the next visit, with shape (3, customers, runs)."""
        firsts, by_level = _level_tables(self.route)
        return by_level.take(firsts + self.levels, axis=1)

    @cached_property
    def charges(self) -> Floats:
        """The penalty, the depot's holding cost and the order cost, with shape (3, runs)."""
        depot = self.route.depot
        holding, order_cost = (depot.holding, depot.order_cost) if depot else (0.0, 0.0)
        return np.array(
            [self.route.penalty * self.returned, holding * self.depot_stock, order_cost * (self.order > 0)],
            np.float64,
        )

    @property
    def costs(self) -> Floats:
        """The expected cost of each decision, without terminal costs, with shape (decisions, runs)."""
        penalty, depot_holding, ordering = self.charges
        costs = self.expectations[0] + self.expectations[1]
        costs[-1] += penalty + depot_holding
        return np.vstack([ordering, costs]) if self.route.depot else costs

    @property
    def stock(self) -> Integers:
        """Each run's units in the whole system: as left at the customers, in the depot and on order."""
        return self.levels.sum(axis=0) + self.depot_stock + self.on_order


def _level_tables(route: Route) -> tuple[Integers, Floats]:
    """Where each customer's levels begin, and all customers' tables end to end."""
    if route.layout not in _TABLES:
        firsts = np.cumsum([0, *(storage + 1 for storage in route.storages[:-1])])[:, None]
        by_level = np.hstack([[each.holding, each.shortage, each.sales] for each in level_costs(route)])
        _TABLES[route.layout] = firsts, by_level
    return _TABLES[route.layout]
