"""A run of steps that share their tiles, so that the states are read and written once for all of them."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.dense.steps import Step
from vmi_baselines.exact.dense.tiles import exchange
from vmi_baselines.exact.simd import LANES
from vmi_baselines.exact.threads import share_out, thread_count

Floats = NDArray[np.float64]
# Applies a step to a block, which holds the slice of the group's tiles. It may return something to count.
OnTiles = Callable[[Step, Floats, slice], Any]


class TilePass:
    """Neighbouring steps of one group.

    Attributes:
        before, after: The shapes `(states, values of u)` on each side of the pass.
        block_size: The floats that one thread needs to work in.
        threads: How many threads the pass is worth.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps, self._group = steps, steps[0].group
        group, depth = self._group, max(max(step.before, step.after) for step in steps)
        states, count = group.size * group.lanes, group.tiles_per_block(depth)
        self.before, self.after = (states, steps[0].before), (states, steps[-1].after)
        self._tile_shape = group.size, depth, LANES
        self.block_size, self.threads = count * math.prod(self._tile_shape), thread_count(states * depth)
        self._slices = [
            slice(first, min(first + count, group.tiles)) for first in range(0, group.tiles, count)
        ]
        self._starts, self._spare = functools.cache(group.starts), -group.lanes % LANES

    def run(
        self, source: Floats, target: Floats, blocks: Sequence[Floats], on_tiles: OnTiles, backwards: bool
    ) -> list[Any]:
        """Carry `source` through the steps into `target`, which may be the same array. Returns the counts."""
        way = -1 if backwards else 1
        (_, rows_in), (_, rows_out) = (self.before, self.after)[::way]
        (flat_in, starts_in, step_in), (flat_out, starts_out, step_out) = (
            (whole.reshape(-1), self._starts(whole.shape[1]), self._group.stride * whole.shape[1])
            for whole in (source, target)
        )

        def run_block(thread: int, task: int) -> list[Any]:
            tiles = self._slices[task]
            block = np.ndarray((tiles.stop - tiles.start, *self._tile_shape), buffer=blocks[thread].data)
            exchange(flat_in, starts_in[tiles], step_in, block, rows_in, True)
            # Spare lanes repeat a state, whose probability would be counted again.
            if self._spare and not backwards and tiles is self._slices[-1]:
                block[-1, :, :rows_in, -self._spare :] = 0.0
            results = [on_tiles(step, block, tiles) for step in self._steps[::way]]
            exchange(flat_out, starts_out[tiles], step_out, block, min(rows_out, target.shape[1]), False)
            return [result for result in results if result is not None]

        return [*itertools.chain(*share_out(run_block, len(self._slices), self.threads))]
