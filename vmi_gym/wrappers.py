"""Wrappers that put the action mask into the observation, in the form that each library expects."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space


class _MaskInObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    observation_key: ClassVar[str]
    mask_key: ClassVar[str]
    mask_type: ClassVar[Any]

    def __new__(cls, env: Any = None) -> Any:
        return _MasksInBatch(env, cls) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = self._space(env.observation_space, len(self._mask()))

    @classmethod
    def _space(cls, inner: Any, actions: int) -> spaces.Dict:
        mask_space = spaces.Box(0, 1, (actions,), cls.mask_type)
        return spaces.Dict({cls.observation_key: inner, cls.mask_key: mask_space})

    @classmethod
    def _joined(cls, space: Any, observation: Any, mask: np.ndarray) -> dict[str, Any]:
        if isinstance(inner := space[cls.observation_key], spaces.Box):
            observation = np.asarray(observation, inner.dtype)
        return {cls.observation_key: observation, cls.mask_key: mask.astype(cls.mask_type)}

    def _mask(self) -> np.ndarray:
        return self.env.get_wrapper_attr("action_masks")()

    def observation(self, observation: Any) -> dict[str, Any]:
        """Return `observation` together with the present mask."""
        return self._joined(self.observation_space, observation, self._mask())


class _MasksInBatch(VectorWrapper):
    """What the single wrapper `form` does, for a batch."""

    _masks: np.ndarray

    def __init__(self, env: Any, form: type[_MaskInObservation]) -> None:
        super().__init__(env)
        self._form = form
        self.single_observation_space = form._space(env.single_observation_space, env.single_action_space.n)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    @property
    def autoreset_mode(self) -> Any:
        """TorchRL reads this from the outermost wrapper."""
        return self.metadata["autoreset_mode"]

    def _joined(self, observation: Any, mask: np.ndarray) -> dict[str, Any]:
        return self._form._joined(self.single_observation_space, observation, mask)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        obs, info = self.env.reset(seed=seed, options=options)
        masks = info["action_mask"]
        # When only some copies are reset, Gymnasium's own batches report only those.
        if not info["_action_mask"].all():
            masks = np.where(info["_action_mask"][:, None], masks, self._masks)
        self._masks = masks
        return self._joined(obs, masks), info

    def step(self, actions: Any) -> Any:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        for copy in np.flatnonzero(info.get("_final_obs", ())):
            mask = info["final_info"]["action_mask"][copy]
            info["final_obs"][copy] = self._joined(info["final_obs"][copy], mask)
        self._masks = info["action_mask"]
        return self._joined(obs, self._masks), rewards, terminated, truncated, info


class RLlibObservation(_MaskInObservation):
    """Observations become `{"observations", "action_mask"}`, with a float32 mask.

    RLlib's default networks take only a flat float32 `Box`, so make the environment with
    `observation="vector"`. A `Box` of whole numbers, as `FlattenObservation` gives, is turned into float32.

    Args:
        env: A single or a batch environment, inside any wrappers that change the observation.
    """

    observation_key, mask_key, mask_type = "observations", "action_mask", np.float32

    @classmethod
    def _space(cls, inner: Any, actions: int) -> spaces.Dict:
        if isinstance(inner, spaces.Box) and np.issubdtype(inner.dtype, np.integer):
            inner = spaces.Box(inner.low.astype(np.float32), inner.high.astype(np.float32))
        return super()._space(inner, actions)


class TianshouObservation(_MaskInObservation):
    """Observations become `{"obs", "mask"}`, with a boolean mask.

    Args:
        env: A single or a batch environment, inside any wrappers that change the observation.
    """

    observation_key, mask_key, mask_type = "obs", "mask", np.bool_
