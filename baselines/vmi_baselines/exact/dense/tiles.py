"""How the states are cut into tiles that fit the processor's cache.

The customers are split into a few groups of neighbours. A tile of a group holds every load and every
combination of that group's levels, for sixteen combinations of everyone else's levels: its lanes. All steps
of the group's customers then run on a tile while it is in the cache, and on all lanes at once.

Between groups, states wait in a whole array `[levels in C order, u]`, where u is the units that the truck is
short of a full load. A block of tiles is `[tile, group's levels, u, lane]`. The state of a depot counts as a
first level that belongs to no group.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.simd import LANES, SQUARE, copy_row, copy_rows, prefetch
from vmi_gym.support.compiled import kernel

# A tile may take a share of the last-level cache.
_TILE_BYTES = 5 * 2**20
# Small tiles are handled together. Threads queue for the interpreter between kernels, so a large pass takes
# blocks of up to four times this size, as long as there are `_BLOCKS` to share out.
_BLOCK_BYTES = 2**19
_BLOCKS = 16
# How far ahead of its copying `exchange` asks for memory, whose latency would otherwise limit it.
_ROWS_AHEAD = 24


@dataclass(frozen=True)
class Group:
    """Neighbouring `customers`, whose levels have `shape` and lie `stride` apart in the whole array."""

    customers: range
    shape: tuple[int, ...]
    size: int
    stride: int
    lanes: int

    @property
    def tiles(self) -> int:
        return -(-self.lanes // LANES)

    def tiles_per_block(self, rows: int) -> int:
        tile = self.size * rows * LANES * 8
        block = min(max(self.tiles * tile // _BLOCKS, _BLOCK_BYTES), 4 * _BLOCK_BYTES)
        return min(self.tiles, max(1, block // tile))

    def starts(self, width: int) -> NDArray[np.int64]:
        """`[tile, lane]`: where each lane's first cell is in a flat whole array with `width` values of u."""
        # Spare lanes repeat the last one.
        outer, inner = np.divmod(np.minimum(np.arange(self.tiles * LANES), self.lanes - 1), self.stride)
        return ((outer * self.size * self.stride + inner) * width).reshape(-1, LANES)

    def along(self, customer: int, block: NDArray[Any]) -> NDArray[Any]:
        """A block seen as `[outer, this customer's level, inner, u, …, lane]`."""
        axis = customer - self.customers.start
        return block.reshape(-1, self.shape[axis], math.prod(self.shape[axis + 1 :]), *block.shape[2:])


@lru_cache(maxsize=64)
def groups_of(truck: int, storages: tuple[int, ...], depot_states: int = 1) -> tuple[Group, ...]:
    """Each customer's group."""
    shape = [storage + 1 for storage in storages]
    combinations = depot_states * math.prod(shape)
    cell_bytes = (truck + 1) * LANES * 8
    largest = min(_TILE_BYTES // cell_bytes, combinations // LANES)
    groups: list[Group] = []
    end, stride = len(shape), 1
    while end:
        start, size = end - 1, shape[end - 1]
        while start and size * shape[start - 1] <= max(largest, size):
            start -= 1
            size *= shape[start]
        group = Group(range(start, end), tuple(shape[start:end]), size, stride, combinations // size)
        groups[:0] = [group] * (end - start)
        end, stride = start, stride * size
    return tuple(groups)


def aligned(count: int) -> NDArray[np.float64]:
    """Uninitialised floats that start on a cache line, so that no vector straddles two."""
    floats = np.empty(count + 8)
    return floats[-floats.ctypes.data % 64 // 8 :][:count]


@kernel
def exchange(flat: Any, starts: Any, step: int, block: Any, rows: int, inwards: bool) -> None:
    """Copy the first `rows` of u from the flat whole array into a block of tiles, or back.

    Each lane's first cell is at `starts[tile, lane]`, and its cells lie `step` apart.
    """
    ahead, together = (1 + _ROWS_AHEAD // rows) * step, SQUARE if rows >= SQUARE else 1
    for cell in range(block.shape[1]):
        for tile in range(block.shape[0]):
            for u in range(0, rows, together):
                # A tile's cells are too far apart for the processor to foresee the next.
                if u % SQUARE == 0:
                    prefetch(flat, starts, (tile,), cell * step + ahead + u)
                if together == 1:
                    copy_row(flat, starts, (tile,), cell * step + u, block, (tile, cell, u), inwards)
                else:
                    # The last rows may overlap those before them.
                    first = min(u, rows - SQUARE)
                    copy_rows(flat, starts, (tile,), cell * step + first, block, (tile, cell, first), inwards)
