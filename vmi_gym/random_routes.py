"""`VMIAllocRandom-v0`: a new route for each episode, which the observation shows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from vmi_gym.costs import expected_holding_and_shortage
from vmi_gym.engine import step_kernel
from vmi_gym.engine.demand_kernel import draw_from_survival
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.env import SingleEnv
from vmi_gym.env_base import EnvBase
from vmi_gym.layout import Layout
from vmi_gym.parameters import Parameters, expected_costs
from vmi_gym.route import Route, RouteLike
from vmi_gym.route_family import Figures, checked_family, demand_reach, most_storage, uniform_count
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.memory import require_memory
from vmi_gym.vector_env import BatchEnv

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# An observation counts costs in tens, which brings those of drawn routes under 1.
COST_UNIT = 10.0


class _RouteTables:
    """Routes by row, with all that a step needs of them.

    Attributes:
        figures: Their figures.
        survival: P(D > d) by `[row, customer, d]`.
        expected: The mean holding and shortage costs by `[row, part, customer, level]`.
        routes: Each as a `Route`, or `None` for a drawn one that nobody has asked for.
    """

    def __init__(self, figures: Figures, survival: Floats, expected: Floats, routes: Any) -> None:
        self.figures, self.survival, self.expected = figures, survival, expected
        self.routes = np.full(len(survival), routes, object)

    @classmethod
    def drawn(cls, uniforms: Floats, scale: float, reach: int) -> "_RouteTables":
        figures, storage = Figures.drawn(uniforms, scale), most_storage(scale)
        survival = figures.survival(reach)
        sales = np.cumsum(np.insert(survival[..., :storage], 0, 0.0, axis=-1), axis=-1)
        holding, shortage, mean = (
            part[..., None] for part in (figures.holding, figures.shortage, figures.mean)
        )
        parts = expected_holding_and_shortage(holding, shortage, mean, sales, sales)
        return cls(figures, survival, np.stack(parts, axis=1), None)

    @classmethod
    def given(cls, routes: Sequence[Route], storage: int) -> "_RouteTables":
        reach = max(customer.demand.reach() for route in routes for customer in route.customers)
        require_memory(
            8 * reach * len(routes) * routes[0].stops, "tabulating this demand", "give fewer routes"
        )
        survival = [[each.demand.exceeds(np.arange(reach)) for each in route.customers] for route in routes]
        expected = [expected_costs(route, storage + 1) for route in routes]
        return cls(Figures.of(routes), np.array(survival), np.array(expected), routes)

    def take(self, rows: Any, source: "_RouteTables", source_rows: Any) -> None:
        """Put routes of `source` in these `rows`."""
        if (more := source.survival.shape[-1] - self.survival.shape[-1]) > 0:
            require_memory(8 * more * self.figures.mean.size, "tabulating this demand", "use fewer copies")
            self.survival = np.pad(self.survival, ((0, 0), (0, 0), (0, more)))
        reach = source.survival.shape[-1]
        self.survival[rows, :, :reach], self.survival[rows, :, reach:] = source.survival[source_rows], 0.0
        for own, other in zip(
            (*self.figures, self.expected, self.routes),
            (*source.figures, source.expected, source.routes),
            strict=True,
        ):
            own[rows] = other[source_rows]


class RandomDynamics(Dynamics):
    """Gives each copy a route of its own at every reset. `route` is the largest that the spaces hold.

    Attributes:
        only_route: The route of every episode, if `routes` has just one.
        shown_figures: What each copy's observation shows of its route.
    """

    routes_vary = True

    def __init__(self, copies: int, customers: int, scale: float, routes: Any, **options: Any) -> None:
        customers, self._scale = checked_family(customers, scale)
        self._storage, self._reach = most_storage(self._scale), demand_reach(self._scale)
        largest = Route.uniform(
            customers, min(customers * self._storage, limits.TRUCK), self._storage, 1, 1, 1, 1
        )
        super().__init__(largest, copies, demand_source=self._draw, **options)
        require_memory(
            8 * self.copies * customers * (3 * self._reach + 8 * self._storage + 50),
            f"drawing a route for each of {self.copies:,} copies",
            "use fewer copies, or a smaller scale",
        )
        self._given = (
            None if routes is None else _RouteTables.given(self.fitting("routes", routes), self._storage)
        )
        self.only_route = self._given.routes[0] if self._given and len(set(self._given.routes)) == 1 else None
        self._episodes = _RouteTables.drawn(
            np.zeros((self.copies, uniform_count(customers))), self._scale, self._reach
        )
        # The compiled step reads each copy's figures from `_own`, and its costs from a block of its own.
        self._own = np.zeros((customers, self.copies), step_kernel.OWN_FIGURES)
        self._own["costs"] = np.arange(self.copies * customers).reshape(-1, customers).T * (self._storage + 1)
        self._tables = self._tables._replace(costs=np.zeros(self._own.size * (self._storage + 1)))
        self.shown_figures = self._shown(self._episodes.figures)
        self.reset(slice(None))

    def fitting(self, field: str, routes: Any) -> list[Route]:
        """One route or several, loaded, if each fits the spaces."""
        listed = checks.items(field, routes, limits.COPIES) if isinstance(routes, list | tuple) else [routes]
        loaded = [Route.load(route) for route in listed]
        for place, route in enumerate(loaded):
            with located(f"{field}[{place}]" if len(loaded) > 1 else field):
                self._require_fit(route)
        return loaded

    def _require_fit(self, route: Route) -> None:
        route.require_no_depot("VMIAllocRandom-v0", "use VMIAlloc-v0")
        if route.pickups or (route.accounting == "period" and self.reward == "realised"):
            cause = "pickups" if route.pickups else "period accounting with the realised reward"
            raise InputError(f"this route has {cause}, which VMIAllocRandom-v0 cannot take: use VMIAlloc-v0")
        figures = Figures.of([route])
        size = np.max(
            [figures.storage, figures.mean, figures.variance**0.5], initial=route.truck / route.stops
        )
        if route.stops != self.route.stops or size > self._storage:
            scale = self._scale if size <= self._storage else math.ceil(size / 8)
            fix = (
                f"give customers={route.stops} and scale={scale:g}"
                if scale <= limits.SCALE
                else "use in_cases"
            )
            raise InputError(
                f"this route ({route}) does not fit the spaces of customers={self.route.stops} and "
                f"scale={self._scale:g}, which hold a storage, a demand and a truck for each customer of "
                f"up to {self._storage}: {fix}"
            )

    def reset(self, which: Any, levels: Any = None, routes: Sequence[Route] | None = None) -> None:
        """As `Dynamics.reset`, on new routes. `routes` is one for all, or one for each copy."""
        rows = np.arange(self.copies)[which]
        if routes is not None:
            self._episodes.take(rows, _RouteTables.given(routes, self._storage), rows % len(routes))
        elif self._given is not None:
            choices = self.random_bits(rows, 1)[:, 0] % np.uint64(len(self._given.routes))
            self._episodes.take(rows, self._given, choices)
        else:
            uniforms = (self.random_bits(rows, uniform_count(self.route.stops)) >> np.uint64(11)) / 2.0**53
            self._episodes.take(rows, _RouteTables.drawn(uniforms, self._scale, self._reach), slice(None))
        figures = Figures(*(part[rows] for part in self._episodes.figures))
        for name in "truck", "storage", "holding", "shortage":
            self._own[name][:, rows] = getattr(figures, name).T
        self._own["penalty"][-1, rows] = figures.penalty
        self._tables.costs.reshape(self.copies, self.route.stops, -1)[rows] = self._episodes.expected[
            rows
        ].sum(1)
        self.shown_figures[rows] = self._shown(figures)
        super().reset(which, levels)
        self.layout.load(self.state)[rows] = figures.truck
        if levels is None:
            self.layout.levels(self.state)[rows] = figures.initial

    def _shown(self, figures: Figures) -> NDArray[np.float32]:
        parts = [figures.truck[:, None] / self.route.truck, figures.penalty[:, None] / COST_UNIT]
        parts += [part / self._storage for part in (figures.storage, figures.mean, figures.variance**0.5)]
        parts += [figures.holding / COST_UNIT, figures.shortage / COST_UNIT]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def _draw(self, _: Dynamics, moving: NDArray[np.bool_], demand: Integers) -> None:
        draw_from_survival(self._episodes.survival, self.state, self._rng_states, moving, demand)

    def route_of(self, copy: int) -> Route:
        if self._episodes.routes[copy] is None:
            self._episodes.routes[copy] = self._episodes.figures.route(copy)
        return self._episodes.routes[copy]

    def parameters(self) -> Parameters:
        figures, shared = self._episodes.figures, super().parameters()
        own = {name: getattr(figures, name) for name in Figures._fields if name in Parameters._fields}
        return shared._replace(
            **own, expected=shared.expected and tuple(self._episodes.expected.swapaxes(0, 1))
        )


class _ShowsRoute(EnvBase):
    """The observation and the options of reset that the single and the batch environment share."""

    _dynamics: RandomDynamics

    def _observation_space(self) -> Box:
        customers = self._dynamics.route.stops
        quantities, costs = np.ones(customers), np.full(customers, limits.COST / COST_UNIT)
        high = np.concatenate([[1], quantities, quantities, [1], costs[:1], *[quantities] * 3, costs, costs])
        return Box(np.zeros_like(high, np.float32), high.astype(np.float32))

    def _get_obs(self, states: Integers) -> NDArray[np.float32]:
        figures = self._dynamics.shown_figures
        return np.concatenate(
            [super()._get_obs(states), np.broadcast_to(figures, (len(states), figures.shape[1]))], 1
        )

    def _checked_start(self, options: Any, also: tuple[str, ...] = ()) -> dict[str, Any]:
        dynamics, start = self._dynamics, super()._checked_start(options, (*also, "route"))
        routes = None if (asked := (options or {}).get("route")) is None else dynamics.fitting("route", asked)
        if routes is not None and len(routes) not in (1, dynamics.copies):
            raise InputError(f"route has {len(routes)} entries: give one route, or one for each copy")
        if start["levels"] is not None:
            known: Any = routes or [dynamics.only_route]
            if known[0] is None:
                raise InputError(
                    "levels must fit the route, which is not yet drawn: give the option route too"
                )
            for copy, levels in enumerate(
                np.broadcast_to(start["levels"], (dynamics.copies, known[0].stops))
            ):
                known[copy % len(known)].layout.check_levels(levels)
        return start | {"routes": routes}


class VMIAllocRandomEnv(_ShowsRoute, SingleEnv):
    """`VMIAlloc-v0` on a new route in each episode, for a policy that is to serve routes it has never met.

    ## Observation
    A float32 `Box`: `[load, one-hot stop, levels…, truck, penalty, storages…, mean demands…, their standard
    deviations…, holding costs…, shortage costs…]`. With U = ⌈8 · scale⌉, a customer's quantities are divided
    by U, the load and the truck by `customers` · U, and costs by 10.

    ## Action
    `Discrete(U + 1)`: the units to drop, with masks and clipping as in `VMIAlloc-v0`.

    ## Start
    Each episode draws a route as `random_route` does, or takes one of `routes` with equal probabilities.
    `reset(options={"route": ...})` chooses the route of that one episode.

    ## Arguments
    - `customers`, `scale`: those of `random_route`. They alone decide both spaces.
    - `routes`: routes to draw from instead. Each must have `customers` customers, and fit the spaces.
    - `reward`, `max_cycles`, `details`, `strict` and `render_mode`: as in `VMIAlloc-v0`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("vmi_gym:VMIAllocRandom-v0")
        >>> obs, info = env.reset(seed=0, options={"route": "default"})
        >>> obs.shape, env.unwrapped.route
        ((31,), Route(4 customers, truck 8, penalty 4))
    """

    def __init__(
        self,
        *,
        customers: int = 4,
        scale: float = 1,
        routes: Sequence[RouteLike] | None = None,
        reward: str = "expected",
        max_cycles: int | None = None,
        details: bool = False,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        dynamics = RandomDynamics(1, customers, scale, routes, reward=reward, max_cycles=max_cycles)
        super().__init__(dynamics, "vector", strict, render_mode, details)

    def _route(self) -> Route:
        return self._dynamics.route_of(0)

    @property
    def layout(self) -> Layout:  # type: ignore[override]
        """Reads `state` on this episode's route."""
        return self.route.layout


class VMIAllocRandomVectorEnv(_ShowsRoute, BatchEnv):
    """`num_envs` copies of `VMIAllocRandomEnv`, each with its own routes, batched as `VMIAlloc-v0` is.

    `reset(options={"route": ...})` takes one route for all copies, or a list with one for each.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        customers: int = 4,
        scale: float = 1,
        routes: Sequence[RouteLike] | None = None,
        reward: str = "expected",
        max_cycles: int | None = None,
        details: bool = False,
        strict: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        options = {"reward": reward, "max_cycles": max_cycles, "max_steps": max_episode_steps}
        dynamics = RandomDynamics(num_envs, customers, scale, routes, **options)
        super().__init__(dynamics, "vector", strict, render_mode, autoreset_mode, details)

    @property
    def routes(self) -> tuple[Route, ...]:
        """The route of each copy's episode."""
        return tuple(map(self._dynamics.route_of, range(self.num_envs)))

    @property
    def layout(self) -> Layout:  # type: ignore[override]
        raise AttributeError("each copy has its own layout: use routes[copy].layout")
