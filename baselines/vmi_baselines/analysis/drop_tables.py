"""Any policy as tables that a person can read: the drop against load and level, at each stop.

A drop can also depend on the other customers' levels. Those are either fixed, or averaged over with the
weights of how often they occur.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.exact.evaluation import occupancy
from vmi_baselines.exact.states import batch_size, met_states, state_shape
from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import Observations, chooser
from vmi_baselines.problem import Problem
from vmi_gym import InputError, Route, TooLargeError, checks, spaces
from vmi_gym.memory import require_memory
from vmi_gym.route import RouteLike
from vmi_gym.spaces import LEVELS, LOAD

# Rarer than this, a cell may be no more than what the iteration has left of the start.
_RARE = 1e-8
_BYTES_PER_CELL = 64


@dataclass(frozen=True, eq=False)
class DropTable:
    """One stop's drops. The arrays are indexed `[load, level]`.

    Attributes:
        drops: The mean drop, after clipping to what is feasible. NaN where the cell is not met.
        visits: The share of the visits to this stop that fall in each cell. `None` if levels were given.
    """

    stop: int
    name: str
    drops: NDArray[np.float64] = field(repr=False)
    visits: NDArray[np.float64] | None = field(repr=False)

    @property
    def order_up_to(self) -> NDArray[np.float64]:
        """The mean level after the drop."""
        return self.drops + np.arange(self.drops.shape[1])

    @property
    def title(self) -> str:
        place = f"stop {self.stop}"
        return place if self.name == place else f"{place}: {self.name}"

    def rows(self) -> list[tuple[str, list[str]]]:
        """The order-up-to table as text: each run of like loads, and its entry for each level."""
        runs: list[tuple[int, int, list[str]]] = []
        for load, levels in enumerate(self.order_up_to):
            if np.isnan(levels).all():
                continue
            cells = ["·" if np.isnan(level) else short_number(level) for level in levels]
            first = runs.pop()[0] if runs and runs[-1][1:] == (load - 1, cells) else load
            runs.append((first, load, cells))
        return [(str(last) if first == last else f"{first}–{last}", cells) for first, last, cells in runs]

    def __str__(self) -> str:
        grid = [["load \\ level", *map(str, range(self.drops.shape[1]))]]
        grid += [[loads, *cells] for loads, cells in self.rows()]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)) for row in grid)
        return "\n".join([f"Level after the drop at {self.title}", *lines])


def short_number(value: float) -> str:
    """To one decimal place, with none where that is 0."""
    return f"{round(value, 1) + 0.0:g}"


def drop_tables(
    policy: Any,
    route: RouteLike,
    *,
    levels: ArrayLike | None = None,
    weights: NDArray[np.float64] | None = None,
    stops: Iterable[int] | None = None,
    information: str = "imperfect",
    cycles_left: int | None = None,
) -> list[DropTable]:
    """A table for each stop.

    Args:
        policy: Anything that `score` takes.
        levels: One level for each customer; the visited customer's own is ignored. This works on a route of
            any length. Without it, the others' levels are weighted by how often `policy` meets them in the
            long run.
        weights: Another policy's `occupancy`, to compare two policies on the same states.
        stops: The stops to tabulate, if not all.
        cycles_left: For a policy on a finite horizon. It has no long run, so give `levels` or `weights` too.
    """
    problem = Problem(Route.load(route), information, cycles_left)
    route = problem.route
    listed = range(route.stops) if stops is None else checks.items("stops", stops, route.stops)
    chosen = [checks.whole("stop", stop, route.stops - 1) for stop in listed]
    if levels is not None and weights is not None:
        raise InputError("both levels and weights are given, but each stands in for the other: give one")
    if levels is not None and spaces.check_levels(route, levels).ndim != 1:
        raise InputError(f"levels has shape {np.shape(levels)}: give one for each of {route.stops} customers")
    if weights is not None and np.shape(weights) != (route.stops, *state_shape(route)):
        raise InputError(f"weights has shape {np.shape(weights)}: give an `occupancy` of this route")
    if levels is None and weights is None and not problem.average:
        raise InputError("a finite horizon has no long run to weight the others' levels by: give the levels")
    cells = (route.truck + 1) * sum(route.storages[stop] + 1 for stop in chosen)
    require_memory(cells * _BYTES_PER_CELL, f"tabulating {cells:,} drops", "ask for fewer stops")
    policy = resolve(policy, problem)
    mean_drops = _mean_drops(policy, problem)
    if levels is None and weights is None:
        weights = _long_run(policy, problem)

    tables = []
    for stop in chosen:
        shape = (route.truck + 1, route.storages[stop] + 1)
        dropped, visits = np.zeros(shape), np.zeros(shape)
        batches = (
            _at_levels(route, stop, levels) if weights is None else _by_weight(route, stop, weights[stop])
        )
        for obs, weight in batches:
            cell = obs[:, LOAD], obs[:, LEVELS + stop]
            np.add.at(dropped, cell, weight * mean_drops(obs))
            np.add.at(visits, cell, weight)
        drops = np.divide(dropped, visits, out=np.full(shape, np.nan), where=visits > _RARE)
        # Rounding turns a mean of equal drops back into that drop.
        tables.append(DropTable(stop, route.names[stop], drops.round(9), None if weights is None else visits))
    return tables


def _long_run(policy: Any, problem: Problem) -> NDArray[np.float64]:
    try:
        return occupancy(policy, problem.route, information=problem.information)
    except TooLargeError as error:
        raise TooLargeError(f"{error}. To read a policy on a route this long, give the levels") from None


def _mean_drops(policy: Any, problem: Problem) -> Callable[[Observations], NDArray[Any]]:
    choose = chooser(policy, problem.route)

    def mean_drops(obs: Observations) -> NDArray[Any]:
        if problem.cycles is not None:
            obs = np.column_stack([obs, np.full(len(obs), problem.cycles)])
        drops, chances = choose(obs)
        return (drops * chances).sum(axis=1)

    return mean_drops


def _at_levels(route: Route, stop: int, levels: Any) -> Iterator[tuple[Observations, Any]]:
    width, size = route.storages[stop] + 1, batch_size(route)
    count = (route.truck + 1) * width
    for start in range(0, count, size):
        cells = np.arange(start, min(start + size, count))
        obs = np.tile([0, stop, *spaces.check_levels(route, levels)], (len(cells), 1))
        obs[:, LOAD], obs[:, LEVELS + stop] = np.divmod(cells, width)
        yield obs, 1.0


def _by_weight(route: Route, stop: int, weights: NDArray[np.float64]) -> Iterator[tuple[Observations, Any]]:
    flat = weights.ravel()
    return ((obs, flat[places]) for places, obs in met_states(route, stop, flat))
