"""Policies that are optimal for the rest of the cycle, given a cost for each level that a customer is left.

With W_i(y) the cost of leaving level y at stop i, and p the penalty, the least cost from stop i on is

    U_i(c) = E min { W_i(y) − p y + U_{i+1}(c − (y − x)) : x ≤ y ≤ x + c },   U_N = 0,

up to terms that no drop changes. Here c is the load, and x is what a cycle's demand leaves of the level last
seen at i. The penalty appears as a saving on each unit dropped, so U is flat once the load could give every
customer all it wants. `single-cycle` takes the expected cost G for W; `look-ahead` adds the value of what is
left over. Both are convex, which the kernels rely on.

U_i depends on the levels from i on, and is found in one of two ways that give the same numbers:

- By a pass from the last stop. The levels ahead do not change on the road, so the pass is saved at every
  few stops and serves the whole cycle of the truck that asked for it.
- From a table over all those levels, once enough drops have been asked for to repay building it.
"""

import copy
import math
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import effort
from vmi_baselines.policies.pass_kernels import (
    Shelves,
    drops_by_pass,
    drops_from_table,
    fill_table,
    load_worths,
    new_scratch,
    tabulate,
)
from vmi_baselines.policies.rules import DropRule, plain, tie_margins
from vmi_baselines.policy import Observations
from vmi_gym.costs import level_costs
from vmi_gym.layout import LEVELS
from vmi_gym.route import Route, RouteLike
from vmi_gym.support.errors import TooLargeError
from vmi_gym.support.memory import require_memory

Floats = NDArray[np.float64]

# The most entries that the table, or the saved passes of a batch, may have.
_ENTRIES = 2**27
# The entries of one saved pass, which leave room for the runs of a simulation.
_PASS_ENTRIES = 2**20
# The most trucks of a batch whose passes are saved apart.
_TRUCKS = 4096
# The most `pass_work` that is taken on: some seconds for each cycle.
WORK_LIMIT = 10**11
_tabulating = threading.Lock()


def pass_work(route: Route) -> int:
    """The most steps that one pass over the whole route can take: its loads times its levels."""
    room = sum(route.storages)
    work = (min(route.truck, room) + 1) * room
    if work > WORK_LIMIT:
        raise TooLargeError(
            f"the truck of {route.truck:,} times the total storage of {room:,} is over the limit of "
            f"{WORK_LIMIT:,} for single-cycle and look-ahead: count in a coarser unit"
        )
    return work


class BackwardPass(DropRule):
    """The drops that are best for the rest of the cycle.

    Args:
        route: A route without a depot.
        level_values: W: for each stop, the cost of leaving each level. It must be convex.
    """

    def __init__(self, route: RouteLike, level_values: Sequence[Floats]) -> None:
        super().__init__(route)
        route = self.route
        pass_work(route)
        self._net = [values - route.penalty * np.arange(len(values)) for values in level_values]
        # Rounding can leave the gains slightly out of order. A full shelf gains nothing.
        gains = [np.minimum.accumulate(np.append(-np.diff(net), 0.0)) for net in self._net]
        wanted = np.array([np.count_nonzero(each > 0) for each in gains])
        taken = np.cumsum([0, *wanted])
        tails = [each.demand.at_least(each.storage) for each in route.customers]
        self._shelves = Shelves(
            np.cumsum([0, *map(len, gains)]),
            taken,
            np.concatenate(gains),
            tie_margins(np.abs(np.concatenate(level_values)) + np.abs(np.concatenate(self._net))),
            np.concatenate(tails),
            int(min(route.truck, taken[-1])) + 1,
        )
        loads = self._shelves.loads
        met = np.maximum(np.minimum(loads, taken[-1] - taken[:-1]) - np.maximum(loads - taken[:-1], 0), 0)
        found_with = np.minimum(wanted, [np.count_nonzero(np.diff(tail)) for tail in tails])
        self.seconds_per_state = effort.backward_pass_seconds(met, found_with)
        # This spacing keeps the short passes from a saved stop at a fraction of the work of the long one.
        spacing = math.isqrt(loads * route.stops // (8 * (taken[-1] + route.stops)))
        self._spacing = max(spacing, loads * route.stops // _PASS_ENTRIES, 1)
        self._table_starts = _table_starts(route, _ENTRIES // loads)
        # With updated information the levels ahead change at every stop, so no pass serves twice.
        self.slowdown_if_updated = route.stops / 3 if self._table_starts is None else 1.0
        # Empty until the table is built. The copies for other threads share this list.
        self._table: list[Floats] = []
        self._asked = 0
        # A call takes its saved passes out of this list while it works, so threads never share them.
        self._idle: list[tuple[Floats, NDArray[np.int64], Any]] = []

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        self._asked += len(obs)
        starts = self._table_starts
        if not self._table and starts is not None and self._asked >= starts[0]:
            with _tabulating, suppress(TooLargeError):
                if not self._table:
                    require_memory(8 * int(starts[0]) * self._shelves.loads, "a table", "go on by passes")
                    self._table.append(tabulate(self._shelves, starts, new_scratch(self._shelves)))
        if self._table:
            return drops_from_table(self._shelves, starts, self._table[0], obs)
        return self._by_pass(obs)

    def for_thread(self) -> Self:
        """Return a copy with saved passes of its own, which another thread may ask at the same time."""
        other = copy.copy(self)
        other._table = self._table
        return other

    def drop_costs(self, obs: Observations) -> Floats:
        """Return the cost of each drop from 0 to as much as fits, up to a constant, at the checked `obs`."""
        layout = self.route.layout
        stop, drops = int(layout.stop(obs)), np.arange(int(layout.drop_range(obs)[1]) + 1)
        worths = load_worths(self._shelves, stop, layout.levels(obs).copy(), new_scratch(self._shelves))
        forgone = worths[np.minimum(layout.load(obs) - drops[1:], len(worths) - 1)]
        return self._net[stop][layout.level(obs) + drops] + np.cumsum([0.0, *forgone])

    def fill_levels(self, levels: Sequence[int]) -> list[NDArray[np.int64]]:
        """Return each stop's level to fill to, by load plus level found, after the truck left `levels`."""
        table, _ = self._fill_table(levels)
        return [
            row[: self.route.truck + top + 1] for row, top in zip(table, self.route.storages, strict=True)
        ]

    def best_load(self, levels: Sequence[int]) -> int:
        """Return the smallest load to set out with that costs least, after the truck left `levels`."""
        _, worths = self._fill_table(levels)
        # A unit's worth includes the penalty that dropping it saves. Not loading it saves that too.
        penalty = self.route.penalty
        return int(np.count_nonzero(worths > penalty + tie_margins(penalty)))

    def _fill_table(self, levels: Sequence[int]) -> tuple[NDArray[np.int64], Floats]:
        return fill_table(
            self._shelves, np.array(levels, np.int64), self.route.truck, new_scratch(self._shelves)
        )

    def _by_pass(self, obs: Observations) -> NDArray[np.int64]:
        stops = self.route.stops
        size = (3 + stops // self._spacing) * self._shelves.loads
        trucks = max(1, min(len(obs), _TRUCKS, _ENTRIES // size))
        try:
            passes, made_at, scratch = self._idle.pop()
        except IndexError:
            passes, made_at, scratch = (
                np.empty((0, size)),
                np.empty((0, 0), np.int64),
                new_scratch(self._shelves),
            )
        if len(passes) < trucks:
            require_memory(8 * trucks * size, "this policy", "count in a coarser unit")
            # No stop comes after `stops`, so a pass that was made there serves none.
            passes, made_at = np.zeros((trucks, size)), np.full((trucks, LEVELS + stops), stops)
        drops = drops_by_pass(self._shelves, self._spacing, passes, made_at, scratch, obs)
        self._idle.append((passes, made_at, scratch))
        return drops

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_table": [], "_asked": 0, "_idle": []}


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
