"""A private copy of a user's wrappers, made ready to be stepped by us."""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from vmi_baselines.policy.base import Observations
from vmi_baselines.policy.batches import mapped, rows_of
from vmi_baselines.policy.chance import reseed
from vmi_baselines.policy.copying import Snapshot, snapshot
from vmi_baselines.policy.layers import (
    BYSTANDERS,
    bases,
    below,
    is_a,
    is_passive,
    layers,
    library_name,
)
from vmi_baselines.policy.taps import Script
from vmi_baselines.problem import Problem
from vmi_gym.env_base import EnvBase
from vmi_gym.support.errors import InputError


def holdings_of(env: Any) -> Snapshot:
    """What the wrappers that may change anything hold, and the generators that they can draw from."""
    active = [layer for layer in layers(env) if not is_passive(layer) and not is_a(layer, "VecNormalize")]
    held = [(type(layer), vars(layer) | {"class_attributes": None}) for layer in active]
    return snapshot(held, [vars(base).get("_np_random") for base in bases(env)])


class _Endless(gym.Wrapper):
    """Goes on where a wrapper's own time limit would cut an episode short."""

    def step(self, action: Any) -> Any:
        obs, reward, terminated, _, info = self.env.step(action)
        script = self.unwrapped._dynamics  # type: ignore[attr-defined]
        if terminated and not (script.finished or script.lenient):
            raise InputError(
                "a wrapper ends episodes by a rule of its own, so no score on the route describes them: "
                "leave that wrapper out"
            )
        return obs, reward, script.finished, False, info


class Stack:
    """A private copy of some wrappers, single or batch, which takes and gives batches.

    Args:
        env: The copy. Its running statistics are frozen, and its time limits and monitors switched off.
        problem: What is played in it.
        seeds: Seeds the wrappers' own generators, so that no two copies draw alike.
        taken: The ids of generators that are the user's, and so are left alone.
        lenient: As for `Environment`.
    """

    def __init__(
        self, env: Any, problem: Problem, seeds: np.random.Generator, taken: set[int], lenient: bool
    ) -> None:
        for layer in reversed(list(layers(env))):
            _quieten(layer)
        self.scripts = [Script(base, problem, lenient) for base in bases(env)]
        self.count = sum(script.copies for script in self.scripts)
        self.is_single, self._seeds, self._taken = isinstance(env, gym.Env), seeds, taken
        self._wrapped, self._env = env, _Endless(env) if self.is_single else env
        for base in bases(env):
            base.np_random = np.random.default_rng(0)
        self.reseed()

    def holdings(self) -> Snapshot:
        return holdings_of(self._wrapped)

    def reseed(self) -> None:
        reseed((each for each in self.holdings().generators if id(each) not in self._taken), self._seeds)

    def reset(self, states: Observations) -> Any:
        """Start an episode in `states`, which has a row for each copy, and return its observations."""
        first = 0
        for script in self.scripts:
            script.place(states[first : first + script.copies])
            first += script.copies
        found = self._env.reset()
        self._obs = self._batch(found if is_a(self._env, "VecEnv") else found[0])
        return self._obs

    def step(self, actions: Any) -> Any:
        """Step each copy, and return the observations. A single episode that has ended stays as it is."""
        if not self.is_single:
            self._obs = self._batch(self._env.step(actions)[0])
        elif not self.scripts[0].finished:
            self._obs = self._batch(self._env.step(rows_of(actions, 0))[0])
        return self._obs

    def masks(self) -> Any:
        """The masks of the outermost layer that has any, which are those that MaskablePPO gets."""
        return np.array(_masks(self._wrapped), np.bool_)

    def _batch(self, obs: Any) -> Any:
        return mapped(lambda part: np.array(part)[None] if self.is_single else np.array(part), obs)


def _masks(layer: Any) -> Any:
    if "action_masks" in vars(layer) or hasattr(type(layer), "action_masks"):
        return np.atleast_2d(layer.action_masks())
    if is_a(layer, "VecEnvWrapper"):
        return np.stack(layer.env_method("action_masks"))
    return np.concatenate([_masks(inner) for inner in below(layer)])


def _quieten(layer: Any) -> None:
    held, name = vars(layer), library_name(layer)
    if name in BYSTANDERS:
        for method in ("reset", "step_wait") if "venv" in held else ("reset", "step"):
            held[method] = getattr(below(layer)[0], method)
    elif is_a(layer, "TimeLimit"):
        layer._max_episode_steps = sys.maxsize
    elif "envs" in held and not isinstance(layer, EnvBase):
        layer.envs = [_Endless(each) for each in layer.envs]
    if held.get("autoreset_mode") is AutoresetMode.DISABLED:
        layer.autoreset_mode = AutoresetMode.NEXT_STEP
    if hasattr(type(layer), "update_running_mean"):
        layer.update_running_mean = False
    if "obs_rms" in held and "training" in held:
        layer.training = False
