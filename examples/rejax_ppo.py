"""Rejax's PPO on the JAX environment. Rejax passes no masks, so an infeasible drop is clipped.

python examples/rejax_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import jax
from rejax import PPO

from vmi_baselines import score
from vmi_gym import jax_env

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000

env, params = jax_env.make("default", merge_done=True)
settings = {"num_envs": 64, "num_steps": 32, "num_minibatches": 4, "num_epochs": 4, "learning_rate": 1e-3}
ppo = PPO.create(
    env=env,
    env_params=params,
    total_timesteps=steps,
    eval_freq=steps,
    gamma=0.97,
    normalize_rewards=True,
    **settings,
)
trained, _ = jax.jit(ppo.train)(jax.random.key(0))


def greedy(obs):
    return ppo.actor.apply(trained.actor_ts.params, obs, method="_action_dist").mode()


print(score(greedy, gym.make("VMIAlloc-v0", observation="vector")))
