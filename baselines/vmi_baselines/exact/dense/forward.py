"""Kernels that carry probabilities forward over one step, in place. The letters are those of `backward`."""

from typing import Any

from vmi_baselines.exact.simd import extremes, if_equal, read, spread, total, write
from vmi_gym.support.compiled import kernel


@kernel
def deplete_and_drop(
    block: Any, pmf: Any, tails: Any, table: Any, picked: Any, full: int, before: int, after: int
) -> float:
    """Let the level fall, apply a policy's table, and return the probability of an infeasible request.

    Either half is skipped if its table is empty. A policy's table holds the drop asked for or, with one more
    axis before the lanes, the probability of each drop up to `levels`. Rows go from the last to the first, so
    a drop lands in a row that is finished. A pickup would not, and waits in `picked[level, u]`, which starts
    as zeros. Without pickups that is `None`.
    """
    levels = block.shape[1]
    clipped = spread(0)
    for o in range(block.shape[0]):
        for i in range(block.shape[2]):
            for u in range(after - 1, -1, -1):
                squares = spread(0)
                for x in range(levels):
                    mass = read(block, (o, x, i, u))
                    if u < before:
                        squares += mass * mass
                    else:
                        write(block, (o, x, i, u), 0)
                # A policy never meets most states.
                if total(squares) == 0:
                    continue
                for x in range(len(tails)):
                    mass, weights = spread(0), pmf if x else tails
                    for d in range(min(levels - x, len(weights))):
                        mass += read(block, (o, x + d, i, u)) * weights[d]
                    write(block, (o, x, i, u), mass)
                for x in range(levels if len(table) else 0):
                    mass = read(block, (o, x, i, u))
                    write(block, (o, x, i, u), 0)
                    if table.ndim == 5:
                        low, high = extremes(table, (o, x, i, u))
                    else:
                        low, high = levels + 1 - table.shape[4], levels
                    least, most = 0 if picked is None else -min(x, u), min(levels - 1 - x, full - u)
                    for asked in range(low, high + 1):
                        if table.ndim == 5:
                            part = if_equal(read(table, (o, x, i, u)), asked, mass, 0)
                        else:
                            part = mass * read(table, (o, x, i, u, asked - low))
                        a = least if asked < least else min(asked, most)
                        if a != asked:
                            clipped += part
                        if picked is not None and a < 0:
                            write(picked, (x + a, u + a), read(picked, (x + a, u + a)) + part)
                        else:
                            write(block, (o, x + a, i, u + a), read(block, (o, x + a, i, u + a)) + part)
            if picked is not None:
                for y in range(levels):
                    for u in range(before):
                        write(block, (o, y, i, u), read(block, (o, y, i, u)) + read(picked, (y, u)))
                        write(picked, (y, u), 0)
    return total(clipped)


@kernel
def refill(block: Any, before: int) -> None:
    """Gather all rows of `[tile, levels, u, lane]` into row 0."""
    for tile in range(block.shape[0]):
        for cell in range(block.shape[1]):
            mass = spread(0)
            for u in range(before):
                mass += read(block, (tile, cell, u))
            write(block, (tile, cell, 0), mass)
