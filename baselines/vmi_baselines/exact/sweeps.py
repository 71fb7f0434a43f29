"""Running a list of steps over all states, tile by tile."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact import backward, forward
from vmi_baselines.exact.lanes import LANES
from vmi_baselines.exact.states import level_shape
from vmi_baselines.exact.steps import NOTHING, Step
from vmi_baselines.exact.threads import share_out, thread_count
from vmi_baselines.exact.tiles import Group, aligned, exchange, groups_of
from vmi_gym.route import Route

Floats = NDArray[np.float64]
# One array for each stop, laid out as that stop's tiles.
Tables = Sequence[NDArray[Any]]
# Applies a step to a block, which holds the slice of the group's tiles. It may return something to count.
_Apply = Callable[[Step, Group, Floats, slice], Any]


@dataclass
class Visit:
    """What happens at a stop: each level's probability after the drop, the mean load left, and clipping."""

    by_level: Floats
    load: float
    clipped: float = 0.0


def sweep_bytes(route: Route, rows: int) -> int:
    """The most memory that a `Sweeper` takes when its steps have up to `rows` values of u."""
    states = math.prod(level_shape(route)) * rows
    # A kernel's own scratch is at most one more block.
    return 8 * (states + 2 * thread_count(states) * _block_size(route, rows))


def _block_size(route: Route, rows: int) -> int:
    """The floats in the largest block of any group."""
    groups = groups_of(route.truck, route.storages)
    return max(group.tiles_per_block * group.size for group in groups) * rows * LANES


class Sweeper:
    """Steps, and the memory to run them in. For one thread at a time.

    Values and probabilities come and go as `[levels in C order, u]`, or flat where u can only be 0.
    """

    def __init__(self, route: Route, steps: Sequence[Step]) -> None:
        self._route = route
        # Were all unit costs tiny, an absolute margin would call every drop a tie.
        dearest = max(route.penalty, *(max(each.holding, each.shortage) for each in route.customers))
        self._tie = backward.TIE * min(dearest, 1.0)
        groups = groups_of(route.truck, route.storages)
        self._passes = [
            (group, list(run)) for group, run in itertools.groupby(steps, lambda step: groups[step.customer])
        ]
        rows = max(max(step.before, step.after) for step in steps)
        combinations = math.prod(level_shape(route))
        self._waiting_rows = max((run[0].before for _, run in self._passes[1:]), default=1)
        self._waiting: Floats | None = None
        block = _block_size(route, rows)
        self._blocks = [aligned(block) for _ in range(thread_count(combinations * rows))]

    def improve(self, later: Floats, earlier: Floats, record: Tables | None = None) -> None:
        """Carry values back under the best drops, and write those drops into `record` if it is given."""
        pickups = self._route.pickups

        def apply(step: Step, group: Group, block: Floats, tiles: slice) -> None:
            values = group.along(step.customer, block)
            if record is not None and step.drops:
                drops = group.along(step.customer, record[step.customer][tiles])
                backward.record_drops(
                    values, step.costs, step.discount, pickups, step.before, step.after, self._tie, drops
                )
            self._back(step, block, values, step.costs)

        self._run(later, earlier, apply, backwards=True)

    def evaluate(self, later: Floats, earlier: Floats, tables: Tables) -> None:
        """Carry values back under the drops that `improve` recorded."""

        def apply(step: Step, group: Group, block: Floats, tiles: slice) -> None:
            values = group.along(step.customer, block)
            if step.drops:
                drops = group.along(step.customer, tables[step.customer][tiles])
                backward.follow_drops(values, step.costs, step.discount, step.before, drops)
            self._back(step, block, values, NOTHING)

        self._run(later, earlier, apply, backwards=True)

    def _back(self, step: Step, block: Floats, values: Floats, costs: Floats) -> None:
        route = self._route
        if step.depot:
            backward.charge_penalty(block, step.discount, route.penalty, route.truck, step.before)
        else:
            backward.choose_and_expect(
                values,
                costs,
                step.discount,
                route.pickups,
                step.chances,
                step.empties,
                step.before,
                step.after,
            )

    def push(self, earlier: Floats, later: Floats, tables: Tables, count: bool = False) -> list[Visit]:
        """Carry probabilities forward under a policy's tables. With `count`, return each stop's `Visit`."""
        route = self._route

        def apply(step: Step, group: Group, block: Floats, tiles: slice) -> Any:
            if step.depot:
                return forward.refill(block, step.before)
            mass = group.along(step.customer, block)
            if not step.drops:
                return forward.deplete(mass, step.chances, step.empties, step.before)
            table = group.along(step.customer, tables[step.customer][tiles])
            clipped = forward.deplete_and_drop(
                mass, step.chances, step.empties, table, route.pickups, route.truck, step.before, step.after
            )
            if not count:
                return None
            by_level = np.zeros(len(step.costs))
            return step.customer, by_level, forward.count_levels(mass, step.after, by_level), clipped

        counted = self._run(earlier, later, apply, backwards=False)
        visits = [Visit(np.zeros(storage + 1), route.truck) for storage in route.storages] if count else []
        for stop, by_level, delivered, clipped in counted:
            visits[stop].by_level += by_level
            visits[stop].load -= delivered
            visits[stop].clipped += clipped
        return visits

    def _run(self, source: Floats, target: Floats, apply: _Apply, backwards: bool) -> list[Any]:
        combinations = self._passes[0][0].size * self._passes[0][0].lanes
        source, target = source.reshape(combinations, -1), target.reshape(combinations, -1)
        passes = [(group, run[::-1]) for group, run in self._passes[::-1]] if backwards else self._passes
        counted = []
        for place, (group, run) in enumerate(passes):
            rows = (run[0].after, run[-1].before) if backwards else (run[0].before, run[-1].after)
            if place + 1 == len(passes) or rows[1] <= target.shape[1]:
                into = target
            else:
                into = self._waiting = (
                    np.empty((combinations, self._waiting_rows)) if self._waiting is None else self._waiting
                )
            counted += self._run_pass(group, run, source, into, rows, apply)
            source = into
        return counted

    def _run_pass(
        self,
        group: Group,
        run: list[Step],
        source: Floats,
        target: Floats,
        rows: tuple[int, int],
        apply: _Apply,
    ) -> list[Any]:
        def run_block(thread: int, task: int) -> list[Any]:
            first = task * group.tiles_per_block
            tiles = slice(first, min(first + group.tiles_per_block, group.tiles))
            shape = tiles.stop - first, group.size, depth, LANES
            block = self._blocks[thread][: math.prod(shape)].reshape(shape)
            exchange(source, block, first, group.stride, rows[0], True)
            results = [apply(step, group, block, tiles) for step in run]
            exchange(target, block, first, group.stride, min(rows[1], target.shape[1]), False)
            return [result for result in results if result is not None]

        depth = max(max(step.before, step.after) for step in run)
        threads = min(len(self._blocks), thread_count(len(source) * depth))
        return [*itertools.chain(*share_out(run_block, -(-group.tiles // group.tiles_per_block), threads))]
