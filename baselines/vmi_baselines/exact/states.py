"""The states at one stop, as an array indexed `[load, level_0, …, level_{N-1}]`."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from vmi_gym.memory import large_number, require_memory
from vmi_gym.route import Route
from vmi_gym.spaces import LEVELS, LOAD, STOP, action_count

_BATCH_ENTRIES = 2**20


def level_shape(route: Route) -> tuple[int, ...]:
    return tuple(storage + 1 for storage in route.storages)


def state_shape(route: Route) -> tuple[int, ...]:
    return route.truck + 1, *level_shape(route)


def observations(route: Route, stop: int, start: int = 0, end: int | None = None) -> NDArray[np.int64]:
    """The observations at `stop` in C order of `state_shape`: all of them, or those from `start` to `end`."""
    count = math.prod(state_shape(route))
    return _observations_at(route, stop, np.arange(start, count if end is None else min(end, count)))


def met_states(
    route: Route, stop: int, weights: NDArray[np.float64]
) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """Batches of the states at `stop` with any weight: their places in flat `weights`, and observations."""
    size = batch_size(route)
    for start in range(0, len(weights), size):
        if len(places := start + np.flatnonzero(weights[start : start + size])):
            yield places, _observations_at(route, stop, places)


def batch_size(route: Route) -> int:
    """How many observations to take at a time, when each comes with a number for every action."""
    return max(1, _BATCH_ENTRIES // (route.stops + action_count(route)))


def _observations_at(route: Route, stop: int, places: NDArray[np.int64]) -> NDArray[np.int64]:
    obs = np.empty((len(places), LEVELS + route.stops), np.int64)
    for customer in reversed(range(route.stops)):
        places, obs[:, LEVELS + customer] = np.divmod(places, route.storages[customer] + 1)
    obs[:, LOAD], obs[:, STOP] = places, stop
    return obs


def start_place(route: Route) -> int:
    """Where the initial levels are among all combinations of levels, in C order."""
    place = 0
    for customer in route.customers:
        place = place * (customer.storage + 1) + customer.initial
    return place


def require_room(route: Route, needed: Callable[[], int], doing: str) -> None:
    """Refuse exact work that does not fit. `needed` gives its bytes, and is not asked if it is hopeless."""
    require_memory(
        route.states if route.states > 2**60 else needed(),
        f"{doing} {large_number(route.states)} states exactly",
        "use fewer customers or a coarser unit; or take the look-ahead policy and the price bound, "
        "which work on routes of any length",
    )
