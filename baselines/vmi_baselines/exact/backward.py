"""Kernels that carry values back over one step, in place.

A block is `[o, level, i, u, lane]`: the step's customer has the second axis, o and i run over other
customers' levels, and u is the units short of a full load. x is a level before the drop and y one after it. A
drop of a moves from (x, u) to (x + a, u + a), so a state's choices lie on one diagonal, and

    choose:  v[x, u] = min(discount · w[x, u] + G(x), v[x + 1, u + 1])
    expect:  w[y, u] = P(D ≥ y) v[0, u] + Σ_{d < y} P(D = d) v[y − d, u]
"""

from typing import Any

import numpy as np

from vmi_baselines.exact.lanes import extremes, if_at_most, if_equal, load, minimum, spread, store
from vmi_gym.compiled import kernel

TIE = 1e-9


@kernel
def choose_and_expect(
    block: Any,
    costs: Any,
    discount: float,
    pickups: bool,
    chances: Any,
    empties: Any,
    before: int,
    after: int,
) -> None:
    """Either half is skipped if its table is empty. They share a loop so that a slice is fetched once."""
    levels = block.shape[1]
    for o in range(block.shape[0]):
        for i in range(block.shape[2]):
            for x in range(len(costs) - 1, -1, -1):
                cost = costs[x]
                for u in range(min(after, before + x)):
                    best = load(block, (o, x, i, u)) * discount + cost
                    if x + 1 < levels and u + 1 < after:
                        best = minimum(best, load(block, (o, x + 1, i, u + 1)))
                    store(block, (o, x, i, u), best)
            # With pickups a whole diagonal is within reach, and its foot holds its minimum.
            for x in range(1, len(costs) if pickups else 0):
                for u in range(1, before):
                    store(block, (o, x, i, u), load(block, (o, x - 1, i, u - 1)))
            for y in range(len(empties) - 1, 0, -1):
                for u in range(before):
                    mean = load(block, (o, 0, i, u)) * empties[y]
                    for d in range(min(y, len(chances))):
                        mean += load(block, (o, y - d, i, u)) * chances[d]
                    store(block, (o, y, i, u), mean)


@kernel
def record_drops(
    block: Any, costs: Any, discount: float, pickups: bool, before: int, after: int, tie: float, drops: Any
) -> None:
    """Write each state's best drop into `drops`: of those within `tie` of the best, the nearest to 0."""
    levels = block.shape[1]
    for o in range(block.shape[0]):
        for i in range(block.shape[2]):
            for diagonal in range(1 - levels, before):
                foot, head = max(0, -diagonal), min(levels, after - diagonal)
                best = spread(np.inf)
                for y in range(foot, head if pickups else 0):
                    best = minimum(best, load(block, (o, y, i, y + diagonal)) * discount + costs[y])
                ahead = spread(levels)
                for x in range(head - 1, foot - 1, -1):
                    value = load(block, (o, x, i, x + diagonal)) * discount + costs[x]
                    best = minimum(best, value)
                    ahead = if_at_most(value, best + tie, 0, ahead + 1)
                    store(drops, (o, x, i, x + diagonal), ahead)
                behind = spread(levels)
                for x in range(foot, head if pickups else 0):
                    state = o, x, i, x + diagonal
                    behind = if_at_most(load(block, state) * discount + costs[x], best + tie, 0, behind + 1)
                    ahead = load(drops, state)
                    store(drops, state, if_at_most(ahead, behind, ahead, behind * -1))


@kernel
def follow_drops(block: Any, costs: Any, discount: float, before: int, drops: Any) -> None:
    """As choose, but with the recorded drops: the evaluation half of policy iteration."""
    levels = block.shape[1]
    values = np.empty((levels, before, block.shape[4]))
    for o in range(block.shape[0]):
        for i in range(block.shape[2]):
            for x in range(levels):
                for u in range(before):
                    asked, value = load(drops, (o, x, i, u)), spread(0)
                    low, high = extremes(drops, (o, x, i, u))
                    for a in range(low, high + 1):
                        value = if_equal(
                            asked, a, load(block, (o, x + a, i, u + a)) * discount + costs[x + a], value
                        )
                    store(values, (x, u), value)
            for x in range(levels):
                for u in range(before):
                    store(block, (o, x, i, u), load(values, (x, u)))


@kernel
def charge_penalty(block: Any, discount: float, penalty: float, truck: int, before: int) -> None:
    """From the values with a full truck, in row 0 of `[tile, levels, u, lane]`, to those of returning."""
    for tile in range(block.shape[0]):
        for cell in range(block.shape[1]):
            later = load(block, (tile, cell, 0)) * discount
            for u in range(before):
                store(block, (tile, cell, u), later + penalty * (truck - u))
