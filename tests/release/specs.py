"""Environments whose `EnvSpec` a user may have stored, as a Minari data set does, and how they behave."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import flatten

from vmi_baselines import RecordRegret
from vmi_gym import RLlibObservation, Route, TianshouObservation

STEPS = 12


def written():
    """The JSON of each environment's spec, by a name."""
    own_route = replace(Route.load("mixed"), pickups=True)
    finite = gym.make("VMIAllocFinite-v0", route=own_route, cycles=3, observation="vector")
    flat = gym.wrappers.FlattenObservation(gym.make("VMIAlloc-v0", route="depot", max_episode_steps=7))
    envs = {
        "regret": RecordRegret(gym.make("VMIAlloc-v0")),
        "regret inside masks": RLlibObservation(RecordRegret(finite)),
        "discounted regret outside masks": RecordRegret(TianshouObservation(flat), discount=0.9),
        "hidden": TianshouObservation(gym.make("VMIAllocHidden-v0", max_cycles=2)),
        "drawn routes": gym.make("VMIAllocRandom-v0", routes=[Route.load("tight"), "default"], scale=2),
        "trace": gym.make("VMIAlloc-v0", demand=np.arange(12).reshape(3, 4), reward="realised", details=True),
        "batch": gym.make_vec("VMIAlloc-v0", 2, route=own_route, reward="realised"),
        "hidden batch": gym.make_vec("VMIAllocHidden-v0", 2),
    }
    return {name: env.spec.to_json() for name, env in envs.items()}


def played(text):
    """A row for each step of the environment that `text` rebuilds: what it shows, pays and regrets."""
    spec = EnvSpec.from_json(text)
    batch = "num_envs" in spec.kwargs
    env = gym.make_vec(spec) if batch else gym.make(spec)
    env.reset(seed=7)
    rows = []
    for step in range(STEPS):
        obs, reward, terminated, truncated, info = env.step(np.array([step % 3, 1]) if batch else step % 3)
        shown = flatten(env.observation_space, obs) if isinstance(obs, dict) else np.ravel(obs)
        rows.append(np.hstack([shown, reward, terminated, truncated, info.get("regret", [])]).tolist())
        if not batch and (terminated or truncated):
            break
    return rows
