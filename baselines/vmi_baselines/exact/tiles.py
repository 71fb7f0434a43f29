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

from vmi_baselines.exact.lanes import LANES
from vmi_gym.compiled import kernel

# A tile may take a share of the last-level cache. Small tiles are handled together, up to the second level.
_TILE_BYTES = 5 * 2**20
_BLOCK_BYTES = 2**18


@dataclass(frozen=True)
class Group:
    """Neighbouring `customers`, whose levels have `shape` and lie `stride` apart in the whole array."""

    customers: range
    shape: tuple[int, ...]
    size: int
    stride: int
    lanes: int
    tiles: int
    tiles_per_block: int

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
        lanes = combinations // size
        tiles = -(-lanes // LANES)
        per_block = min(tiles, max(1, _BLOCK_BYTES // (size * cell_bytes)))
        group = Group(range(start, end), tuple(shape[start:end]), size, stride, lanes, tiles, per_block)
        groups[:0] = [group] * (end - start)
        end, stride = start, stride * size
    return tuple(groups)


def aligned(count: int) -> NDArray[np.float64]:
    """Uninitialised floats that start on a cache line, so that no vector straddles two."""
    floats = np.empty(count + 8)
    return floats[-floats.ctypes.data % 64 // 8 :][:count]


@kernel
def exchange(whole: Any, block: Any, first_tile: int, stride: int, rows: int, inwards: bool) -> None:
    """Copy the first `rows` of u from the whole array into a block of tiles, or back."""
    at = np.uint64
    tiles, size = block.shape[:2]
    width, flat = whole.shape[1], whole.reshape(-1)
    starts = np.empty(LANES, np.uint64)
    for tile in range(tiles):
        first_lane = (first_tile + tile) * LANES
        used = min(LANES, len(whole) // size - first_lane)
        for lane in range(LANES):
            # Spare lanes repeat the last one, so that the loops below have a fixed length and unroll.
            outer, inner = divmod(first_lane + min(lane, used - 1), stride)
            starts[lane] = (outer * size * stride + inner) * width
        for cell in range(size):
            for u in range(rows):
                place = at(cell * stride * width + u)
                if inwards:
                    for lane in range(LANES):
                        block[tile, cell, u, lane] = flat[starts[lane] + place]
                    for lane in range(used, LANES):
                        block[tile, cell, u, lane] = 0.0
                else:
                    for lane in range(LANES - 1, -1, -1):
                        flat[starts[lane] + place] = block[tile, cell, u, lane]
