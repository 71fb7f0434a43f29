"""The states at one stop, as an array indexed `[load, level_0, …, level_{N-1}]`.

A depot adds one axis before the levels, for its numbered states.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.depot_states import Integers, depot_count, depot_states, full_load
from vmi_gym.route import Route
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import large_number, require_memory

_BATCH_ENTRIES = 2**20


def level_shape(route: Route) -> tuple[int, ...]:
    return tuple(storage + 1 for storage in route.storages)


def state_shape(route: Route, stop: int = 0) -> tuple[int, ...]:
    if route.depot is None:
        return route.truck + 1, *level_shape(route)
    return 1 if stop == route.stops else full_load(route) + 1, depot_count(route, stop), *level_shape(route)


def observations(route: Route, stop: int, start: int = 0, end: int | None = None) -> Integers:
    """The observations that can occur at `stop`, in C order of `state_shape`, from place `start` to `end`."""
    count = math.prod(state_shape(route, stop))
    obs = _observations_at(route, stop, np.arange(start, count if end is None else min(end, count)))
    return obs if route.depot is None else obs[_units(route, obs) <= route.depot.storage]


def met_states(route: Route, stop: int, weights: NDArray[np.float64]) -> Iterator[tuple[Integers, Integers]]:
    """Batches of the states at `stop` with any weight: their places in flat `weights`, and observations."""
    size = batch_size(route)
    for start in range(0, len(weights), size):
        if len(places := start + np.flatnonzero(weights[start : start + size])):
            yield places, _observations_at(route, stop, places)


def batch_size(route: Route) -> int:
    """How many observations to take at a time, when each comes with a number for every action."""
    return max(1, _BATCH_ENTRIES // (route.stops + route.layout.actions))


def _observations_at(route: Route, stop: int, places: Integers) -> Integers:
    levels = np.empty((len(places), route.stops), np.int64)
    for customer in reversed(range(route.stops)):
        places, levels[:, customer] = np.divmod(places, route.storages[customer] + 1)
    if route.depot is None:
        return route.layout.observation(places, stop, levels)
    stock, on_order = depot_states(route, stop).listed()
    loads, state = np.divmod(places, len(stock))
    return route.layout.observation(loads, stop, levels, depot_stock=stock[state], on_order=on_order[state])


def _units(route: Route, obs: Integers) -> Integers:
    """The units that count against the depot's storage."""
    return route.layout.load(obs) + route.layout.depot_stock(obs) + route.layout.on_order(obs).sum(axis=1)


def depot_numbers(route: Route, stop: int, obs: Integers, strict: bool = True) -> Integers:
    """The depot state of each observation at `stop`. One that the model rules out raises `InputError`.

    On the road, there is also stock that fits beside the load but not beside a full truck. The truck cannot
    have left that behind, yet the state has a future. Unless `strict`, it gets the number −1.
    """
    layout, depot = route.layout, route.depot
    assert depot is not None
    numbers = depot_states(route, stop).numbers(layout.depot_stock(obs), layout.on_order(obs))

    def refuse(wrong: NDArray[np.bool_], reason: str) -> None:
        if wrong.any():
            raise InputError(f"the state {obs[wrong.argmax()].tolist()} cannot occur: {reason}")

    refuse(
        _units(route, obs) > depot.storage,
        f"the load, the depot's stock and all that is on order must fit in its storage of {depot.storage}",
    )
    if stop == route.stops:
        refuse(layout.load(obs) > 0, "at the depot the load is 0")
        refuse(numbers < 0, f"at the depot nothing is due in {depot.lead_time} until the order is placed")
    elif strict:
        refuse(numbers < 0, "only a full truck leaves stock in the depot, and it would not have had room")
    return numbers


def start_count(route: Route) -> int:
    """The number of states in which a cycle can start: every combination of depot state and levels."""
    return depot_count(route, route.stops) * math.prod(level_shape(route))


def start_place(route: Route) -> int:
    """Where the initial state is among those, in C order."""
    # With nothing on order, a depot state's number is its stock.
    place = route.depot.initial if route.depot else 0
    for customer in route.customers:
        place = place * (customer.storage + 1) + customer.initial
    return place


def require_room(route: Route, needed: Callable[[], int], doing: str) -> None:
    """Refuse exact work that does not fit. `needed` gives its bytes, and is not asked if it is hopeless."""
    fix = (
        "use fewer customers or a coarser unit; or take the look-ahead policy and a lower bound, "
        "which work on routes of any length"
        if route.depot is None
        else "use a shorter lead time, a smaller storage or max_order, fewer customers or a coarser unit; "
        "or take the look-ahead policy, which works on routes of any size"
    )
    states = route.states
    require_memory(
        states if states > 2**60 else needed(), f"{doing} {large_number(states)} states exactly", fix
    )
