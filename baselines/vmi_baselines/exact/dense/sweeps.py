"""Running a list of steps over all states, tile by tile."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.dense import backward, forward
from vmi_baselines.exact.dense.depot_steps import OrderStep, ReturnStep
from vmi_baselines.exact.dense.passes import OnTiles, TilePass
from vmi_baselines.exact.dense.steps import NOTHING, AnyStep, Step
from vmi_baselines.exact.dense.tables import reach
from vmi_baselines.exact.dense.tiles import aligned, groups_of
from vmi_baselines.exact.depot_states import depot_count, full_load
from vmi_baselines.exact.simd import LANES
from vmi_baselines.exact.states import start_count
from vmi_baselines.exact.threads import thread_count
from vmi_gym.route import Route

Floats = NDArray[np.float64]
# One array for each stop, laid out as that stop's tiles.
Tables = Sequence[NDArray[Any]]
# Applies one of the depot's steps, from one whole array into another.
_OnWhole = Callable[[OrderStep | ReturnStep, Floats, Floats], Any]


@dataclass
class Visit:
    """What happens at a stop.

    Attributes:
        by_level: The probability of each level after the drop or, at the depot, of each order.
        load: The mean load that is left.
        clipped: The probability of asking for an infeasible drop or order.
        stock: At the last customer, the mean of the depot's stock once the truck is back.
    """

    by_level: Floats
    load: float
    clipped: float = 0.0
    stock: float = 0.0


def sweep_bytes(route: Route, rows: int) -> int:
    """The most memory that a `Sweeper` and its steps take when they have up to `rows` values of u."""
    groups = groups_of(full_load(route), route.storages, depot_count(route, 0))
    states = groups[0].size * groups[0].lanes * rows
    block = max(group.tiles_per_block(rows) * group.size for group in groups) * rows * LANES
    # A kernel's own scratch is at most one more block.
    floats = states + 2 * thread_count(states) * block + 4 * sum(group.lanes for group in set(groups))
    if route.depot is not None:
        columns = 2 * route.depot.lead_time + 8
        floats += 8 * start_count(route) + columns * depot_count(route, 0)
        floats += (columns + reach(route, route.stops)) * depot_count(route, route.stops)
    return 8 * floats


def tie_margin(route: Route) -> float:
    """How much dearer than the best a choice may be, and still count as tied with it."""
    costs = [route.penalty, *(max(each.holding, each.shortage) for each in route.customers)]
    costs += [route.depot.holding, route.depot.order_cost] if route.depot else []
    # Were all unit costs tiny, an absolute margin would call every drop a tie.
    return backward.TIE * min(max(costs), 1.0)


class Sweeper:
    """Steps, and the memory to run them in. For one thread at a time.

    Values and probabilities come and go as `[depot state and levels in C order, u]`, or flat where u can only
    be 0.
    """

    def __init__(self, route: Route, steps: Sequence[AnyStep]) -> None:
        self._route, self._tie = route, tie_margin(route)
        self._passes: list[TilePass | OrderStep | ReturnStep] = []
        for group, run in itertools.groupby(steps, lambda step: isinstance(step, Step) and step.group):
            listed: list[Any] = list(run)
            self._passes += [TilePass(listed)] if group else listed
        self._waiting_rows = max((each.before[1] for each in self._passes[1:]), default=1)
        self._waiting: dict[tuple[int, int], Floats] = {}
        tiled = [each for each in self._passes if isinstance(each, TilePass)]
        size = max((each.block_size for each in tiled), default=0)
        self._blocks = [aligned(size) for _ in range(max((each.threads for each in tiled), default=0))]

    def improve(self, later: Floats, earlier: Floats, record: Tables | None = None) -> None:
        """Carry values back under the best decisions, and write those into `record` if it is given."""
        record_best = backward.record_drops_and_pickups if self._route.pickups else backward.record_drops

        def on_tiles(step: Step, block: Floats, tiles: slice) -> None:
            values = step.group.along(step.customer, block)
            if record is not None and step.drops:
                drops = step.group.along(step.customer, record[step.customer][tiles])
                record_best(values, step.costs, step.discount, step.before, step.after, self._tie, drops)
            self._back(step, block, values, step.costs)

        def on_whole(step: OrderStep | ReturnStep, source: Floats, target: Floats) -> None:
            if isinstance(step, ReturnStep):
                step.back(source, target)
            else:
                step.improve(source, target, self._tie, None if record is None else record[-1])

        self._run(later, earlier, on_tiles, on_whole, backwards=True)

    def evaluate(self, later: Floats, earlier: Floats, tables: Tables) -> None:
        """Carry values back under the decisions that `improve` recorded."""

        def on_tiles(step: Step, block: Floats, tiles: slice) -> None:
            values = step.group.along(step.customer, block)
            if step.drops:
                drops = step.group.along(step.customer, tables[step.customer][tiles])
                scratch = np.empty((len(step.costs), step.before, LANES))
                backward.follow_drops(values, step.costs, step.discount, step.before, drops, scratch)
            self._back(step, block, values, NOTHING)

        def on_whole(step: OrderStep | ReturnStep, source: Floats, target: Floats) -> None:
            if isinstance(step, ReturnStep):
                step.back(source, target)
            else:
                step.evaluate(source, target, tables[-1])

        self._run(later, earlier, on_tiles, on_whole, backwards=True)

    def _back(self, step: Step, block: Floats, values: Floats, costs: Floats) -> None:
        route = self._route
        if step.refills:
            backward.charge_penalty(block, step.discount, route.penalty, route.truck, step.before)
        else:
            backward.choose_and_expect(
                values,
                costs,
                step.discount,
                route.pickups,
                step.pmf,
                step.tails,
                step.before,
                step.after,
            )

    def push(self, earlier: Floats, later: Floats, tables: Tables, count: bool = False) -> list[Visit]:
        """Carry probabilities forward under a policy's tables. With `count`, return each stop's `Visit`."""
        route, full = self._route, full_load(self._route)
        visits = [Visit(np.zeros(storage + 1), full) for storage in route.storages]

        def on_tiles(step: Step, block: Floats, tiles: slice) -> Any:
            if step.refills:
                return forward.refill(block, step.before)
            mass = step.group.along(step.customer, block)
            # A step without a drop gets an empty table of the same type, so that one compiled kernel serves.
            table = tables[0][:0, None]
            if step.drops:
                table = step.group.along(step.customer, tables[step.customer][tiles])
            picked = np.zeros((mass.shape[1], step.after, LANES)) if route.pickups else None
            clipped = forward.deplete_and_drop(
                mass, step.pmf, step.tails, table, picked, full, step.before, step.after
            )
            if not (count and step.drops):
                return None
            # The probability of each level and u.
            sums = np.einsum("oyik->yk", mass.reshape(*mass.shape[:3], -1)[..., : step.after * LANES])
            sums = sums.reshape(len(sums), -1, LANES).sum(axis=2)
            return step.customer, sums.sum(axis=1), sums.sum(axis=0) @ np.arange(step.after), clipped

        def on_whole(step: OrderStep | ReturnStep, source: Floats, target: Floats) -> None:
            if isinstance(step, ReturnStep):
                visits[route.stops - 1].stock = step.push(source, target)
            else:
                by_order, clipped = step.push(source, target, tables[-1])
                visits.append(Visit(by_order, 0.0, clipped))

        counted = self._run(earlier, later, on_tiles, on_whole, backwards=False)
        for stop, by_level, delivered, clipped in counted:
            visits[stop].by_level += by_level
            visits[stop].load -= delivered
            visits[stop].clipped += clipped
        return visits if count else []

    def _run(
        self, source: Floats, target: Floats, on_tiles: OnTiles, on_whole: _OnWhole, backwards: bool
    ) -> list[Any]:
        source, target = source.reshape(len(source), -1), target.reshape(len(target), -1)
        passes, counted = self._passes[::-1] if backwards else self._passes, []
        for each in passes:
            shape = each.before if backwards else each.after
            into = target if each is passes[-1] or shape == target.shape else self._waiting_for(*shape)
            if isinstance(each, TilePass):
                counted += each.run(source, into, self._blocks, on_tiles, backwards)
            else:
                on_whole(each, source, into)
            source = into
        return counted

    def _waiting_for(self, states: int, rows: int) -> Floats:
        """The whole array in which states wait between two passes. A pass on tiles may work in place."""
        shape = states, 1 if rows == 1 else self._waiting_rows
        if shape not in self._waiting:
            self._waiting[shape] = np.empty(shape)
        return self._waiting[shape]
