"""Finding out whether a model's wrappers change what it sees or does, by stepping them.

The environment of `scarce` cannot be copied, so neither can the wrappers around it, and a model is tested
without them. That is right only if they hand observations, masks and actions on as they are.
"""

import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym import Route
from vmi_gym.env import VMIAllocEnv

_STEPS = 2000

Observation = NDArray[np.int64]
Step = tuple[Observation, float, bool, bool, dict[str, Any]]


class WrapperAudit:
    """Stands in for the environment below the wrappers, and keeps what reaches it."""

    def __init__(self, route: Route) -> None:
        self._env, self._layout = VMIAllocEnv(route, reward="realised"), route.layout
        self.state, _ = self._env.reset(seed=0)
        self._arrived: list[tuple[Observation, int, Observation]] = []

    def step(self, action: int) -> Step:
        before, step = self.state, self._env.step(action)
        self.state = step[0].copy()
        self._arrived.append((before, action, self.state))
        return step

    def change(self, model: Any) -> str | None:
        """What the environment of a Stable-Baselines3 model is seen to do under random actions, if amiss."""
        env, layout, draws = model.get_env(), self._layout, np.random.default_rng(0)
        if env.action_space != layout.action_space():
            return "changes the actions"
        masked = "action_masks" in inspect.signature(model.predict).parameters
        env.reset()
        for _ in range(_STEPS):
            if masked and (np.array(env.env_method("action_masks")) != layout.masks(self.state)).any():
                return "changes the action masks"
            actions, self._arrived = draws.integers(layout.actions, size=env.num_envs), []
            shown = env.step(actions.copy())[0]
            if len(self._arrived) != len(actions):
                return "changes the number of steps"
            before, arrived, after = map(np.array, zip(*self._arrived, strict=True))
            # Clipping an infeasible drop changes nothing.
            asked, made = (layout.clip(before, layout.to_drop(each)) for each in (actions, arrived))
            if (asked != made).any():
                return "changes the actions"
            if not (np.array_equal(shown, after) or np.array_equal(shown, layout.to_vector(after))):
                return "changes the observations"
        return None
