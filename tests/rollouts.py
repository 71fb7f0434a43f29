"""A policy's cost as a user would measure it: the mean reward of a long run."""

import numpy as np


def long_run_cost(reset, step, act, decisions, cycles=300, warm_up=20):
    """The mean cost of a cycle over some runs, and its standard error. `step` gives (obs, rewards)."""
    obs, costs = reset(), []
    for _ in range((warm_up + cycles) * decisions):
        obs, rewards = step(act(obs))
        costs.append(-np.asarray(rewards))
    by_run = np.sum(costs[warm_up * decisions :], axis=0) / cycles
    return by_run.mean(), by_run.std(ddof=1) / np.sqrt(len(by_run))


def agrees(found, cost, error):
    """Whether a score is within chance of a rollout, which must be sharp enough for that to mean anything."""
    own = 0 if found.exact else np.ptp(found.interval) / 4
    return abs(found.cost - cost) < 3.5 * np.hypot(error, own) < 0.08 * cost
