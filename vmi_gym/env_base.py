"""What the single and the batch environments share: their options, and what they show of a state."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.layout import OBSERVATIONS
from vmi_gym.render.renderer import Renderer
from vmi_gym.route import Route
from vmi_gym.spec import KeepsRouteSpec
from vmi_gym.support import checks
from vmi_gym.support.errors import located


class EnvBase(KeepsRouteSpec):
    """An environment over some `Dynamics`.

    Attributes:
        layout: What the columns of an observation, and an action, mean.
        reward, cycles, observation, strict: The arguments that it was made with.
    """

    render_mode: str | None

    def _open(self, dynamics: Dynamics, observation: str, strict: bool, render_mode: str | None) -> None:
        self._dynamics, self.layout = dynamics, dynamics.layout
        self.reward, self.cycles = dynamics.reward, dynamics.cycles
        self.observation = checks.choice("observation", observation, OBSERVATIONS)
        self.strict = checks.flag("strict", strict)
        self.render_mode = render_mode
        self._renderer = Renderer(dynamics.route, render_mode)

    @property
    def route(self) -> Route:
        """The route. It is fixed when the environment is made."""
        if self._dynamics.routes_vary:
            raise AttributeError("this environment has no one route")
        return self._dynamics.route

    @route.setter
    def route(self, value: Any) -> None:
        self._warn_of_no_effect("route", value)

    @property
    def information(self) -> str:
        """The kind of information. It is fixed when the environment is made."""
        return self._dynamics.information

    @information.setter
    def information(self, value: Any) -> None:
        self._warn_of_no_effect("information", value)

    def _warn_of_no_effect(self, name: str, value: Any) -> None:
        # A subclass may note its arguments before or after it hands them on.
        if hasattr(self, "_dynamics") and value != getattr(self, name, None):
            warnings.warn(
                f"assigning to an environment's {name} has no effect: make a new one with {name}=...",
                stacklevel=3,
            )

    def _get_obs(self, states: NDArray[np.int64]) -> NDArray[Any]:
        """`states`, which must be a fresh array, in the form that `observation` asks for."""
        return states if self.observation == "discrete" else self.layout.to_vector(states, self.cycles)


def start_levels(options: dict[str, Any] | None, also: tuple[str, ...] = ()) -> Any:
    """The levels that `reset(options=...)` asks for, if any."""
    with located("options"):
        return checks.keys(options or {}, (), ("levels", *also)).get("levels")
