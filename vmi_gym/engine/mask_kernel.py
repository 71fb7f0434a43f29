"""Which actions are feasible, in compiled form. `dynamics.feasible` is the plain one."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.support.compiled import inlined, kernel


@inlined
def drop_range(truck: int, pickups: int, storage: int, load: int, level: int) -> tuple[int, int]:
    return -min(level, truck - load) if pickups else 0, min(load, storage - level)


@inlined
def largest_order(rule: Any, storage: int, state: Any, copy: int) -> int:
    """The depot's stock and all that is on order must fit in its storage together."""
    room, stock = storage, LEVELS + rule.customers
    for column in range(np.uint64(stock), np.uint64(stock + 1 + rule.lead_time)):
        room -= state[copy, column]
    return max(min(room, rule.max_order), 0)


@inlined
def _ones(count: int) -> int:
    """Eight bytes of a mask, of which the first `count` are 1. One shift by 64 bits would be undefined."""
    half = 32 - 4 * min(max(count, 0), 8)
    return 0x0101010101010101 >> half >> half


@kernel
def write_group_masks(rule: Any, stops: Any, own: Any, state: Any, masks: Any, work: Any) -> None:
    """Write the masks of the rows of `state`, which are at one stop, into the first rows of `masks`.

    `own` is as for the step. Later rows of `masks` may be overwritten, so groups must be taken in order.
    """
    stop, count, actions = state[0, STOP], len(state), masks.shape[1]
    storage, column, begins, ends = stops[stop].storage, np.uint64(LEVELS + stop), work[0], work[1]
    truck, offset, pickups = rule.truck, rule.offset, rule.pickups
    if stop == rule.customers:
        for k in range(count):
            begins[k], ends[k] = 0, largest_order(rule, storage, state, k) + 1
    else:
        for k in range(count):
            begins[k], ends[k] = state[k, LOAD], state[k, column]
        for k in range(count):
            if own is not None:
                truck, storage = own[k].truck, own[k].storage
            least, most = drop_range(truck, pickups, storage, begins[k], ends[k])
            begins[k], ends[k] = least + offset, most + offset + 1

    # Eight actions go in one store, the last eight first: they run over into the start of the next row.
    flat, words = masks.reshape(-1), work[2]
    with_room = max(min(count, (len(flat) - 7) // actions), 0)
    for start in range((actions - 1) // 8 * 8 if with_room else -1, -1, -8):
        for k in range(with_room):
            words[k] = _ones(ends[k] - start) ^ _ones(begins[k] - start)
        rows = as_strided(flat[start : start + 8].view(np.int64), (with_room,), (actions,))
        for k in range(with_room):
            rows[k] = words[k]
    for k in range(with_room, count):
        for action in range(actions):
            masks[k, action] = begins[k] <= action < ends[k]
