"""Any policy as tables that a person can read: the drop against load and level, at each stop.

A drop can also depend on the other customers' levels. Those are either fixed, or averaged over with the
weights of how often they occur.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.analysis.cells import cell_shape, cells, stop_names
from vmi_baselines.analysis.given_state import depot_state, stop_number
from vmi_baselines.effort import Announce, Progress, exact_limit, reporting
from vmi_baselines.exact.evaluation import array_axes, evaluation_seconds, met_states
from vmi_baselines.exact.states import batch_size
from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import Adapter, Observations, check_policy
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import UNSET, posed_by
from vmi_gym import InputError, Route, TooLargeError
from vmi_gym.support import checks
from vmi_gym.support.exports import plain
from vmi_gym.support.memory import large_number, require_memory

Floats = NDArray[np.float64]
# Observations of one stop, and their weights.
Batches = Iterator[tuple[Observations, Floats]]

# Rarer than this, a cell may be no more than what the iteration has left of the start.
_RARE = 1e-8
_BYTES_PER_CELL = 64


@dataclass(frozen=True, eq=False)
class DropTable:
    """One stop's drops. The arrays are indexed `[load, level]`.

    A depot's table holds its orders, indexed `[stock elsewhere, depot's stock]`. The stock elsewhere is what
    is on order or at the customers.

    Attributes:
        stop: The stop's number.
        name: Its name.
        drops: The mean drop, after clipping to what is feasible. NaN where the cell is not met.
        visits: The share of the visits to this stop that fall in each cell. `None` if levels were given.
        at_depot: Whether the stop is a depot.
    """

    stop: int
    name: str
    drops: NDArray[np.float64] = field(repr=False)
    visits: NDArray[np.float64] | None = field(repr=False)
    at_depot: bool = field(default=False, repr=False)

    @property
    def order_up_to(self) -> NDArray[np.float64]:
        """The mean level after the drop. At a depot, it is all stock and orders together after the order."""
        rows, columns = np.indices(self.drops.shape)
        return self.drops + columns + rows * self.at_depot

    @property
    def title(self) -> str:
        """The stop's number and name."""
        place = "depot" if self.at_depot else f"stop {self.stop}"
        return place if self.name == place else f"{place}: {self.name}"

    def to_dict(self) -> dict[str, Any]:
        """Return the table in plain values, with `None` in the cells that are not met."""
        return {key: plain(getattr(self, key)) for key in ("stop", "name", "drops", "order_up_to", "visits")}

    def rows(self) -> list[tuple[str, list[str]]]:
        """Return the order-up-to table as text: each run of like loads, and its entry for each level."""
        runs: list[tuple[int, int, list[str]]] = []
        for load, levels in enumerate(self.order_up_to):
            if np.isnan(levels).all():
                continue
            entries = ["·" if np.isnan(level) else short_number(level) for level in levels]
            first = runs.pop()[0] if runs and runs[-1][1:] == (load - 1, entries) else load
            runs.append((first, load, entries))
        return [(str(last) if first == last else f"{first}–{last}", texts) for first, last, texts in runs]

    def __str__(self) -> str:
        grid = [
            [
                "elsewhere \\ stock" if self.at_depot else "load \\ level",
                *map(str, range(self.drops.shape[1])),
            ]
        ]
        grid += [[loads, *texts] for loads, texts in self.rows()]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)) for row in grid)
        what = "All stock and orders after the order" if self.at_depot else "Level after the drop"
        return "\n".join([f"{what} at {self.title}", *lines])


def short_number(value: float) -> str:
    """To one decimal place, with none where that is 0."""
    return f"{round(value, 1) + 0.0:g}"


def drop_tables(
    policy: Any,
    route: Any,
    *,
    levels: ArrayLike | None = None,
    weights: NDArray[np.float64] | None = None,
    stops: Iterable[int | str] | None = None,
    information: str = UNSET,
    cycles_left: int | None = None,
    depot_stock: int | None = None,
    on_order: ArrayLike | None = None,
    progress: Progress | None = None,
    announce: Announce | None = None,
) -> list[DropTable]:
    """Tabulate a policy's drop against load and level, at each stop.

    Args:
        policy: Anything that `score` takes exactly.
        route: A `Route`, a built-in name or a path, or the policy's environment as for `score`.
        levels: One level for each customer; the visited customer's own is ignored. This works on a route of
            any length. Without it, the others' levels are weighted by how often `policy` meets them in the
            long run.
        weights: Another policy's `occupancy`, to compare two policies on the same states.
        stops: The numbers or names of the stops to tabulate, if not all.
        information: "imperfect", "updated" or "complete". With an environment, the default is its own.
        cycles_left: For a policy on a finite horizon. It has no long run, so give `levels` or `weights` too.
        depot_stock: With `levels` on a route with a depot, the units in the depot.
        on_order: With `levels`, the units that arrive in 1, 2, … cycles.
        progress: As for `score`.
        announce: As for `score`.

    Returns:
        A table for each stop, and last for a depot.
    """
    problem, env = posed_by(route, information, cycles_left)
    route, layout = problem.route, problem.route.layout
    listed = range(layout.decisions) if stops is None else checks.items("stops", stops, layout.decisions)
    chosen = [stop_number(route, stop) for stop in listed]
    count = sum(rows * columns for rows, columns in (cell_shape(route, stop) for stop in chosen))
    require_memory(count * _BYTES_PER_CELL, f"tabulating {count:,} drops", "ask for fewer stops")
    batches: Batches | None = None
    if levels is not None:
        if weights is not None:
            raise InputError("both levels and weights are given, but each stands in for the other: give one")
        if (seen := layout.check_levels(levels)).ndim != 1:
            raise InputError(f"levels has shape {seen.shape}: give one for each of {route.stops} customers")
        batches = _at_levels(route, chosen, seen, depot_state(route, depot_stock, on_order))
    elif depot_stock is not None or on_order is not None:
        raise InputError("the depot's state is fixed only together with the levels: give those too")
    elif weights is not None:
        if np.shape(weights) != tuple(layout.sizes()[array_axes(route)]):
            raise InputError(f"weights has shape {np.shape(weights)}: give an `occupancy` of this route")
        batches = _by_weight(route, chosen, np.asarray(weights))
    elif not problem.average:
        raise InputError("a finite horizon has no long run to weight the others' levels by: give the levels")
    with reporting(progress, announce):
        adapter = check_policy(resolve(policy, problem), problem, env).require_stationary("a table of drops")
        batches = batches or _long_run(adapter)

    sums = {stop: np.zeros((2, *cell_shape(route, stop))) for stop in chosen}
    for obs, weight in batches:
        if len(obs) and (stop := int(layout.stop(obs[0]))) in sums:
            asked = obs if problem.average else np.column_stack([obs, np.full(len(obs), problem.cycles)])
            drops, probabilities = adapter.choices(asked)
            np.add.at(sums[stop][0], cells(route, obs), weight * (drops * probabilities).sum(axis=1))
            np.add.at(sums[stop][1], cells(route, obs), weight)
    return [_table(route, stop, sums[stop], weighted=levels is None) for stop in chosen]


def _table(route: Route, stop: int, sums: Floats, weighted: bool) -> DropTable:
    dropped, visits = sums
    drops = np.divide(dropped, visits, out=np.full(visits.shape, np.nan), where=visits > _RARE)
    # Rounding turns a mean of equal drops back into that drop.
    shown = drops.round(9), visits if weighted else None
    return DropTable(stop, stop_names(route)[stop], *shown, at_depot=stop == route.stops)


def require_weighable(policy: Any, problem: Problem) -> None:
    """Refuse at once if `policy` is foreseen to meet too many states for its long-run weights."""
    if evaluation_seconds(policy, problem) > exact_limit(problem):
        raise _too_many_states(problem)


def _too_many_states(problem: Problem) -> TooLargeError:
    return TooLargeError(
        f"the policy meets too many of the route's {large_number(problem.route.states)} states to weight "
        "them by how often they occur: give the levels to read it at, or count in cases"
    )


def _long_run(adapter: Adapter) -> Batches:
    problem = adapter.problem
    try:
        return met_states(adapter, problem, seconds=exact_limit(problem))
    except TooLargeError:
        raise _too_many_states(problem) from None


def _at_levels(route: Route, stops: list[int], levels: NDArray[np.int64], depot: dict[str, Any]) -> Batches:
    """Every load and level at each stop, and every stock at a depot, that fits with the given state."""
    layout, size = route.layout, batch_size(route)
    for stop in set(stops):
        if stop == route.stops:
            # The newest order is the one that is about to be placed.
            placed = [*depot["on_order"][:-1], 0][: len(depot["on_order"])]
            stocks = np.arange(cell_shape(route, stop)[1] - sum(placed))
            yield layout.observation(0, stop, levels, depot_stock=stocks, on_order=placed), np.ones(1)
            continue
        loads, width = cell_shape(route, stop)
        if route.depot is not None:
            loads = min(loads, route.depot.storage - depot["depot_stock"] - sum(depot["on_order"]) + 1)
        for start in range(0, loads * width, size):
            load, level = np.divmod(np.arange(start, min(start + size, loads * width)), width)
            obs = layout.observation(load, stop, levels, **depot)
            layout.levels(obs)[:, stop] = level
            yield obs, np.ones(1)


def _by_weight(route: Route, stops: list[int], weights: Floats) -> Batches:
    columns, size = np.argsort(array_axes(route)), batch_size(route)
    for stop in set(stops):
        flat = weights[stop].ravel()
        for start in range(0, len(flat), size):
            places = start + np.flatnonzero(flat[start : start + size])
            by_axis = np.unravel_index(stop * len(flat) + places, weights.shape)
            yield np.column_stack(by_axis)[:, columns], flat[places]
