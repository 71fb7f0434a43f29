"""The two steps that a depot adds to a cycle: the order that starts it, and the return that ends it.

Both move along the depot's axis and leave the levels alone, so they work on whole arrays, not on tiles. At
the depot these are `home[depot state, levels]`, and on the road `road[depot state, levels, u]`, where u is
the units that the truck is short of a full load. The two have different depot states.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.depot_states import Integers, depot_states, full_load
from vmi_baselines.exact.simd import LANES
from vmi_baselines.exact.threads import in_chunks
from vmi_gym.route import Route
from vmi_gym.support.compiled import kernel

Floats = NDArray[np.float64]

# Threads take depot states in chunks of about this many numbers.
_CHUNK = 2**16
_UNRECORDED = np.empty(0, np.int32)


class OrderStep:
    """An order is placed, and the truck is loaded.

    Attributes:
        before, after: The shapes `(states, values of u)` on each side of the step.
    """

    def __init__(self, route: Route, discount: float) -> None:
        depot, full = route.depot, full_load(route)
        assert depot is not None
        self.discount, self._cost = discount, depot.order_cost
        self._cells = math.prod(storage + 1 for storage in route.storages)
        home, road = depot_states(route, route.stops), depot_states(route, 0)
        self.before, self.after = (home.count * self._cells, 1), (road.count * self._cells, full + 1)
        stock, on_order = home.listed()
        self._most = np.minimum(depot.storage - stock - on_order.sum(axis=1), depot.max_order)
        # The place in the flat road array to which each order leads, for the first combination of levels.
        self._lands = np.empty((home.count, self._most.max() + 1), np.int64)
        for asked in range(self._lands.shape[1]):
            order = np.minimum(asked, self._most)
            on_order[:, -1:] = order[:, None]
            on_hand = stock if depot.lead_time else stock + order
            load = np.minimum(on_hand, full)
            state = road.numbers(on_hand - load, on_order)
            self._lands[:, asked] = state * self._cells * (full + 1) + full - load

    def improve(self, road: Floats, home: Floats, tie: float, record: NDArray[np.int32] | None) -> None:
        """Carry values back under the best orders. Of those within `tie`, the smallest goes in `record`."""
        arrays = road.reshape(-1), home.reshape(-1), _UNRECORDED if record is None else record.reshape(-1)
        settings = self._lands, self._most, self._cells, self.after[1], self._cost, self.discount, tie
        chunk = -(-_CHUNK // (self._cells * self._lands.shape[1]))
        in_chunks(lambda *ends: _choose_order(*arrays, *settings, *ends), len(self._most), chunk, road.size)

    def evaluate(self, road: Floats, home: Floats, table: NDArray[np.int32]) -> None:
        """Carry values back under the orders in `table`."""
        home[:, 0] = self.costs(road, np.arange(len(home)), table.reshape(-1)[: len(home)])

    def costs(self, road: Floats, states: Integers, orders: NDArray[Any]) -> Floats:
        """The cost of feasible `orders` in `states`, which are places in the flat home array."""
        return self.discount * road.take(self._places(states, orders)) + self._cost * (orders > 0)

    def push(self, home: Floats, road: Floats, table: NDArray[Any]) -> tuple[Floats, float]:
        """Carry probabilities forward. Returns that of each order, and that of an infeasible request."""
        met = np.flatnonzero(home)
        tiles, lanes = np.divmod(met, LANES)
        entries, mass, most = table[tiles, 0, 0, ..., lanes], home[met, 0], self._most[met // self._cells]
        choices: Iterable[tuple[Any, Floats]]
        if entries.ndim == 1:
            choices = [(entries, mass)]
        else:
            choices = ((asked, mass * probabilities) for asked, probabilities in enumerate(entries.T))
        road[:], by_order, clipped = 0.0, np.zeros(self._lands.shape[1]), 0.0
        for asked, part in choices:
            orders = np.clip(asked, 0, most)
            np.add.at(road.reshape(-1), self._places(met, orders), part)
            np.add.at(by_order, orders, part)
            clipped += float(part @ (orders != asked))
        return by_order, clipped

    def _places(self, states: Integers, orders: NDArray[Any]) -> Integers:
        depot_state, cell = np.divmod(states, self._cells)
        return self._lands[depot_state, orders] + cell * self.after[1]


class ReturnStep:
    """The load that is left pays the penalty and goes into stock, which pays its holding. An order arrives.

    `stock` and `on_order` list the depot states on the road.

    Attributes:
        before, after: The shapes `(states, values of u)` on each side of the step.
    """

    def __init__(self, route: Route, discount: float, stock: Integers, on_order: Integers) -> None:
        assert route.depot is not None
        self.discount, self._unit_costs = discount, (route.penalty, route.depot.holding)
        home, cells = depot_states(route, route.stops), math.prod(storage + 1 for storage in route.storages)
        self.before, self.after = (len(stock) * cells, full_load(route) + 1), (home.count * cells, 1)
        self._stock, self._room = stock, route.depot.storage - stock - on_order.sum(axis=1)
        # The depot state to which an empty truck comes home. Each unit that it brings adds 1.
        self._if_empty = home.numbers(stock + on_order[:, :1].sum(axis=1), on_order[:, 1:])

    def back(self, home: Floats, road: Floats) -> None:
        """Carry values back."""
        home, road = self._by_depot_state(home, road)
        settings = self._if_empty, self._room, self._stock, *self._unit_costs, self.discount
        chunk = -(-_CHUNK // road[0].size)
        in_chunks(lambda *ends: _charge_return(home, road, *settings, *ends), len(road), chunk, road.size)

    def push(self, road: Floats, home: Floats) -> float:
        """Carry probabilities forward. Returns the mean of the stock that pays holding."""
        home[:] = 0.0
        return _come_home(*self._by_depot_state(home, road), self._if_empty, self._room, self._stock)

    def _by_depot_state(self, home: Floats, road: Floats) -> tuple[Floats, Floats]:
        road = road.reshape(len(self._stock), -1, road.shape[1])
        return home.reshape(-1, road.shape[1]), road


@kernel
def _choose_order(
    road: Any,
    home: Any,
    record: Any,
    lands: Any,
    most: Any,
    cells: int,
    rows: int,
    cost: float,
    discount: float,
    tie: float,
    first: int,
    end: int,
) -> None:
    for state in range(first, end):
        for cell in range(cells):
            best, chosen = np.inf, 0
            for order in range(most[state], -1, -1):
                value = discount * road[np.uint64(lands[state, order] + cell * rows)] + cost * (order > 0)
                best = min(best, value)
                chosen = order if value <= best + tie else chosen
            home[state * cells + cell] = best
            if len(record):
                record[state * cells + cell] = chosen


@kernel
def _charge_return(
    home: Any,
    road: Any,
    if_empty: Any,
    room: Any,
    stock: Any,
    penalty: float,
    holding: float,
    discount: float,
    first: int,
    end: int,
) -> None:
    cells, rows = road.shape[1:]
    for state in range(first, end):
        for u in range(rows):
            # A load beyond the room cannot occur, and no other value depends on it. Any number will do.
            load = min(rows - 1 - u, room[state])
            cost, later = penalty * load + holding * (stock[state] + load), home[if_empty[state] + load]
            for cell in range(cells):
                road[state, cell, u] = cost + discount * later[cell]


@kernel
def _come_home(home: Any, road: Any, if_empty: Any, room: Any, stock: Any) -> float:
    states, cells, rows = road.shape
    held = 0.0
    for state in range(states):
        for load in range(min(rows, room[state] + 1)):
            mass, later = 0.0, home[if_empty[state] + load]
            for cell in range(cells):
                later[cell] += road[state, cell, rows - 1 - load]
                mass += road[state, cell, rows - 1 - load]
            held += mass * (stock[state] + load)
    return held
