"""References that come straight from sb3-contrib, and know nothing of the problem."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from vmi_benchmark.protocols.scarce import ScarceEnv
from vmi_gym import Route
from vmi_gym.layout import Layout
from vmi_gym.sb3 import SB3VecEnv

Report = Callable[[float], Any]


def plain_ppo(task: Route | ScarceEnv, seed: int, *, steps: int, progress: Report) -> MaskablePPO:
    """MaskablePPO with every default, on the bare environment."""
    env = gym.make("VMIAlloc-v0", route=task) if isinstance(task, Route) else task
    return _trained(MaskablePPO("MlpPolicy", env, seed=seed, device="cpu"), steps, progress)


def plain_ppo_across_routes(env: Any, seed: int, *, steps: int, progress: Report) -> MaskablePPO:
    """MaskablePPO with every default, on eight copies of the environment."""
    copies = SB3VecEnv(num_envs=8, env_id=env.spec.id)
    return _trained(MaskablePPO("MlpPolicy", copies, seed=seed, device="cpu"), steps, progress)


def recurrent_ppo(env: Any, seed: int, *, steps: int, progress: Report) -> "_OneHot":
    """RecurrentPPO on one-hot observations and scaled rewards, with a memory small enough for one core."""
    copies = DummyVecEnv([lambda: gym.wrappers.FlattenObservation(gym.make(env.spec.id))] * 32)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        VecNormalize(copies, norm_obs=False, gamma=0.95),
        learning_rate=lambda left: 3e-3 * left,
        n_steps=50,
        batch_size=400,
        n_epochs=3,
        gamma=0.95,
        gae_lambda=0.8,
        policy_kwargs={"lstm_hidden_size": 64, "net_arch": [64]},
        seed=seed,
        device="cpu",
    )
    return _OneHot(_trained(model, steps, progress), env.unwrapped.layout)


class _OneHot:
    """A model of one-hot observations, as a policy of the usual ones."""

    def __init__(self, model: RecurrentPPO, layout: Layout) -> None:
        self._model, self._layout, self.steps = model, layout, model.num_timesteps

    def predict(
        self, obs: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> Any:
        columns = [
            np.eye(size)[np.asarray(obs)[..., place]] for place, size in enumerate(self._layout.sizes())
        ]
        return self._model.predict(np.concatenate(columns, -1), state, episode_start, deterministic)


def _trained(model: Any, steps: int, progress: Report) -> Any:
    # The default logger leaves an empty folder behind for each run.
    model.set_logger(Logger(None, []))
    return model.learn(steps, callback=_Reporting(steps, progress))


class _Reporting(BaseCallback):
    def __init__(self, steps: int, progress: Report) -> None:
        super().__init__()
        self._steps, self._progress = steps, progress

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self._progress(self.model.num_timesteps / self._steps)
