import copy

import gymnasium as gym
import numpy as np
from scipy import stats

from vmi_gym import hidden
from vmi_gym.hidden import MEANS, TEST_MEANS


def drawn_means(envs):
    return np.array(MEANS)[envs._dynamics._cases[:, None] // len(MEANS) ** np.arange(4) % len(MEANS)]


def started(copies, **options):
    envs = gym.make_vec("VMIAllocHidden-v0", copies, **options)
    envs.reset(seed=0)
    envs.step(np.zeros(copies, int))
    return envs


def test_the_reward_is_the_realised_cost_of_each_episodes_own_poisson_demand():
    envs = started(500, max_cycles=None)
    # With nothing dropped, each arrival pays 4 for every unit asked for, and the last stop 8 for the load.
    rewards = np.array([envs.step(np.zeros(500, int))[1] for _ in range(2 + 4 * 400)][2:]).reshape(400, 4, -1)
    demand, means = (-rewards - np.array([8, 0, 0, 0])[:, None]) / 4, drawn_means(envs).T
    assert stats.kstest(((demand.mean(axis=0) - means) / np.sqrt(means / 400)).ravel(), "norm").pvalue > 0.001
    assert abs((demand.var(axis=0, ddof=1) / means).mean() - 1) < 0.01


def test_the_means_are_uniform_independent_and_new_in_each_episode():
    envs = started(20_000, max_cycles=1, autoreset_mode="SameStep")
    first = drawn_means(envs)
    for _ in range(4):
        envs.step(np.zeros(20_000, int))
    values, counts = np.unique(first, return_counts=True)
    assert values.tolist() == [round(0.5 + 0.1 * k, 1) for k in range(31)]
    assert stats.chisquare(counts).pvalue > 0.001
    assert np.abs(np.corrcoef(np.hstack([first, drawn_means(envs)]).T) - np.eye(8)).max() < 0.03


def test_the_test_episodes_are_fixed_and_never_drawn():
    assert len(set(TEST_MEANS)) == 200
    assert TEST_MEANS[0] == (2.2, 2.8, 0.9, 3.5)
    # By chance, about 22 of these episodes would be test episodes.
    assert not set(map(tuple, drawn_means(started(100_000)).tolist())) & set(TEST_MEANS)


def test_it_shows_no_more_than_the_usual_environment():
    env, usual = gym.make("VMIAllocHidden-v0"), gym.make("VMIAlloc-v0", route=hidden.hidden_route([1] * 4))
    assert env.observation_space == usual.observation_space
    assert env.reset(seed=0)[1].keys() == usual.reset(seed=0)[1].keys()
    assert not hasattr(env.unwrapped, "route")
    env.step(1)
    twin = copy.deepcopy(env)
    steps = [[each.step(2)[1:4] for _ in range(399)] for each in (env, twin)]
    assert steps[0] == steps[1]
    assert [truncated for *_, truncated in steps[0]] == [False] * 398 + [True]
