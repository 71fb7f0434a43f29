"""Policies that are optimal for the rest of the cycle, given a cost for each level that a customer is left.

With W_i(y) the cost of leaving level y at stop i, and p the penalty, the least cost from stop i on is

    U_i(c) = E min { W_i(y) − p y + U_{i+1}(c − (y − x)) : x ≤ y ≤ x + c },   U_N = 0,

up to terms that no drop changes. Here c is the load, and x is what a cycle's demand leaves of the level last
seen at i. The penalty appears as a saving on each unit dropped, so U is flat once the load could fill every
shelf. `single-cycle` takes the expected cost G for W; `look-ahead` adds the value of what is left over.

U_i depends on the levels from i on, and is found in one of two ways that give the same numbers:

- By a pass from the last stop. The levels ahead do not change on the road, so the pass is saved at every
  few stops and serves the whole cycle of the truck that asked for it.
- From a table over all those levels, once enough drops have been asked for to repay building it.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.backward import TIE
from vmi_baselines.policies.rules import ROUNDING, plain
from vmi_baselines.policy import Observations, Policy
from vmi_gym.compiled import inlined, kernel
from vmi_gym.costs import level_costs
from vmi_gym.errors import TooLargeError
from vmi_gym.memory import require_memory
from vmi_gym.route import Route, RouteLike
from vmi_gym.spaces import LEVELS, LOAD, STOP

# The most entries that the table, or the saved passes of a batch, may have.
_ENTRIES = 2**27
# The most trucks of a batch whose passes are saved apart.
_TRUCKS = 4096
# The most `pass_work` that is taken on: about half a minute for each cycle.
WORK_LIMIT = 10**11


def pass_work(route: Route) -> int:
    """The steps of one pass over the whole route: its loads times its levels."""
    room = sum(route.storages)
    work = (min(route.truck, room) + 1) * room
    if work > WORK_LIMIT:
        raise TooLargeError(
            f"the truck of {route.truck:,} times the total storage of {room:,} is over the limit of "
            f"{WORK_LIMIT:,} for single-cycle and look-ahead: count in a coarser unit"
        )
    return work


class BackwardPass(Policy):
    """`level_values` is W: for each stop, the cost of leaving each level."""

    def __init__(self, route: RouteLike, level_values: Sequence[NDArray[np.float64]]) -> None:
        super().__init__(route)
        route = self.route
        pass_work(route)
        net = [values - route.penalty * np.arange(len(values)) for values in level_values]
        # Customer i's levels are the entries from starts[i] to starts[i + 1] of the other two arrays.
        self._levels = (
            np.cumsum([0, *map(len, net)]),
            np.concatenate([values - values.min() for values in net]),
            np.concatenate([each.demand.at_least(each.storage) for each in route.customers]),
        )
        self._loads = min(route.truck, sum(route.storages)) + 1
        # This spacing keeps the short passes from a saved stop at a fraction of the work of the long one.
        self._spacing = max(1, math.isqrt(self._loads * route.stops // self._levels[0][-1]))
        self._table_starts = _table_starts(route, _ENTRIES // self._loads)
        self._table: NDArray[np.float64] | None = None
        self._asked = 0
        # A call takes its saved passes out of this list while it works, so threads never share them.
        self._idle: list[tuple[NDArray[np.float64], NDArray[np.int64]]] = []

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        self._asked += len(obs)
        starts = self._table_starts
        if self._table is None and starts is not None and self._asked >= starts[0]:
            with suppress(TooLargeError):
                require_memory(8 * int(starts[0]) * self._loads, "a table", "go on by passes")
                self._table = _tabulate(*self._levels, self._loads, starts)
        if self._table is None:
            return self._by_pass(obs)[0]
        return _drops_from_table(*self._levels, self._loads, starts, self._table, obs)

    def drop_costs(self, obs: Observations) -> NDArray[np.float64]:
        """The cost of each drop from 0 to as much as fits, up to a constant, at one checked observation."""
        load, stop, *levels = obs.tolist()
        return self._by_pass(obs[None])[1][: min(load, self.route.storages[stop] - levels[stop]) + 1]

    def _by_pass(self, obs: Observations) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        stops = self.route.stops
        size = (3 + stops // self._spacing) * self._loads
        trucks = max(1, min(len(obs), _TRUCKS, _ENTRIES // size))
        try:
            passes, made_at = self._idle.pop()
        except IndexError:
            passes, made_at = np.empty((0, size)), np.empty((0, 0), np.int64)
        if len(passes) < trucks:
            require_memory(8 * trucks * size, "this policy", "count in a coarser unit")
            # No stop comes after `stops`, so a pass that was made there serves none.
            passes, made_at = np.zeros((trucks, size)), np.full((trucks, LEVELS + stops), stops)
        found = _drops_by_pass(*self._levels, self._loads, self._spacing, passes, made_at, obs)
        self._idle.append((passes, made_at))
        return found

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_table": None, "_asked": 0, "_idle": []}


class SingleCycle(BackwardPass):
    """The least cost for the rest of this cycle, penalty included, whatever it means for later ones."""

    def __init__(self, route: RouteLike) -> None:
        route = Route.load(route)
        super().__init__(route, [costs.total for costs in level_costs(plain(route))])


def _table_starts(route: Route, most_rows: int) -> NDArray[np.int64] | None:
    """The table's first row for each stop from 1 to N, after its number of rows. None if it has too many."""
    starts, rows = [0], 1
    for storage in reversed(route.storages):
        starts.append(starts[-1] + rows)
        rows *= storage + 1
        if starts[-1] > most_rows:
            return None
    return np.array(starts[::-1])


@inlined
def _step_back(
    starts: Any,
    values: Any,
    at_least: Any,
    stop: int,
    seen: int,
    low: int,
    high: int,
    store: Any,
    source: int,
    target: int,
    least: Any,
) -> None:
    """U_stop for the loads `low` to `high`. It goes to `store` at `target`; U_{stop+1} is at `source`."""
    # Unsigned indices spare Numba's check for a negative one, which would keep the loops from vectorising.
    at = np.uint64
    first, storage = starts[stop], starts[stop + 1] - starts[stop] - 1
    for load in range(at(max(low - storage, 0)), at(high + 1)):
        least[at(storage + 1) & at(1), load] = np.inf
    for load in range(at(low), at(high + 1)):
        store[at(target) + load] = 0.0
    for level in range(storage, -1, -1):
        # The least cost at this level: drop nothing, or drop one unit and choose again. The rows of `least`
        # take turns, since a minimum in place compiles to a slow masked store. Load c is in column c + 1.
        value, here, above = values[first + level], at(level & 1), at(~level & 1)
        least[here, 0] = np.inf
        for load in range(at(max(low - level, 0)), at(high + 1)):
            least[here, load + at(1)] = min(value + store[at(source) + load], least[above, load])
        if level <= seen:
            chance = at_least[first + seen - level] - (at_least[first + seen - level + 1] if level else 0.0)
            for load in range(at(low), at(high + 1)):
                store[at(target) + load] += chance * least[here, load + at(1)]


@inlined
def _best_drop(
    starts: Any, values: Any, stop: int, level: int, load: int, store: Any, later: int, costs: Any
) -> int:
    """The smallest of the cheapest drops, with U_{stop+1} at `later`. Each drop's cost is left in `costs`."""
    at = np.uint64
    own = starts[stop] + level
    least = np.inf
    for drop in range(min(load + 1, starts[stop + 1] - own)):
        costs[at(drop)] = cost = values[at(own + drop)] + store[at(later + load - drop)]
        least = min(least, cost)
    best = 0
    while costs[at(best)] > least + TIE + ROUNDING * least:
        best += 1
    return best


@inlined
def _pass_row(stop: int, stops: int, spacing: int) -> int:
    """Where a pass keeps U_stop. Row 0 is U_N, rows 1 and 2 are used in turn, and the others are saved."""
    if stop == stops:
        return 0
    return 1 + stop % 2 if stop % spacing else 2 + stop // spacing


@inlined
def _most_dropped(starts: Any, first: int, end: int) -> int:
    """The storage of the stops from `first` up to `end`."""
    return starts[end] - starts[first] - (end - first)


@kernel
def _drops_by_pass(
    starts: Any, values: Any, at_least: Any, loads: int, spacing: int, passes: Any, made_at: Any, obs: Any
) -> tuple[Any, Any]:
    """Each row's drop, and the last row's costs. `made_at` has the observation behind each saved pass."""
    stops, widest = len(starts) - 1, np.diff(starts).max()
    drops, costs, least = np.empty(len(obs), np.int64), np.empty(widest), np.empty((2, loads + 1))
    for row in range(len(obs)):
        store, made = passes[row % len(passes)], made_at[row % len(passes)]
        load, stop = min(obs[row, LOAD], loads - 1), obs[row, STOP]
        known = min((stop // spacing + 1) * spacing, stops)
        changes = made[STOP] > stop or not 0 <= made[LOAD] - load <= _most_dropped(starts, made[STOP], stop)
        for column in range(np.uint64(LEVELS + known), np.uint64(LEVELS + stops)):
            changes |= made[column] != obs[row, column]
        if changes:
            known = stops
            for column in range(LEVELS + stops):
                made[column] = obs[row, column]
            made[LOAD] = load
        for later in range(known - 1, stop, -1):
            low, seen = max(load - _most_dropped(starts, stop, later), 0), obs[row, LEVELS + later]
            source = _pass_row(later + 1, stops, spacing) * loads
            target = _pass_row(later, stops, spacing) * loads
            _step_back(starts, values, at_least, later, seen, low, load, store, source, target, least)
        source = _pass_row(stop + 1, stops, spacing) * loads
        drops[row] = _best_drop(starts, values, stop, obs[row, LEVELS + stop], load, store, source, costs)
    return drops, costs


@kernel
def _tabulate(starts: Any, values: Any, at_least: Any, loads: int, table_starts: Any) -> Any:
    """U_i for each stop from 1 on: a row for each combination of the levels from i on, in C order."""
    table, least = np.zeros(table_starts[0] * loads), np.empty((2, loads + 1))
    for stop in range(len(starts) - 2, 0, -1):
        rests = table_starts[stop] - table_starts[stop + 1]
        for row in range(table_starts[stop - 1] - table_starts[stop]):
            source, target = (
                (table_starts[stop + 1] + row % rests) * loads,
                (table_starts[stop] + row) * loads,
            )
            _step_back(
                starts, values, at_least, stop, row // rests, 0, loads - 1, table, source, target, least
            )
    return table


@kernel
def _drops_from_table(
    starts: Any, values: Any, _: Any, loads: int, table_starts: Any, table: Any, obs: Any
) -> Any:
    drops, costs = np.empty(len(obs), np.int64), np.empty(np.diff(starts).max())
    for row in range(len(obs)):
        load, stop, rest = min(obs[row, LOAD], loads - 1), obs[row, STOP], 0
        for later in range(stop + 1, len(starts) - 1):
            rest = rest * (starts[later + 1] - starts[later]) + obs[row, LEVELS + later]
        source = (table_starts[stop + 1] + rest) * loads
        drops[row] = _best_drop(starts, values, stop, obs[row, LEVELS + stop], load, table, source, costs)
    return drops
