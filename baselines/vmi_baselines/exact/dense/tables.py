"""A policy's answer in every state, stored in the order in which the sweeps read it.

Each stop has a table `[tile, group's levels, u, lane]`. The depot is stop N, and its table holds orders. Its
group has no customers, so all its states are lanes.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.dense.tiles import Group, groups_of
from vmi_baselines.exact.depot_states import Integers, depot_count, depot_states, full_load
from vmi_baselines.exact.simd import LANES
from vmi_baselines.exact.states import depot_numbers, level_shape, start_count
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route import Route
from vmi_gym.support.compiled import kernel

# Observations are handed to a policy in batches of about this many.
_BATCH = 2**15
_NO_DEPOT = np.empty(0, np.int64)


def reach(route: Route, stop: int) -> int:
    """One more than the greatest drop or order at `stop`: as infeasible as any greater one."""
    if route.depot is not None and stop == route.stops:
        return min(route.depot.max_order, route.depot.storage) + 1
    return route.storages[stop] + 1


def all_rows(route: Route) -> list[int]:
    """For each stop, how many loads there are."""
    return [full_load(route) + 1] * route.stops + [1] * (route.depot is not None)


def met_rows(route: Route) -> list[int]:
    """For each stop, how many loads it can meet. A depot may send the truck off with any."""
    if route.depot is not None:
        return all_rows(route)
    return [min(sum(route.storages[:stop]), route.truck) + 1 for stop in range(route.stops)]


def rows_after_drops(route: Route) -> list[int]:
    """For each stop, how many loads the truck can leave it with: the rows that an improving sweep records."""
    if route.depot is not None:
        return all_rows(route)
    return [min(sum(route.storages[: stop + 1]), route.truck) + 1 for stop in range(route.stops)]


def _group(route: Route, stop: int) -> Group:
    if stop == route.stops:
        return Group(range(0), (), 1, 1, start_count(route))
    return groups_of(full_load(route), route.storages, depot_count(route, stop))[stop]


def _entry_type(route: Route, stop: int) -> Any:
    """While the best drops are found, a table holds up to twice the number of levels."""
    if stop == route.stops:
        return np.int32
    return np.int8 if max(route.storages) < 63 else np.int16


def table_shapes(route: Route, rows: Sequence[int]) -> list[tuple[int, int, int]]:
    """(tiles, group's levels, u) for each stop, when stop i has `rows[i]` values of u."""
    groups = (_group(route, stop) for stop in range(route.layout.decisions))
    return [(group.tiles, group.size, count) for group, count in zip(groups, rows, strict=True)]


def drop_table_bytes(route: Route, rows: Sequence[int]) -> int:
    shapes = enumerate(table_shapes(route, rows))
    return sum(
        math.prod(shape) * LANES * np.dtype(_entry_type(route, stop)).itemsize for stop, shape in shapes
    )


def drop_tables(route: Route, rows: Sequence[int]) -> list[NDArray[Any]]:
    shapes = enumerate(table_shapes(route, rows))
    return [np.zeros((*shape, LANES), _entry_type(route, stop)) for stop, shape in shapes]


@lru_cache(maxsize=64)
def _strides(customers: range, shape: tuple[int, ...]) -> tuple[Integers, Integers, int]:
    """Whether each customer is among `customers`, and its stride among those that are or that are not.

    The last number is the stride of the depot state, which is the first axis of the lanes.
    """
    inside, strides, sizes = [], [], [1, 1]
    for customer in reversed(range(len(shape))):
        inside.append(int(customer in customers))
        strides.append(sizes[inside[-1]])
        sizes[inside[-1]] *= shape[customer]
    return np.array(inside[::-1]), np.array(strides[::-1]), sizes[0]


def _greatest_load(route: Route, stop: int) -> int:
    return 0 if stop == route.stops else full_load(route)


def look_up(route: Route, stop: int, table: NDArray[Any], obs: Integers, drops: Integers) -> None:
    """Fill in `drops` for those observations that are at `stop`. A state that cannot occur is refused."""
    numbers = _NO_DEPOT
    if route.depot is not None:
        numbers = depot_numbers(route, stop, obs[route.layout.stop(obs) == stop])
    strides = _strides(_group(route, stop).customers, level_shape(route))
    _look_up(table, *strides, numbers, _greatest_load(route, stop), stop, obs, drops)


@kernel
def _look_up(
    table: Any,
    inside: Any,
    strides: Any,
    depot_stride: int,
    numbers: Any,
    full: int,
    stop: int,
    obs: Any,
    drops: Any,
) -> None:
    found = 0
    for row in range(len(obs)):
        if obs[row, STOP] == stop:
            cell, lane = 0, numbers[found] * depot_stride if len(numbers) else 0
            for customer in range(len(strides)):
                place = obs[row, LEVELS + customer] * strides[customer]
                cell += place * inside[customer]
                lane += place * (1 - inside[customer])
            drops[row] = table[lane // LANES, cell, full - obs[row, LOAD], lane % LANES]
            found += 1


def batches(
    route: Route, stop: int, rows: int, cycles_left: int | None
) -> Iterator[tuple[Integers, Integers, Integers]]:
    """Every observation of a table, with its place in the first three axes, flattened, and its lane."""
    group, layout = _group(route, stop), route.layout
    inside, strides, depot_stride = _strides(group.customers, level_shape(route))
    levels = layout.storages + 1
    of_cell = np.arange(group.size)[:, None] // strides % levels * inside
    of_lane = np.arange(depot_stride)[:, None] // strides % levels * (1 - inside)
    of_depot, room = np.empty((1, 0), np.int64), np.array([route.truck])
    if route.depot is not None:
        of_depot = np.column_stack(depot_states(route, stop).listed())
        room = route.depot.storage - of_depot.sum(axis=1)
    count, full = group.tiles * group.size * rows, _greatest_load(route, stop)
    for first in range(0, count, _BATCH // LANES):
        end = min(count, first + _BATCH // LANES)
        obs = np.empty(((end - first) * LANES, layout.width + (cycles_left is not None)), np.int64)
        obs[:, STOP], obs[:, layout.width :] = stop, cycles_left or 0
        places = np.empty((2, len(obs)), np.int64)
        if made := _list_states(of_cell, of_lane, of_depot, room, full, rows, first, end, obs, places):
            yield obs[:made], places[0, :made], places[1, :made]


@kernel
def _list_states(
    of_cell: Any,
    of_lane: Any,
    of_depot: Any,
    room: Any,
    full: int,
    rows: int,
    first: int,
    end: int,
    obs: Any,
    places: Any,
) -> int:
    made, customers = 0, of_cell.shape[1]
    for place in range(first, end):
        rest, u = divmod(place, rows)
        tile, cell = divmod(rest, len(of_cell))
        state, others = divmod(tile * LANES, len(of_lane))
        for lane in range(LANES):
            if state < len(room) and full - u <= room[state]:
                obs[made, LOAD] = full - u
                for customer in range(customers):
                    obs[made, LEVELS + customer] = of_cell[cell, customer] + of_lane[others, customer]
                for column in range(of_depot.shape[1]):
                    obs[made, LEVELS + customers + column] = of_depot[state, column]
                places[0, made], places[1, made] = place, lane
                made += 1
            state, others = (state, others + 1) if others + 1 < len(of_lane) else (state + 1, 0)
    return made
