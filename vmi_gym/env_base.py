"""What the single and the batch environments share: their options, and what they show of a state."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.details import Details
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.layout import OBSERVATIONS, Layout
from vmi_gym.own_demand import OwnDemand
from vmi_gym.render.renderer import Renderer
from vmi_gym.route import Route, RouteLike
from vmi_gym.spec import KeepsRouteSpec
from vmi_gym.support import checks
from vmi_gym.support.errors import located


class EnvBase(KeepsRouteSpec):
    """An environment over some `Dynamics`.

    Attributes:
        reward, cycles, observation, strict: The arguments that it was made with.
    """

    render_mode: str | None

    def _open(
        self,
        dynamics: Dynamics,
        observation: str,
        strict: bool,
        render_mode: str | None,
        details: bool = False,
    ) -> None:
        self._dynamics, self.reward, self.cycles = dynamics, dynamics.reward, dynamics.cycles
        self.observation = checks.choice("observation", observation, OBSERVATIONS)
        self.strict = checks.flag("strict", strict)
        self.render_mode = render_mode
        self._renderer = Renderer(render_mode)
        self._details = Details(dynamics) if checks.flag("details", details) else None

    @cached_property
    def layout(self) -> Layout:
        """What the columns of `state`, and an action, mean."""
        return self._dynamics.layout

    @property
    def route(self) -> Route:
        """The route. Assigning to it has no effect."""
        return self._route()

    @route.setter
    def route(self, value: Any) -> None:
        self._warn_of_no_effect("route", value)

    @property
    def information(self) -> str:
        """The kind of information. Assigning to it has no effect."""
        return self._dynamics.information

    @information.setter
    def information(self, value: Any) -> None:
        self._warn_of_no_effect("information", value)

    def _route(self) -> Route:
        if self._dynamics.routes_vary:
            raise AttributeError("this environment has no one route")
        return self._dynamics.route

    def _warn_of_no_effect(self, name: str, value: Any) -> None:
        # A subclass may note its arguments before or after it hands them on.
        if hasattr(self, "_dynamics") and value != getattr(self, name, None):
            warnings.warn(
                f"assigning to an environment's {name} has no effect: make a new one with {name}=...",
                stacklevel=3,
            )

    def _observation_space(self) -> Any:
        return self._dynamics.layout.observation_space(self.cycles, self.observation)

    def _get_obs(self, states: NDArray[np.int64]) -> NDArray[Any]:
        """A batch of states as a new array, in the form that `observation` asks for."""
        return states.copy() if self.observation == "discrete" else self._dynamics.vectors(states)

    def _checked_start(self, options: Any, also: tuple[str, ...] = ()) -> dict[str, Any]:
        """The arguments of `Dynamics.reset` that `reset(options=...)` asks for."""
        with located("options"):
            levels = checks.keys(options or {}, (), ("levels", *also)).get("levels")
        return {"levels": None if levels is None else self._dynamics.checked_levels(levels)}

    def _frame(self, copy: int) -> Any:
        return self._renderer.render(self._dynamics.route_of(copy), self._dynamics.state[copy])


def fixed_route_dynamics(route: RouteLike, copies: int, demand: Any, **options: Any) -> Dynamics:
    """The dynamics of `VMIAlloc-v0` and `VMIAllocFinite-v0`, with the user's `demand` if there is one."""
    if demand is None:
        return Dynamics(route, copies, **options)
    route = Route.load(route)
    source = OwnDemand(demand, route, options["information"], options["reward"], options["cycles"])
    options["max_cycles"] = source.max_cycles(options["max_cycles"])
    return Dynamics(route, copies, demand_source=source, **options)
