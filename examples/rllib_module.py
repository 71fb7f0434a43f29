"""Collect masked episodes with RLlib's environment runner, and score its module. No Ray cluster is started.

python examples/rllib_module.py [STEPS]

The module is not trained here. After `algorithm = config.build_algo()` and `algorithm.train()`, score
`algorithm.get_module()` in the same way.
"""

import sys

import gymnasium as gym
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule

from vmi_baselines import score
from vmi_gym import RLlibObservation

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2000


def make_env(_=None):
    return RLlibObservation(gym.make("vmi_gym:VMIAlloc-v0", observation="vector"))


torch.manual_seed(0)
config = (
    PPOConfig()
    .environment(make_env)
    .env_runners(num_env_runners=0, num_envs_per_env_runner=4)
    .rl_module(rl_module_spec=RLModuleSpec(module_class=ActionMaskingTorchRLModule))
)
runner = SingleAgentEnvRunner(config=config)
infos = [info for episode in runner.sample(num_timesteps=steps) for info in episode.get_infos()]
print(f"{sum(info['clipped'] for info in infos)} of about {steps:,} sampled drops were infeasible")


def greedy(obs):
    batch = {Columns.OBS: {key: torch.as_tensor(part) for key, part in obs.items()}}
    return runner.module.forward_inference(batch)[Columns.ACTION_DIST_INPUTS].argmax(1)


print(score(greedy, make_env))
