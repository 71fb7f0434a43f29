"""Stepping a method's policy, in the trials that play it themselves."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np

from vmi_baselines.policy import Observations, check_policy
from vmi_baselines.policy.chance import seeded_globals
from vmi_baselines.policy.environment import own_environment
from vmi_baselines.policy.layers import below, is_a, is_passive, layers
from vmi_baselines.problem import Problem
from vmi_benchmark.run import Run
from vmi_gym import InputError

Act = Callable[[Observations], Observations]


@contextmanager
def playing(policy: Any, run: Run, episodes: int) -> Iterator[Act]:
    """Yield a function from the episodes' states to their actions. The run's seed decides any draws."""
    if own_environment(policy) is None:
        _require_unwrapped(policy)
    checked = check_policy(policy, Problem(run.route))
    own, shared = np.random.default_rng(run.seed or 0).spawn(2)
    with seeded_globals(shared):
        yield checked.episode(episodes, own)


def _require_unwrapped(policy: Any) -> None:
    """Wrappers around an environment that cannot be copied cannot be applied, and may not be ignored."""
    env = policy.get_env() if hasattr(policy, "get_env") else None
    for layer in () if env is None else layers(env):
        normalises = is_a(layer, "VecNormalize") and layer.norm_obs
        if normalises or isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper):
            raise InputError(
                f"the model was trained through {type(layer).__name__}, which this suite cannot apply: "
                "return a function that takes the environment's own observations and gives its own actions"
            )
        if below(layer) and not is_passive(layer) and not is_a(layer, "ActionMasker"):
            warnings.warn(
                f"the model is tested without {type(layer).__name__}, which it was trained through: if that "
                "changes observations or actions, return a function that does the same",
                stacklevel=1,
            )
