"""Asking a policy once for its answer in every state."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.dense import tables
from vmi_baselines.exact.simd import LANES
from vmi_baselines.policy import Adapter, Observations, Policy
from vmi_gym.route import Route
from vmi_gym.support.compiled import kernel
from vmi_gym.support.errors import InputError


class TablePolicy(Policy):
    """A stored drop for every state. `tabulate` makes one."""

    def __init__(self, route: Route, by_stop: Sequence[NDArray[Any]]) -> None:
        super().__init__(route)
        self._by_stop = by_stop

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        drops, obs = np.empty(len(obs), np.int64), np.ascontiguousarray(obs)
        for stop in np.flatnonzero(np.bincount(self.route.layout.stop(obs))).tolist():
            tables.look_up(self.route, stop, self._by_stop[stop], obs, drops)
        return drops


class HorizonPolicy(Policy):
    """A policy that depends on the cycles left, which it reads from the last column of an observation."""

    def __init__(self, route: Route, cycles: int, table_at: Any) -> None:
        super().__init__(route)
        self.cycles, self._table_at = cycles, table_at

    def at(self, cycles_left: int) -> TablePolicy:
        """The policy of the cycle that starts with this many left."""
        return self._table_at(cycles_left)

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        drops, left = np.empty(len(obs), np.int64), cycles_left(self.route, self.cycles, obs)
        for count in np.unique(left).tolist():
            drops[left == count] = self.at(count).drops(obs[left == count])
        return drops


def cycles_left(route: Route, cycles: int, obs: Observations) -> NDArray[np.int64]:
    """The last column, checked. The observation that ends an episode, with 0, is answered as with 1."""
    if obs.shape[1] == route.layout.width:
        raise InputError(
            f"this is the solution for {cycles} cycles, but the observation has no cycles left: add them as "
            "its last entry, as VMIAllocFinite-v0 does, or give cycles when scoring"
        )
    left = obs[:, route.layout.width]
    for wrong in left[(left < 0) | (left > cycles)]:
        raise InputError(f"cycles left is {wrong}: give 1 to {cycles}, or solve for more cycles")
    return np.maximum(left, 1)


def policy_table_bytes(adapter: Adapter, rows: Sequence[int]) -> int:
    """What `policy_tables` allocates."""
    if adapter.randomised:
        shapes = tables.table_shapes(adapter.route, rows)
        return sum(
            8 * LANES * math.prod(shape) * _drop_count(adapter, stop) for stop, shape in enumerate(shapes)
        )
    return 0 if isinstance(adapter.bare_policy, TablePolicy) else tables.drop_table_bytes(adapter.route, rows)


def policy_tables(
    adapter: Adapter,
    rows: Sequence[int],
    cycles_left: int | None = None,
    asked: Callable[[int], Any] = int,
) -> Sequence[NDArray[Any]]:
    """The tables that the forward sweep reads, for the first `rows[stop]` values of the units delivered.

    `asked` is told the number of states in each batch that the policy has answered.
    """
    policy, route = adapter.bare_policy, adapter.route
    if isinstance(policy, HorizonPolicy) and cycles_left is not None and cycles_left <= policy.cycles:
        policy = policy.at(cycles_left)
    if isinstance(policy, TablePolicy):
        return policy._by_stop
    if adapter.randomised:
        return [_pmf_table(adapter, stop, rows, cycles_left, asked) for stop in range(len(rows))]
    by_stop = tables.drop_tables(route, rows)
    for stop, table in enumerate(by_stop):
        reach = tables.reach(route, stop)
        for obs, places, lanes in tables.batches(route, stop, rows[stop], cycles_left):
            drops = np.asarray(adapter.drops(obs), np.int64).reshape(len(obs))
            _store_drops(drops, reach, places, lanes, table.reshape(-1, LANES))
            asked(len(obs))
    return by_stop


@kernel
def _store_drops(drops: Any, reach: int, places: Any, lanes: Any, table: Any) -> None:
    for row in range(len(drops)):
        table[places[row], lanes[row]] = min(max(drops[row], -reach), reach)


def _drop_count(adapter: Adapter, stop: int) -> int:
    """The drops from 0, or with pickups from one below minus the storage, to one above the storage."""
    reach = tables.reach(adapter.route, stop)
    return reach * bool(adapter.possible_drops[0] < 0) + reach + 1


def _pmf_table(
    adapter: Adapter, stop: int, rows: Sequence[int], cycles_left: int | None, asked: Callable[[int], Any]
) -> NDArray[np.float64]:
    route = adapter.route
    count, reach = _drop_count(adapter, stop), tables.reach(route, stop)
    columns = np.clip(adapter.possible_drops, -reach, reach) + count - 1 - reach
    table = np.zeros((*tables.table_shapes(route, rows)[stop], count, LANES))
    for obs, places, lanes in tables.batches(route, stop, rows[stop], cycles_left):
        _store_pmf(adapter.probabilities(obs), places, columns, lanes, table.reshape(-1, count, LANES))
        asked(len(obs))
    return table


@kernel
def _store_pmf(pmf: Any, places: Any, columns: Any, lanes: Any, table: Any) -> None:
    for row in range(len(pmf)):
        for action in range(len(columns)):
            table[places[row], columns[action], lanes[row]] += pmf[row, action]
