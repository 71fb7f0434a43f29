"""Record a Minari dataset with the logging policy's probabilities, and check an off-policy estimate.

python examples/minari_dataset.py [STEPS]

Minari stores the dataset under MINARI_DATASETS_PATH, or else in ~/.minari, under the first free version.
"""

import itertools
import sys

import gymnasium as gym
import minari
import numpy as np

from vmi_baselines import RandomisedPolicy, RecordRegret, baseline, score
from vmi_gym import Route

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
ROUTE, CYCLES = Route.load("default"), 2


class Exploring(RandomisedPolicy):
    """Follows a baseline, but makes a share of its decisions at random."""

    def __init__(self, name, share):
        super().__init__(ROUTE)
        self.rule, self.random, self.share = baseline(name, ROUTE), baseline("random", ROUTE), share

    def probabilities(self, obs):
        chosen = self.rule(obs)[:, None] == np.arange(ROUTE.layout.actions)
        return (1 - self.share) * chosen + self.share * self.random.probabilities(obs)


class LogProbabilities(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Puts the logging policy's probabilities for each observation into its `info`."""

    def __init__(self, env):
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def reset(self, **options):
        obs, info = self.env.reset(**options)
        return obs, info | {"probabilities": logging.probabilities(obs[None])[0]}

    def step(self, action):
        obs, *outcome, info = self.env.step(action)
        return obs, *outcome, info | {"probabilities": logging.probabilities(obs[None])[0]}


logging, target = Exploring("look-ahead", 0.3), Exploring("look-ahead", 0.05)
plain = gym.make("VMIAllocFinite-v0", route=ROUTE, cycles=CYCLES)
env = minari.DataCollector(LogProbabilities(RecordRegret(plain)), record_infos=True)
for episode in range(max(steps // (CYCLES * ROUTE.stops), 2)):
    (obs, _), ended = env.reset(seed=episode), False
    while not ended:
        obs, _, ended, _, _ = env.step(np.int64(logging(obs)))

names = (f"vmi-default-exploring-v{version}" for version in itertools.count())
name = next(name for name in names if name not in minari.list_local_datasets())
description = "look-ahead on the route default, with 30% of its drops at random"
env.create_dataset(name, eval_env=plain, algorithm_name="look-ahead", description=description)

# Importance sampling, from the stored dataset alone.
dataset, estimates = minari.load_dataset(name), []
for episode in dataset:
    taken = np.arange(len(episode)), episode.actions
    ratios = target.probabilities(episode.observations)[taken] / episode.infos["probabilities"][taken]
    estimates.append(-episode.rewards @ ratios.cumprod())
error = 1.96 * np.std(estimates) / np.sqrt(len(estimates))
print(f"{name}: {dataset.total_steps:,} steps")
print(f"The target policy's cost by importance sampling: {np.mean(estimates):.2f} +- {error:.2f}")
print("Its exact value:", score(target, dataset.recover_environment(eval_env=True)))
