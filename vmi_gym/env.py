"""The Gymnasium environments `VMIAlloc-v0` and `VMIAllocFinite-v0`.

To read what a step does, open `dynamics.py`. These classes run its compiled form.
"""

import operator
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.env_base import EnvBase, fixed_route_dynamics
from vmi_gym.render.renderer import RENDER_FPS, RENDER_MODES
from vmi_gym.route import RouteLike
from vmi_gym.support import checks


class SingleEnv(EnvBase, gym.Env[NDArray[Any], Any]):
    """Gymnasium's interface to `Dynamics` with one copy."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        dynamics: Dynamics,
        observation: str,
        strict: bool,
        render_mode: str | None,
        details: bool = False,
    ) -> None:
        self._open(dynamics, observation, strict, render_mode, details)
        self.observation_space = self._observation_space()
        self.action_space = dynamics.layout.action_space()
        self._action = np.zeros(1, np.int64)
        self._running = self._seeded = False

    @property
    def np_random(self) -> np.random.Generator:
        """Compiled code keeps its own random numbers, which start anew from any generator assigned here."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        gym.Env.np_random.__set__(self, generator)  # type: ignore[attr-defined]
        self._seeded = False

    @property
    def state(self) -> NDArray[np.int64]:
        """A copy of the present observation in whole numbers, whatever `observation` is."""
        return self._dynamics.state[0].copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        seed = None if seed is None else checks.whole("seed", seed)
        start = self._checked_start(options)
        super().reset(seed=seed)
        if seed is not None:
            self._dynamics.seed_each([seed])
            self._seeded = True
        elif not self._seeded:
            self._seed_from_generator()
        self._dynamics.reset(slice(None), **start)
        self._running = True
        if self.render_mode == "human":
            self.render()
        info = {"action_mask": self.action_masks().view(np.int8), "clipped": np.False_}
        if self._details:
            info |= {key: values[0] for key, values in self._details.at_reset().items()}
        return self._get_obs(self._dynamics.state)[0], info

    def step(self, action: Any) -> tuple[NDArray[Any], float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise gym.error.ResetNeeded("the episode has ended or not begun: call reset() before step()")
        try:
            self._action[0] = operator.index(action)
        except (TypeError, OverflowError):
            self._action[0] = checks.one_whole("action", action)
        if self.strict:
            self._dynamics.require_feasible(self._action)
        if not self._seeded:
            self._seed_from_generator()
        outcome, state, mask, flags = self._outcome
        self._dynamics.step(self._action, outcome)
        terminated, truncated, clipped = flags.tolist()
        self._running = not terminated
        if self.render_mode == "human":
            self.render()
        info = {"action_mask": mask.copy(), "clipped": np.True_ if clipped else np.False_}
        if self._details:
            info |= {key: values[0] for key, values in self._details.after_step().items()}
        obs = state.copy() if self.observation == "discrete" else self._get_obs(self._dynamics.state)[0]
        return obs, outcome.rewards.item(), terminated, truncated, info

    def _seed_from_generator(self) -> None:
        self._dynamics.seed(0, self.np_random)
        self._seeded = True

    @cached_property
    def _outcome(self) -> tuple[Any, ...]:
        """The arrays that each step fills, and views of the one copy's part of them."""
        outcome = self._dynamics.new_outcome()
        return outcome, outcome.obs[0], outcome.masks[0], outcome.flags[:, 0]

    def __getstate__(self) -> dict[str, Any]:
        # A copy of a view is no longer a view.
        return {name: value for name, value in vars(self).items() if name != "_outcome"}

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are feasible now."""
        return self._dynamics.masks()[0]

    def render(self) -> Any:
        return self._frame(0)

    def close(self) -> None:
        self._renderer.close()


class VMIAllocEnv(SingleEnv):
    """A truck visits customers in a fixed order, sees each level on arrival, and decides how much to drop.

    ## Observation
    `MultiDiscrete`: `[load, stop, level_0, …, level_{N-1}]`, and with `cycles=` then the cycles left. The
    level at `stop` has just been seen. With imperfect information, each other is what the truck left there.
    With `observation="vector"` it is a flat float32 `Box`. `route.layout` reads both forms.

    ## Action
    `Discrete(max storage + 1)`: the units to drop. With pickups it is `Discrete(2 · max storage + 1)`, and
    the drop is the action less the max storage. `action_masks()` (bool) and `info["action_mask"]` (int8)
    mark the feasible actions. Any other is clipped to the nearest feasible one, and sets `info["clipped"]`.

    ## Depot
    On a route with a depot, each cycle starts there, at stop N, and the action there is the order. The
    observation gains `[depot stock, due in 1, …, due in L cycles]` after the levels.

    ## Reward
    Minus the cost: holding and shortage, and after the last stop the penalty on the load that is left.
    "expected" pays a visit's mean holding and shortage at once. "realised" pays what they came to, on the
    step that next arrives at that customer; any earlier would give away a hidden level. That
    delay leaves long-run and finite totals as they are, but not discounted ones.

    ## Start
    Stop 0 with a full truck, or the depot. Each level is `initial`, or `reset(options={"levels": [...]})`.

    ## End
    `VMIAlloc-v0` never terminates, and is truncated after `max_cycles`. `VMIAllocFinite-v0` terminates
    after `cycles`; its last reward has the terminal cost and whatever the realised reward still owes.

    ## Arguments
    - `route`: a `Route`, a built-in name or a path.
    - `information`: "imperfect", "updated" or "complete".
    - `reward`: "expected" or "realised".
    - `max_cycles`: 100 in `VMIAlloc-v0`; `None` for never.
    - `cycles`: 10 in `VMIAllocFinite-v0`.
    - `strict`: raise on an infeasible action, in place of clipping it.
    - `render_mode`: "ansi", "rgb_array", or "human" (a window, or text where there is no screen).
    - `observation`: "discrete" or "vector".
    - `demand`: your own, in place of the route's: an array (cycles, customers), a `Sales`, or a function
      `f(rng, cycle)` that gives a row. Row t is the demand between the visits of cycles t and t + 1. It needs
      `reward="realised"`.
    - `details`: add the parts of the step's cost to `info`, and each customer's demand, sales and lost sales.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("vmi_gym:VMIAlloc-v0", route="default")
        >>> obs, info = env.reset(seed=0)
        >>> obs.tolist(), info["action_mask"].tolist()
        ([8, 0, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1, 1])
    """

    def __init__(
        self,
        route: RouteLike = "default",
        *,
        information: str = "imperfect",
        reward: str = "expected",
        max_cycles: int | None = None,
        cycles: int | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        observation: str = "discrete",
        demand: Any = None,
        details: bool = False,
    ) -> None:
        options = {"information": information, "reward": reward, "cycles": cycles, "max_cycles": max_cycles}
        super().__init__(
            fixed_route_dynamics(route, 1, demand, **options), observation, strict, render_mode, details
        )
