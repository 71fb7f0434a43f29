"""What the columns of an observation, and an action, mean on a route."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from numpy.typing import ArrayLike, NDArray

from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

if TYPE_CHECKING:
    from vmi_gym.route import Route

Integers = NDArray[np.int64]

# For compiled kernels, which cannot ask a Layout. The levels start at LEVELS, and the depot's columns follow.
LOAD, STOP, LEVELS = 0, 1, 2
OBSERVATIONS = ("discrete", "vector")


def _array(values: Any) -> NDArray[Any]:
    """`values` as a NumPy array, unless it is JAX's. One that `jit` is tracing cannot be converted."""
    if type(values) is np.ndarray or ("jax" in sys.modules and isinstance(values, sys.modules["jax"].Array)):
        return values
    return np.asarray(values)


def _namespace(*arrays: Any) -> Any:
    """`jax.numpy` if any of `arrays` is JAX's, or else `numpy`."""
    for array in arrays:
        if not isinstance(array, np.ndarray | np.generic):
            return array.__array_namespace__()
    return np


def vector_form(obs: Any, scales: Any, decisions: int) -> Any:
    """Each column of `obs` divided by its scale, except the stop, which becomes one-hot in its place."""
    xp = _namespace(obs)
    shares, one_hot = obs / scales, obs[..., STOP, None] == xp.arange(decisions)
    return xp.concatenate([shares[..., :STOP], one_hot, shares[..., LEVELS:]], -1, dtype=xp.float32)


class Layout:
    """Reads and builds the observations and actions of one route. Get it from `route.layout`.

    An observation is `[load, stop, levels…]`. With a depot, `[depot stock, due in 1, …, due in L cycles]`
    follows, and on a finite horizon the cycles left come last. An action is the drop plus `action_offset`.
    At the depot, which is stop N, the order takes the place of the drop.

    The methods take one observation or a batch of them. Those that read columns return views of an array.
    They also take JAX's arrays, under `jit` and `vmap` too, as do `clip`, `masks` and `to_vector`.

    Args:
        route: The route.

    Attributes:
        width: The number of columns, without the cycles left.
        stop_order: The stops of a cycle, in the order of their decisions: the depot first, if there is one.
        decisions: The number of decisions in a cycle.
        storages: Each customer's storage, as an array.
        actions: The number of actions.
        action_offset: The action that drops nothing. It is 0 without pickups.
        action_drops: The drop that each action stands for.

    Example:
        >>> from vmi_gym import Route
        >>> layout = Route.load("default").layout
        >>> obs = layout.observation(load=3, stop=2, levels=[6, 4, 1, 0])
        >>> int(layout.level(obs)), int(layout.room(obs))
        (1, 5)
        >>> int(layout.to_action(layout.clip(obs, 4)))  # The truck has only 3 units left.
        3
    """

    def __init__(self, route: "Route") -> None:
        self._truck, self._pickups, self._depot = route.truck, route.pickups, route.depot
        self._customers = customers = route.stops
        self._initial = [customer.initial for customer in route.customers]
        self.stop_order = (*([customers] if route.depot else []), *range(customers))
        self.decisions = len(self.stop_order)
        most = [route.truck, self.decisions - 1, *route.storages]
        largest = max(route.storages)
        if route.depot:
            most += [route.depot.storage, *[route.depot.max_order] * route.depot.lead_time]
            largest = max(largest, route.depot.max_order)
        self.width = len(most)
        self.action_offset = largest if route.pickups else 0
        self.actions = self.action_offset + largest + 1
        self.action_drops = np.arange(self.actions) - self.action_offset
        self._most = np.array(most)
        self._most.flags.writeable = self.action_drops.flags.writeable = False
        self.storages = self._most[LEVELS : LEVELS + customers]

    def __repr__(self) -> str:
        return f"Layout({self.width} columns, {self.actions} actions)"

    def load(self, obs: ArrayLike) -> Integers:
        """Return the units on the truck in `obs`."""
        return _array(obs)[..., LOAD]

    def stop(self, obs: ArrayLike) -> Integers:
        """Return the stop that the truck is at in `obs`."""
        return _array(obs)[..., STOP]

    def at_depot(self, obs: ArrayLike) -> NDArray[np.bool_]:
        """Return whether the truck is at the depot in `obs`, so that the action is an order."""
        return self.stop(obs) == self._customers

    def levels(self, obs: ArrayLike) -> Integers:
        """Return every customer's level in `obs`, as last seen, with the customers on the last axis."""
        return _array(obs)[..., LEVELS : LEVELS + self._customers]

    def level(self, obs: ArrayLike) -> Integers:
        """Return the level at the truck's stop in `obs`. At the depot it is the depot's stock."""
        obs = _array(obs)
        if obs.ndim == 2:
            return obs[np.arange(len(obs)), LEVELS + obs[:, STOP]]
        return _namespace(obs).take_along_axis(obs, LEVELS + obs[..., STOP, None], -1)[..., 0]

    def depot_stock(self, obs: ArrayLike) -> Integers:
        """Return the units in the depot in `obs`, without those on the truck. It is 0 without a depot."""
        if self._depot is None:
            return _namespace(load := self.load(obs)).zeros_like(load)
        return _array(obs)[..., LEVELS + self._customers]

    def on_order(self, obs: ArrayLike) -> Integers:
        """Return the units due in 1, 2, … cycles in `obs`, on a last axis as long as the lead time."""
        return _array(obs)[..., LEVELS + self._customers + 1 : self.width]

    def cycles_left(self, obs: ArrayLike) -> Integers | None:
        """Return the cycles left in `obs`, or `None` if it has no horizon."""
        obs = _array(obs)
        return obs[..., self.width] if obs.shape[-1] > self.width else None

    def room(self, obs: ArrayLike) -> Integers:
        """Return the free storage at the truck's stop in `obs`. The depot's leaves out what is on order."""
        stop = self.stop(obs)
        room = _namespace(stop).asarray(self._most)[LEVELS + stop] - self.level(obs)
        return room if self._depot is None else room - self.at_depot(obs) * self.on_order(obs).sum(axis=-1)

    def drop_range(self, obs: ArrayLike) -> tuple[Integers, Integers]:
        """Return the least and the greatest feasible drop in `obs`, or at the depot of the order."""
        load = self.load(obs)
        xp = _namespace(load)
        if self._depot is None:
            most = xp.minimum(load, self.room(obs))
        else:
            most = xp.clip(self.room(obs), 0, xp.where(self.at_depot(obs), self._depot.max_order, load))
        least = -xp.minimum(self.level(obs), self._truck - load) if self._pickups else xp.zeros_like(most)
        return least, most

    def masks(self, obs: ArrayLike) -> NDArray[np.bool_]:
        """Return which actions are feasible in `obs`, with the actions on the last axis."""
        least, most = self.drop_range(obs)
        return (least[..., None] <= self.action_drops) & (self.action_drops <= most[..., None])

    def clip(self, obs: ArrayLike, drops: ArrayLike) -> Integers:
        """Return the feasible drops in `obs` that are nearest to `drops`, as the environment does."""
        drops, (least, most) = _array(drops), self.drop_range(obs)
        return _namespace(drops, most).clip(drops, least, most)

    def to_action(self, drops: ArrayLike) -> Integers:
        """Return the actions that ask for `drops`."""
        return _array(drops) + self.action_offset

    def to_drop(self, actions: ArrayLike) -> Integers:
        """Return the drops that `actions` ask for."""
        return _array(actions) - self.action_offset

    def observation(
        self,
        load: ArrayLike,
        stop: ArrayLike,
        levels: ArrayLike,
        *,
        depot_stock: ArrayLike = 0,
        on_order: ArrayLike = 0,
        cycles_left: ArrayLike | None = None,
    ) -> Integers:
        """Build observations from their parts, which are broadcast together. `check` checks their ranges.

        Args:
            load: The units on the truck.
            stop: The stop that the truck is at.
            levels: Each customer's level, on the last axis.
            depot_stock: The units in the depot, if the route has one.
            on_order: The units due in 1, 2, … cycles, on the last axis, if the route has a depot.
            cycles_left: The cycles left on a finite horizon.

        Returns:
            One observation, or a batch if any part is a batch.
        """
        batch = np.broadcast_shapes(
            *(np.shape(part) for part in (load, stop, depot_stock, cycles_left)),  # type: ignore[arg-type]
            *(np.shape(part)[:-1] for part in (levels, on_order)),
        )
        obs = np.empty((*batch, self.width + (cycles_left is not None)), np.int64)
        obs[..., LOAD], obs[..., STOP], self.levels(obs)[...] = load, stop, levels
        self.depot_stock(obs)[...], self.on_order(obs)[...] = depot_stock, on_order
        if cycles_left is not None:
            obs[..., self.width] = cycles_left
        return obs

    def start(self, cycles: int | None = None) -> Integers:
        """Return the observation that an episode starts in. `cycles` is its length, if it is finite."""
        if self._depot is None:
            return self.observation(self._truck, 0, self._initial, cycles_left=cycles)
        stock = self._depot.initial
        return self.observation(0, self._customers, self._initial, depot_stock=stock, cycles_left=cycles)

    def sizes(self, cycles: int | None = None) -> Integers:
        """Return how many values each column can take, with a horizon of `cycles` or without one."""
        return 1 + (self._most if cycles is None else np.append(self._most, cycles))

    def observation_space(self, cycles: int | None = None, observation: str = "discrete") -> Any:
        """Return the space of `observation`, "discrete" or "vector", with a horizon of `cycles` or none."""
        if checks.choice("observation", observation, OBSERVATIONS) == "discrete":
            return MultiDiscrete(self.sizes(cycles))
        return Box(0.0, 1.0, self.to_vector(self.start(cycles), cycles).shape, np.float32)

    def action_space(self) -> Discrete:
        """Return the space of actions."""
        return Discrete(self.actions)

    def vector_scales(self, cycles: int | None = None) -> Integers:
        """Return what `to_vector` divides each column by, with a horizon of `cycles` or without one."""
        return np.maximum(self.sizes(cycles) - 1, 1)

    def to_vector(self, obs: ArrayLike, cycles: int | None = None) -> NDArray[np.float32]:
        """Turn observations into the flat form of `observation="vector"`.

        Args:
            obs: One observation or a batch.
            cycles: The length of the horizon, if `obs` ends with the cycles left.

        Returns:
            Each column as a share of its greatest value, except the stop, which becomes one-hot in its place.
        """
        obs, scale = _array(obs), self.vector_scales(cycles)
        if obs.shape[-1:] != scale.shape:
            raise _wrong_width(obs, len(scale), cycles)
        return vector_form(obs, scale, self.decisions)

    def from_vector(self, vector: ArrayLike, cycles: int | None = None) -> Integers:
        """Read the state back from the flat form of `observation="vector"`.

        Args:
            vector: One vector or a batch.
            cycles: The length of the horizon, if there is one.

        Returns:
            The observations in whole numbers.
        """
        vector, scale = np.asarray(vector, np.float64), self.sizes(cycles) - 1
        if vector.shape[-1:] != (width := len(scale) + self.decisions - 1,):
            raise _wrong_width(vector, width, cycles)
        load, one_hot, rest = np.split(vector, [STOP, STOP + self.decisions], -1)
        obs = np.rint(np.concatenate([load, np.zeros_like(load), rest], -1) * scale).astype(np.int64)
        obs[..., STOP] = one_hot.argmax(axis=-1)
        return obs

    def check_levels(self, levels: ArrayLike) -> Integers:
        """Return `levels`, one for each customer or a batch of such rows, if each is within its storage."""
        array = checks.whole_array("levels", levels)
        if array.ndim not in (1, 2) or array.shape[-1] != self._customers:
            raise InputError(
                f"levels has shape {array.shape}: give one for each of {self._customers} customers"
            )
        self._require_within(np.atleast_2d(array), LEVELS)
        return array

    def check(self, obs: ArrayLike) -> Integers:
        """Return `obs`, one observation or a batch, as a batch of whole numbers, if it fits the route."""
        batch = np.atleast_2d(checks.whole_array("the observation", obs))
        if batch.ndim != 2 or batch.shape[1] not in (self.width, self.width + 1):
            depot = f", the depot's stock and {self._depot.lead_time} orders" if self._depot else ""
            raise InputError(
                f"the observation has shape {np.shape(obs)}: on this route it is [load, stop] and "
                f"{self._customers} levels{depot}, or a batch of such rows"
            )
        self._require_within(batch[:, : self.width], LOAD)
        return batch

    def _require_within(self, part: Integers, first: int) -> None:
        # Seen as unsigned, a negative number is over every limit, so one comparison checks both ends.
        wrong = part.view(np.uint64) > self._most[first : first + part.shape[1]].view(np.uint64)
        if wrong.any():
            row, place = np.argwhere(wrong)[0]
            names = ["load", "stop", *(f"the level at stop {stop}" for stop in range(self._customers))]
            names += ["the depot's stock", *(f"the order due in {k + 1}" for k in range(self.width))]
            column = first + place
            raise InputError(f"{names[column]} is {part[row, place]}: give 0 to {self._most[column]}")


def _wrong_width(array: NDArray[Any], width: int, cycles: int | None) -> InputError:
    horizon = "without a horizon" if cycles is None else f"with cycles={cycles}"
    return InputError(
        f"the observation has shape {array.shape}, but on this route {horizon} it has {width} entries: "
        "give the route and the cycles of the environment that made it"
    )
