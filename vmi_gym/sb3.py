"""The batch environment as a Stable-Baselines3 `VecEnv`. This module needs the `[agents]` extra."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from vmi_gym.route import RouteLike
from vmi_gym.support.errors import MissingExtraError
from vmi_gym.vector_env import VMIAllocVectorEnv

try:
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn
except ImportError as error:
    raise MissingExtraError.of("agents", error) from error


class SB3VecEnv(VecEnv):
    """`num_envs` copies of `VMIAlloc-v0`, or of `VMIAllocFinite-v0` if `cycles=` is given.

    Each `info` holds `clipped`, and at an episode's end `terminal_observation` and `TimeLimit.truncated`.
    Masks come from `action_masks()` or `env_method`.

    Args:
        route: A `Route`, a built-in name or a path.
        num_envs: The number of copies.
        **options: The environment's other arguments.
    """

    def __init__(self, route: RouteLike = "default", num_envs: int = 1, **options: Any) -> None:
        name = "VMIAlloc-v0" if options.get("cycles") is None else "VMIAllocFinite-v0"
        options = gym.spec(name).kwargs | options
        self.batch = VMIAllocVectorEnv(num_envs, route, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        self._actions = np.zeros(self.batch.num_envs, np.int64)
        super().__init__(
            self.batch.num_envs, self.batch.single_observation_space, self.batch.single_action_space
        )

    def reset(self) -> NDArray[Any]:
        obs, _ = self.batch.reset(seed=self._seeds)
        for copy, options in enumerate(self._options):
            if options:
                obs, _ = self.batch.reset(options=options | {"reset_mask": np.arange(self.num_envs) == copy})
        self._reset_seeds()
        self._reset_options()
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, info = self.batch.step(self._actions)
        dones = terminated | truncated
        infos = [{"clipped": clipped} for clipped in info.get("final_info", info)["clipped"]]
        for copy in np.flatnonzero(dones).tolist() if "final_obs" in info else ():
            infos[copy]["terminal_observation"] = info["final_obs"][copy]
            infos[copy]["TimeLimit.truncated"] = bool(truncated[copy])
        return obs, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> NDArray[np.bool_]:
        """Return which actions are feasible now, with shape (copies, actions)."""
        return self.batch.action_masks()

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.batch.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def render(self, mode: str | None = None) -> Any:
        return super().render(mode) if self.render_mode == "rgb_array" else self.batch.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.batch, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise NotImplementedError("the copies share their attributes: leave out `indices`")
        setattr(self.batch, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise NotImplementedError(f"the copies offer action_masks and render, not {method_name}")
        results = getattr(self.batch, method_name)(*args, **kwargs)
        rows = [None] * self.num_envs if results is None else list(results)
        return rows if indices is None else [rows[copy] for copy in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
