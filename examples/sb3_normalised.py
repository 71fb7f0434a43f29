"""Train Stable-Baselines3's MaskablePPO under VecNormalize, and score it exactly.

python examples/sb3_normalised.py [STEPS]
"""

import sys

from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from vmi_agents import ExactGapCallback
from vmi_baselines import score
from vmi_gym.sb3 import SB3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000

env = VecNormalize(SB3VecEnv("default", num_envs=16, observation="vector"))
callback = ExactGapCallback(every=max(steps // 4, 1))
model = MaskablePPO("MlpPolicy", env, n_steps=64, batch_size=256, gamma=0.95, seed=0).learn(steps, callback)

for taken, gap in callback.curve:
    print(f"{taken:>9,} steps: gap {gap:.1%}")
# The environment brings the normaliser's statistics, which stay frozen while the model is scored.
print(score(model, env))
