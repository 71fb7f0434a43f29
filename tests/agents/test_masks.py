"""Masks reach the learner through the wrappers of real training code.

Every environment here is strict, so one infeasible action fails the test. Episodes are short, so many
actions are chosen straight after an automatic reset.
"""

import multiprocessing

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.callbacks import MaskableEvalCallback
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor, VecNormalize

from vmi_gym import InputError, Route
from vmi_gym.sb3 import SB3VecEnv

# An episode ends in mid-cycle, where the mask is seldom that of the start.
OPTIONS = {"route": "mixed", "strict": True, "max_episode_steps": 5}


def single():
    return gym.make("VMIAlloc-v0", **OPTIONS)


def stacked():
    env = gym.wrappers.RecordEpisodeStatistics(single())
    return gym.wrappers.FrameStackObservation(
        gym.wrappers.FlattenObservation(gym.wrappers.NormalizeReward(env)), 2
    )


def in_processes():
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("needs fork")
    return make_vec_env(single, 2, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "fork"})


BATCHES = {
    "make_vec_env": lambda: make_vec_env("VMIAlloc-v0", 2, env_kwargs=OPTIONS),
    "VecNormalize": lambda: VecNormalize(make_vec_env(single, 2), norm_obs=False),
    "SubprocVecEnv": in_processes,
    "SB3VecEnv": lambda: VecNormalize(VecMonitor(SB3VecEnv(num_envs=2, **OPTIONS)), norm_obs=False),
}
SETUPS = BATCHES | {"Monitor": lambda: Monitor(single()), "Gymnasium's wrappers": stacked}


def learner(env):
    return MaskablePPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0)


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
@pytest.mark.parametrize("setup", SETUPS)
def test_training_and_evaluation_take_feasible_actions_only(setup):
    env, other = SETUPS[setup](), SETUPS[setup]()
    callback = MaskableEvalCallback(other, eval_freq=32, n_eval_episodes=4, deterministic=False, verbose=0)
    model = learner(env).learn(64, callback=callback)
    env.close()
    other.close()
    assert not model.rollout_buffer.action_masks.all()
    assert -np.inf < callback.last_mean_reward < 0


def test_without_masks_the_same_training_fails():
    with pytest.raises(InputError, match="infeasible"):
        learner(single()).learn(64, use_masking=False)


@pytest.mark.parametrize("setup", BATCHES)
def test_the_mask_after_an_automatic_reset_is_the_new_episodes(setup):
    env, route = BATCHES[setup](), Route.load("mixed")
    env.seed(0)
    obs, changed = env.reset(), 0
    for _ in range(16):
        masks = get_action_masks(env)
        assert (masks == route.layout.masks(obs)).all()
        obs, _, dones, infos = env.step(masks.sum(axis=1) - 1)
        if dones.all():
            last = np.array([info["terminal_observation"] for info in infos])
            changed += (route.layout.masks(last) != route.layout.masks(obs)).any()
    env.close()
    assert changed
