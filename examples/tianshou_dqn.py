"""Train Tianshou's DQN with action masks, and score it exactly.

python examples/tianshou_dqn.py [STEPS]
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from vmi_baselines import score
from vmi_gym import TianshouObservation

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 50_000


def make_env():
    env = gym.make("VMIAlloc-v0", observation="vector")
    return TianshouObservation(gym.wrappers.TransformReward(env, lambda reward: 0.1 * reward))


np.random.seed(0)  # noqa: NPY002
torch.manual_seed(0)
env, envs = make_env(), DummyVectorEnv([make_env] * 8)
envs.seed(0)
net = Net(
    state_shape=env.observation_space["obs"].shape, action_shape=env.action_space.n, hidden_sizes=[64, 64]
)
policy = DiscreteQLearningPolicy(model=net, action_space=env.action_space, eps_training=0.2)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.9, target_update_freq=100)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(dqn, envs, VectorReplayBuffer(50_000, 8), exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=steps,
        collection_step_num_env_steps=80,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=128,
        verbose=False,
        show_progress=False,
    )
)

# The function gets a batch of the wrapper's observations: a dictionary of arrays.
print(score(lambda obs: policy(Batch(obs=obs, info={})).act, env))
