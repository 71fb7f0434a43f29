"""Train sb3-contrib's RecurrentPPO, and score it with its memory carried from step to step.

python examples/recurrent_ppo.py [STEPS]
"""

import sys

from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecNormalize

from vmi_baselines import score
from vmi_gym.sb3 import SB3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

# RecurrentPPO cannot be built on a MultiDiscrete space, so it gets the flat form.
env = VecNormalize(SB3VecEnv("default", num_envs=32, observation="vector"), norm_obs=False)
model = RecurrentPPO(
    "MlpLstmPolicy",
    env,
    n_steps=32,
    batch_size=256,
    n_epochs=4,
    learning_rate=2e-3,
    gamma=0.95,
    policy_kwargs={"lstm_hidden_size": 32},
    seed=0,
).learn(steps)

# No table of states describes a policy with memory. It is run, and measured by its regret.
print(score(model, env))
