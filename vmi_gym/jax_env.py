"""The environments in JAX, with gymnax's interface. This module needs the `[jax]` extra.

A step is `dynamics.step`, with demand drawn from a key. It runs under `jit`, `vmap` and `lax.scan`.

Example:
    >>> env, params = make("default", observation="discrete")
    >>> obs, state = env.reset(jax.random.key(0), params)
    >>> obs, state, reward, terminated, truncated, info = env.step(jax.random.key(1), state, 3, params)
    >>> obs.tolist(), round(float(reward), 2)
    ([5, 1, 3, 0, 0, 0], -2.09)
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from types import EllipsisType
from typing import Any, NamedTuple

import numpy as np

from vmi_gym import dynamics
from vmi_gym.details import details_of
from vmi_gym.engine.step_tables import AliasTables
from vmi_gym.layout import OBSERVATIONS, vector_form
from vmi_gym.own_demand import OwnDemand
from vmi_gym.parameters import Array, Parameters, Timetable
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError, MissingExtraError

try:
    import jax
    import jax.numpy as jnp
except ImportError as error:
    raise MissingExtraError.of("jax", error) from error

__all__ = ["EnvParams", "EnvState", "JaxEnv", "make"]

# JAX counts in 32 bits unless it is told otherwise.
_NEVER = 2**31 - 1


class _Sampler(NamedTuple):
    """Walker's alias tables, end to end, and each draw's first slot and number of slots."""

    threshold: Array
    alias: Array
    draws: Array
    closing_draws: Array


class EnvParams(NamedTuple):
    """A route as arrays. Several routes have a leading axis on each, to `vmap` over.

    Attributes:
        model: What `vmi_gym.dynamics` takes.
        sampler: The tables that demand is drawn from.
        trace: The rows of `demand=`, if it is an array.
        scales: What `observation="vector"` divides each column by.
        max_steps_in_episode: The steps after which an episode ends.
    """

    model: Parameters
    sampler: _Sampler | None
    trace: Array
    scales: Array
    max_steps_in_episode: Array


class EnvState(NamedTuple):
    """One copy's state.

    Attributes:
        model: What `vmi_gym.dynamics` moves.
        row: With `demand=`, this cycle's row.
        due: With `demand=`, each customer's demand since its last visit.
    """

    model: dynamics.State
    row: Array = None
    due: Array = None


@dataclass(frozen=True)
class _Discrete:
    n: int
    shape: tuple[int, ...] = ()
    dtype: Any = jnp.int32

    def sample(self, key: Array) -> Array:
        return jax.random.randint(key, (), 0, self.n)


@dataclass(frozen=True)
class _Box:
    low: Array
    high: Array
    shape: tuple[int, ...]
    dtype: Any


def _space(name: str, own: type) -> Any:
    """gymnax's class if the program has imported it, since Rejax tells spaces apart by their class."""
    return getattr(sys.modules.get("gymnax.environments.spaces"), name, own)


class JaxEnv:
    """The functions of an environment, from `make`. What varies between routes is in their `params`.

    Attributes:
        default_params: The parameters that `make` returned, which are used where none are given.
        num_actions: The number of actions.
    """

    def __init__(
        self,
        _params: EnvParams,
        _actions: int,
        _observation: str,
        _demand: Callable[[Array, Array], Array] | None,
        _details: bool,
        _merge_done: bool,
    ) -> None:
        self.default_params, self.num_actions = _params, _actions
        self._vector, self._demand = _observation == "vector", _demand
        self._details, self._merge_done = _details, _merge_done

    @partial(jax.jit, static_argnums=0)
    def reset(self, key: Array, params: EnvParams | None = None) -> tuple[Array, EnvState]:
        """Return the first observation and state of the route `params`. No draw is made from `key`."""
        params = self._one_route(params)
        state = self._start(params)
        return self._observe(state, params), state

    @partial(jax.jit, static_argnums=0)
    def step(self, key: Array, state: EnvState, action: Array, params: EnvParams | None = None) -> Any:
        """Take one step, and start a new episode at once if it ends this one.

        Args:
            key: Decides the demand.
            state: The copy's state.
            action: As in `VMIAlloc-v0`. An infeasible one is clipped.
            params: The route.

        Returns:
            `(obs, state, reward, terminated, truncated, info)`, or with `merge_done` one flag in place of the
            two. `info` has `action_mask` for `obs`, `clipped`, `terminated`, `truncated`, any details, and
            `final_observation`, which is the observation before a reset.
        """
        params = self._one_route(params)
        state, demands = self._draw(key, state, params)
        moved = dynamics.step(
            params.model, state.model, jnp.asarray(action).astype(int).reshape(()), *demands
        )
        truncated = (moved.state.steps >= params.max_steps_in_episode) & ~moved.terminated
        done, final = moved.terminated | truncated, state._replace(model=moved.state)
        state = jax.tree.map(partial(jnp.where, done), self._start(params), final)
        info = {
            "action_mask": self.action_masks(state, params),
            "clipped": moved.clipped,
            "terminated": moved.terminated,
            "truncated": truncated,
            "final_observation": self._observe(final, params),
            **(details_of(moved) if self._details else {}),
        }
        flags = [done] if self._merge_done else [moved.terminated, truncated]
        return self._observe(state, params), state, -moved.costs.total, *flags, info

    def action_masks(self, state: EnvState, params: EnvParams | None = None) -> Array:
        """Return which actions are feasible in `state` on the route `params`, as booleans."""
        return dynamics.masks(self._one_route(params).model, state.model, self.num_actions)

    def action_space(self, params: EnvParams | None = None) -> Any:
        """Return a discrete space with `n` and `sample(key)`. It is the same for all `params`."""
        return _space("Discrete", _Discrete)(self.num_actions)

    def observation_space(self, params: EnvParams | None = None) -> Any:
        """Return a box with `low`, `high`, `shape` and `dtype`. It is the same for all `params` too."""
        scales = self.default_params.scales
        if self._vector:
            width = scales.shape[-1] + self.default_params.model.decisions - 1
            return _space("Box", _Box)(0.0, 1.0, (width,), jnp.float32)
        return _space("Box", _Box)(0, jnp.atleast_2d(scales).max(axis=0), scales.shape[-1:], scales.dtype)

    def _one_route(self, params: EnvParams | None) -> EnvParams:
        params = self.default_params if params is None else params
        if params.model.truck.ndim:
            raise InputError("params holds several routes: call this under jax.vmap, over their leading axis")
        return params

    def _start(self, params: EnvParams) -> EnvState:
        none = None if params.sampler else jnp.zeros_like(params.model.storage)
        return EnvState(dynamics.start(params.model), none, none)

    def _observe(self, state: EnvState, params: EnvParams) -> Array:
        obs = dynamics.observe(state.model)
        return vector_form(obs, params.scales, params.model.decisions) if self._vector else obs

    def _draw(self, key: Array, state: EnvState, params: EnvParams) -> tuple[EnvState, list[Array]]:
        """The step's demand and closing demand. The user's own follows the rules of `own_demand.py`."""
        stop, customers = state.model.stop, params.model.customers
        if params.sampler is None:
            cycle = state.model.steps // params.model.decisions
            new = self._demand(key, cycle) if self._demand else params.trace[cycle]
            row = jnp.where(stop == 0, jnp.asarray(new).astype(int).reshape(customers), state.row)
            due = jnp.where(jnp.arange(customers) == stop, row, state.due)
            return state._replace(row=row, due=due), [due, due]
        threshold, alias, draws, closing_draws = params.sampler
        places = [draws[stop]] if closing_draws is None else [draws[stop], closing_draws]
        keys, demands = jax.random.split(key) if closing_draws is not None else [key], []
        for (first, slots), own_key in zip(places, keys, strict=True):
            # The lowest bits choose a slot, and all of them together one of its two demands.
            bits = jax.random.bits(own_key, first.shape, jnp.uint32)
            slot = (bits & (slots - 1).astype(jnp.uint32)).astype(int)
            units = jnp.where(bits < threshold[first + slot], slot, alias[first + slot])
            demands.append(jnp.broadcast_to(units, (len(units), customers)))
        return state, demands


def make(
    route: RouteLike | Sequence[RouteLike] = "default",
    *,
    information: str = "imperfect",
    reward: str = "expected",
    observation: str = "vector",
    cycles: int | None = None,
    max_cycles: int | EllipsisType | None = ...,
    demand: Any = None,
    details: bool = False,
    merge_done: bool = False,
) -> tuple[JaxEnv, EnvParams]:
    """Make the JAX form of `VMIAlloc-v0`, or with `cycles` of `VMIAllocFinite-v0`.

    Args:
        route: A `Route`, a built-in name or a path. Or a list of them, with equally many customers and all
            without a depot or with the same lead time. They share the widest of their action spaces.
        information: "imperfect", "updated" or "complete".
        reward: "expected" or "realised".
        observation: "vector" or "discrete". Each route's is that of its own Gymnasium environment.
        cycles: The length of a finite horizon.
        max_cycles: The cycles after which an episode is truncated, or `None` for never. By default it is 100,
            and `None` with `cycles`.
        demand: Your own, as in `VMIAlloc-v0`. A function is given a JAX key and the cycle. It is traced, so
            what it returns cannot be checked, and must be whole numbers of 0 or more.
        details: Whether `info` has the parts of the cost, and each customer's demand, sales and lost sales.
        merge_done: Whether `step` returns five values, as Rejax and PureJaxRL expect.

    Returns:
        The environment and its parameters. For a list of routes, each of their arrays has a leading axis.
    """
    several = isinstance(route, list | tuple)
    given: Any = checks.items("route", route, limits.COPIES) if several else [route]
    routes = [Route.load(each) for each in given]
    if len({(each.stops, each.depot and each.depot.lead_time) for each in routes}) > 1:
        raise InputError(
            "the routes differ in their numbers of customers, or in a depot or its lead time, so their "
            "states have different shapes: make an environment for each kind"
        )
    if max_cycles is ...:
        max_cycles = 100 if cycles is None else None
    largest = max(each.layout.actions - each.layout.action_offset - 1 for each in routes)
    offset = largest * any(each.pickups for each in routes)

    def params_of(route: Route) -> EnvParams:
        model = Parameters.of(route, information=information, reward=reward, cycles=cycles)
        own = None if demand is None else OwnDemand(demand, route, information, reward, cycles)
        limit = own.max_cycles(max_cycles) if own else max_cycles
        limit = _NEVER if limit is None else checks.whole("max_cycles", limit, least=1)
        return EnvParams(
            model._replace(action_offset=np.array(offset)),
            None if own else _sampler(route, model, information),
            own and own.trace,
            route.layout.vector_scales(model.cycles),
            np.array(min(model.decisions * min(limit, cycles or limit), _NEVER)),
        )

    listed = [params_of(each) for each in routes]
    params = jax.tree.map(jnp.asarray, jax.tree.map(_stacked, *listed) if several else listed[0])
    options = checks.flag("details", details), checks.flag("merge_done", merge_done)
    form, function = (
        checks.choice("observation", observation, OBSERVATIONS),
        demand if callable(demand) else None,
    )
    return JaxEnv(params, offset + largest + 1, form, function, *options), params


def _sampler(route: Route, model: Parameters, information: str) -> _Sampler:
    tables = AliasTables()

    def places(timetable: Timetable) -> Array:
        """By `[…, first slot or number of slots, part, customer]`, and 0 where nothing is drawn."""
        found = np.zeros((*timetable.shares.shape, 2), np.int64)
        for index in zip(*np.nonzero(timetable.shares), strict=True):
            found[index] = tables.place(route.customers[index[-1]].demand, float(timetable.shares[index]))
        return np.moveaxis(found, -1, -3)

    draws, closing_draws = places(model.timetable), model.closing and places(model.closing)
    if information == "imperfect":
        # Only one level falls at a time, so one draw can stand for every customer's.
        draws = draws.sum(axis=-1, keepdims=True)
    slots = tables.filled()
    return _Sampler(
        np.minimum(slots["chance"] >> 30, 2**32 - 1).astype(np.uint32), slots["alias"], draws, closing_draws
    )


def _stacked(*arrays: Array) -> Array:
    """The arrays on a new leading axis, with zeros after the end of those that are shorter."""
    stacked = np.zeros(
        (len(arrays), *np.max([array.shape for array in arrays], axis=0).astype(int)), arrays[0].dtype
    )
    for row, array in enumerate(arrays):
        corner: Any = row, *map(slice, array.shape)
        stacked[corner] = array
    return stacked
