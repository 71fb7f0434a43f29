"""The batch environment that `gym.make_vec` returns: every copy moves in one compiled call."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from vmi_gym.engine.dynamics import CLIPPED, TERMINATED, TRUNCATED, Dynamics
from vmi_gym.env_base import EnvBase, fixed_route_dynamics
from vmi_gym.render.renderer import RENDER_FPS, RENDER_MODES
from vmi_gym.route import RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError


class BatchEnv(EnvBase, VectorEnv):
    """Gymnasium's interface to `Dynamics` with any number of copies."""

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        dynamics: Dynamics,
        observation: str,
        strict: bool,
        render_mode: str | None,
        autoreset_mode: AutoresetMode | str,
        details: bool = False,
    ) -> None:
        self._open(dynamics, observation, strict, render_mode, details)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(checks.choice("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.num_envs = dynamics.copies
        self.single_observation_space = self._observation_space()
        self.single_action_space = dynamics.layout.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._all = np.ones(self.num_envs, np.bool_)
        self._started = False
        # The copies whose episode has ended and that wait for a reset, if there are any.
        self._ended: NDArray[np.bool_] | None = None

    @property
    def state(self) -> NDArray[np.int64]:
        """A copy of the present observations in whole numbers, whatever `observation` is."""
        return self._dynamics.state.copy()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        start = self._checked_start(options, also=("reset_mask",))
        which = np.asarray((options or {}).get("reset_mask", self._all))
        if which.shape != self._all.shape or which.dtype != np.bool_:
            raise InputError(f"reset_mask is {checks.shown(which)}: give {self.num_envs} booleans")
        seeds = self._checked_seeds(seed)
        super().reset(seed=seeds[0] if isinstance(seeds, list) else seeds)
        if not self._started:
            self._dynamics.seed(slice(None), self.np_random)
        if isinstance(seeds, int):
            self._dynamics.seed_each(range(seeds, seeds + self.num_envs), which)
        elif seeds is not None:
            given = which & [own is not None for own in seeds]
            self._dynamics.seed_each([own or 0 for own in seeds], given)
        self._dynamics.reset(which, **start)
        self._started = True
        waiting = None if self._ended is None else self._ended & ~which
        self._ended = waiting if waiting is not None and waiting.any() else None
        if self.render_mode == "human":
            self.render()
        return self._get_obs(self._dynamics.state), self._info(self._values_at_reset())

    def _values_at_reset(self) -> dict[str, Any]:
        values = {"action_mask": self.action_masks().view(np.int8), "clipped": ~self._all}
        return values | self._details.at_reset() if self._details else values

    def _info(self, values: dict[str, Any]) -> dict[str, Any]:
        """`values`, each with the mask by which Gymnasium marks the copies that have it."""
        info = {}
        for key, value in values.items():
            info[key], info[f"_{key}"] = value, self._all.copy()
        return info

    def _checked_seeds(self, seed: Any) -> int | list[int | None] | None:
        if not isinstance(seed, Sequence | np.ndarray) or isinstance(seed, str):
            return None if seed is None else checks.whole("seed", seed)
        if len(seed) != self.num_envs:
            raise InputError(f"seed has {len(seed)} entries: give one number, or {self.num_envs}")
        return [None if own is None else checks.whole("seed", own) for own in seed]

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        dynamics, idle = self._dynamics, self._ended
        if not self._started:
            raise gym.error.ResetNeeded("call reset() before step()")
        if idle is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded('an episode has ended: call reset(options={"reset_mask": ended})')
        actions = np.ascontiguousarray(checks.whole_array("actions", actions))
        if actions.shape != self._all.shape:
            raise InputError(
                f"actions has shape {actions.shape}: give one for each of {self.num_envs} copies"
            )
        if self.strict:
            dynamics.require_feasible(actions, idle)
        if idle is not None:
            dynamics.reset(idle)

        discrete = self.observation == "discrete"
        obs, rewards, masks, flags = outcome = dynamics.new_outcome(obs=discrete)
        any_ended = dynamics.step(actions, outcome, idle)
        terminated, truncated, clipped = flags[TERMINATED], flags[TRUNCATED], flags[CLIPPED]
        values = {"action_mask": masks, "clipped": clipped}
        if self._details:
            values |= self._details.after_step()
        obs, info = obs if discrete else self._get_obs(dynamics.state), self._info(values)
        self._ended = terminated | truncated if any_ended else None
        if self._ended is not None and self.autoreset_mode is AutoresetMode.SAME_STEP:
            obs, info = self._reset_at_once(self._ended, obs, info)
            self._ended = None
        if self.render_mode == "human":
            self.render()
        return obs, rewards, terminated, truncated, info

    def _reset_at_once(
        self, ended: NDArray[np.bool_], obs: NDArray[Any], info: dict[str, Any]
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        final_obs = np.full(self.num_envs, None, object)
        final_obs[ended] = np.fromiter(obs[ended], object)
        final_info = {key: ended.copy() if key[0] == "_" else value.copy() for key, value in info.items()}
        self._dynamics.reset(ended)
        for key, values in self._values_at_reset().items():
            info[key][ended] = values[ended]
        return self._get_obs(self._dynamics.state), info | {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": final_info,
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are feasible now, with shape (copies, actions)."""
        return self._dynamics.masks()

    def render(self) -> Any:
        """A frame for each copy. "human" shows copy 0."""
        if self.render_mode in (None, "human"):
            return self._frame(0)
        return tuple(map(self._frame, range(self.num_envs)))

    def close_extras(self, **kwargs: Any) -> None:
        # Some releases of Gymnasium also close an environment whose arguments were refused.
        if hasattr(self, "_renderer"):
            self._renderer.close()


class VMIAllocVectorEnv(BatchEnv):
    """`num_envs` copies of `VMIAllocEnv`, with its arguments and meanings.

    After `reset(seed=s)`, copy k behaves exactly as a single environment after `reset(seed=s + k)`.
    `autoreset_mode` is any of Gymnasium's three. `reset(options={"reset_mask": ...})` restarts some copies
    only, and `options={"levels": ...}` takes one row for all or one row a copy. An automatic reset always
    starts from the route's initial levels.
    """

    def __init__(
        self,
        num_envs: int = 1,
        route: RouteLike = "default",
        *,
        information: str = "imperfect",
        reward: str = "expected",
        max_cycles: int | None = None,
        cycles: int | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        observation: str = "discrete",
        demand: Any = None,
        details: bool = False,
    ) -> None:
        options = {"information": information, "reward": reward, "cycles": cycles, "max_cycles": max_cycles}
        dynamics = fixed_route_dynamics(route, num_envs, demand, max_steps=max_episode_steps, **options)
        super().__init__(dynamics, observation, strict, render_mode, autoreset_mode, details)
