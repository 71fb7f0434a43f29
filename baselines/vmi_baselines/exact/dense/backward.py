"""Kernels that carry values back over one step, in place.

A block is `[o, level, i, u, lane]`: the step's customer has the second axis, o and i run over other
customers' levels, and u is the units short of a full load. x is a level before the drop and y one after it. A
drop of a moves from (x, u) to (x + a, u + a), so a state's choices lie on one diagonal, and

    choose:  v[x, u] = min(discount · w[x, u] + G(x), v[x + 1, u + 1])
    expect:  w[y, u] = P(D ≥ y) v[0, u] + Σ_{d < y} P(D = d) v[y − d, u]
"""

from typing import Any

import numpy as np

from vmi_baselines.exact.simd import extremes, if_at_most, if_equal, minimum, read, spread, write
from vmi_gym.support.compiled import kernel

TIE = 1e-9


@kernel
def choose_and_expect(
    block: Any,
    costs: Any,
    discount: float,
    pickups: bool,
    pmf: Any,
    tails: Any,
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
                    best = read(block, (o, x, i, u)) * discount + cost
                    if x + 1 < levels and u + 1 < after:
                        best = minimum(best, read(block, (o, x + 1, i, u + 1)))
                    write(block, (o, x, i, u), best)
            # With pickups a whole diagonal is within reach, and its foot holds its minimum.
            for x in range(1, len(costs) if pickups else 0):
                for u in range(1, before):
                    write(block, (o, x, i, u), read(block, (o, x - 1, i, u - 1)))
            # Reading is the bottleneck, so two levels share each read. For that, `pmf` ends with a 0.
            for y in range(len(tails) - 1, 0, -2):
                for u in range(before):
                    value = read(block, (o, 0, i, u))
                    upper = value * tails[y] + read(block, (o, y, i, u)) * pmf[0]
                    lower = value * tails[y - 1]
                    for d in range(1, min(y, len(pmf))):
                        value = read(block, (o, y - d, i, u))
                        upper += value * pmf[d]
                        lower += value * pmf[d - 1]
                    write(block, (o, y, i, u), upper)
                    write(block, (o, y - 1, i, u), lower)


@kernel
def record_drops(
    block: Any, costs: Any, discount: float, before: int, after: int, tie: float, drops: Any
) -> None:
    """Write each state's best drop into `drops`: the smallest of those within `tie` of the best."""
    levels = block.shape[1]
    for o in range(block.shape[0]):
        for i in range(block.shape[2]):
            for diagonal in range(1 - levels, before):
                best, ahead = spread(np.inf), spread(0)
                for x in range(min(levels, after - diagonal) - 1, -min(diagonal, 0) - 1, -1):
                    value = read(block, (o, x, i, x + diagonal)) * discount + costs[x]
                    best = minimum(best, value)
                    ahead = if_at_most(value, best + tie, 0, ahead + 1)
                    write(drops, (o, x, i, x + diagonal), ahead)


@kernel
def record_drops_and_pickups(
    block: Any, costs: Any, discount: float, before: int, after: int, tie: float, drops: Any
) -> None:
    """The same where a whole diagonal is within reach. Ties go to the choice that is nearest to 0."""
    levels = block.shape[1]
    for o in range(block.shape[0]):
        for i in range(block.shape[2]):
            for diagonal in range(1 - levels, before):
                foot, head = -min(diagonal, 0), min(levels, after - diagonal)
                best, ahead, behind = spread(np.inf), spread(levels), spread(levels)
                for x in range(foot, head):
                    best = minimum(best, read(block, (o, x, i, x + diagonal)) * discount + costs[x])
                for x in range(head - 1, foot - 1, -1):
                    state = o, x, i, x + diagonal
                    ahead = if_at_most(read(block, state) * discount + costs[x], best + tie, 0, ahead + 1)
                    write(drops, state, ahead)
                for x in range(foot, head):
                    state = o, x, i, x + diagonal
                    behind = if_at_most(read(block, state) * discount + costs[x], best + tie, 0, behind + 1)
                    ahead = read(drops, state)
                    write(drops, state, if_at_most(ahead, behind, ahead, behind * -1))


@kernel
def follow_drops(block: Any, costs: Any, discount: float, before: int, drops: Any, values: Any) -> None:
    """As choose, but with the recorded drops. `values[level, u]` is scratch."""
    levels = block.shape[1]
    for o in range(block.shape[0]):
        for i in range(block.shape[2]):
            for x in range(levels):
                for u in range(before):
                    asked, value = read(drops, (o, x, i, u)), spread(0)
                    low, high = extremes(drops, (o, x, i, u))
                    for a in range(low, high + 1):
                        value = if_equal(
                            asked, a, read(block, (o, x + a, i, u + a)) * discount + costs[x + a], value
                        )
                    write(values, (x, u), value)
            for x in range(levels):
                for u in range(before):
                    write(block, (o, x, i, u), read(values, (x, u)))


@kernel
def charge_penalty(block: Any, discount: float, penalty: float, truck: int, before: int) -> None:
    """From the values with a full truck, in row 0 of `[tile, levels, u, lane]`, to those of returning."""
    for tile in range(block.shape[0]):
        for cell in range(block.shape[1]):
            later = read(block, (tile, cell, 0)) * discount
            for u in range(before):
                write(block, (tile, cell, u), later + penalty * (truck - u))
