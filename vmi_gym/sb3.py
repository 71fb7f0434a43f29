"""The batch environment as a Stable-Baselines3 `VecEnv`. This module needs the `[agents]` extra."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from vmi_gym.random_routes import VMIAllocRandomVectorEnv
from vmi_gym.route import RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import MissingExtraError

try:
    from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn
except ImportError as error:
    raise MissingExtraError.of("agents", error) from error

_METHODS = "action_masks", "render"


class SB3VecEnv(VecEnv):
    """`num_envs` copies of one of the environments, which all move in one compiled call.

    Each `info` holds `clipped` and any details, and at an episode's end `terminal_observation` and
    `TimeLimit.truncated`. Masks come from `action_masks()` or `env_method`.

    Args:
        route: A `Route`, a built-in name or a path.
        num_envs: The number of copies.
        env_id: The environment's id. By default it is `VMIAlloc-v0`, or `VMIAllocFinite-v0` with `cycles=`.
        **options: The environment's other arguments.
    """

    def __init__(
        self, route: RouteLike = "default", num_envs: int = 1, *, env_id: str | None = None, **options: Any
    ) -> None:
        if env_id is None:
            env_id = "VMIAlloc-v0" if options.get("cycles") is None else "VMIAllocFinite-v0"
        ours = [name for name in gym.registry if name.startswith("VMIAlloc")]
        checks.choice("env_id", env_id.removeprefix("vmi_gym:"), ours)
        if route != "default":
            options["route"] = route
        self.batch: Any = gym.make_vec(
            env_id, num_envs, "vector_entry_point", autoreset_mode=AutoresetMode.SAME_STEP, **options
        )
        count = self.batch.num_envs
        self._actions = np.zeros(count, np.int64)
        self._next_seeds: Sequence[int | None] = [None] * count
        self._next_options: list[dict[str, Any]] = []
        super().__init__(count, self.batch.single_observation_space, self.batch.single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._next_seeds = super().seed(seed)
        return self._next_seeds

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        listed = options if isinstance(options, list) else [options or {}] * self.num_envs
        self._next_options = [dict(each) for each in listed]

    def reset(self) -> NDArray[Any]:
        chosen = {copy: options for copy, options in enumerate(self._next_options) if options}
        copies = np.arange(self.num_envs)
        # Each copy is reset once, so that it takes the random numbers that a single environment would.
        for options in (
            {"reset_mask": ~np.isin(copies, [*chosen])},
            *(own | {"reset_mask": copies == copy} for copy, own in chosen.items()),
        ):
            obs, info = self.batch.reset(seed=self._next_seeds, options=options)
        self._next_seeds, self._next_options = [None] * self.num_envs, []
        self.reset_infos = _by_copy(info)
        return obs

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, info = self.batch.step(self._actions)
        dones = terminated | truncated
        infos = _by_copy(
            {key: value for key, value in info.get("final_info", info).items() if key != "action_mask"}
        )
        if "final_obs" in info:
            at_reset = _by_copy({key: info[key] for key in info["final_info"]})
            for copy in np.flatnonzero(dones).tolist():
                infos[copy]["terminal_observation"] = info["final_obs"][copy]
                infos[copy]["TimeLimit.truncated"] = bool(truncated[copy])
                self.reset_infos[copy] = at_reset[copy]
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
        batch, copies = self.batch, self._copies(indices)
        if attr_name in _METHODS:
            return [partial(self._call, attr_name, copy) for copy in copies]
        if attr_name == "state":
            return list(batch.state[copies])
        if attr_name in ("route", "layout") and isinstance(batch, VMIAllocRandomVectorEnv):
            routes = map(batch.routes.__getitem__, copies)
            return [route if attr_name == "route" else route.layout for route in routes]
        spaces = "observation_space", "action_space"
        return [getattr(batch, f"single_{attr_name}" if attr_name in spaces else attr_name)] * len(copies)

    def _call(self, method_name: str, copy: int) -> Any:
        return self.env_method(method_name, indices=copy)[0]

    def _copies(self, indices: VecEnvIndices) -> list[int]:
        if indices is None:
            return list(range(self.batch.num_envs))
        return list(indices) if isinstance(indices, Iterable) else [indices]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if len(set(self._copies(indices))) != self.num_envs:
            raise NotImplementedError("the copies share their attributes: leave out `indices`")
        setattr(self.batch, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in _METHODS:
            raise NotImplementedError(f"the copies offer action_masks and render, not {method_name}")
        results = getattr(self.batch, method_name)(*args, **kwargs)
        rows = [None] * self.num_envs if results is None else list(results)
        return rows if indices is None else [rows[copy] for copy in self._copies(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._copies(indices)]


def _by_copy(info: dict[str, Any]) -> list[dict[str, Any]]:
    """A batch's `info` as a dictionary for each copy."""
    first, *others = (key for key in info if key[0] != "_")
    infos = [{first: value} for value in info[first]]
    for key in others:
        for own, value in zip(infos, info[key], strict=True):
            own[key] = value
    return infos
