"""The parts on which the learners' results rest, each against a plain calculation."""

import copy
import itertools

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box, Discrete
from hypothesis import given, settings

from strategies import small_routes
from vmi_agents.features import Features, level_count, level_range
from vmi_agents.learning_env import LearningEnv
from vmi_agents.network import NetworkPolicy, perceptron
from vmi_agents.ppo import LevelPolicy, TwinBuffer
from vmi_agents.run import Run
from vmi_agents.settings import cost_scale
from vmi_agents.soap import Soap
from vmi_agents.value import demand_tails, expected_values, known_rewards
from vmi_baselines import occupancy, score
from vmi_baselines.exact.states import observations
from vmi_baselines.policies.registry import baseline
from vmi_gym import Route, spaces

MIXED = Route.load("mixed")


def learning_env(route, **settings):
    return LearningEnv(Run(route, "imperfect", 1, 0, settings, None, None), sample=10**9)


@settings(max_examples=15)
@given(small_routes(variants=True))
def test_the_expectation_is_a_sum_over_every_demand(route):
    torch.manual_seed(0)
    network = perceptron([Features(route).width_without_own_level, 8, level_count(route)], "tanh")
    policy = NetworkPolicy(route, network, masked=True, known=known_rewards(route))
    for stop in range(route.stops):
        obs = observations(route, stop)[::7]
        ahead = (stop + 1) % route.stops
        for levels in level_range(route, obs):
            after = obs.copy()
            after[:, 0] = obs[:, 0] + obs[:, 2 + stop] - levels if ahead else route.truck
            after[:, 1], after[:, 2 + stop] = ahead, levels
            wanted = 0.0
            for chance in route.customers[ahead].demand.probabilities():
                wanted += chance * policy.best(after)[1]
                after[:, 2 + ahead] = np.maximum(after[:, 2 + ahead] - 1, 0)
            assert expected_values(policy, demand_tails(route), obs, levels) == pytest.approx(
                wanted, abs=1e-5
            )


def test_the_known_rewards_tell_policies_apart_as_their_costs_do():
    def in_all(name):
        policy, total = baseline(name, MIXED), score(name, MIXED).cost
        for stop, chances in enumerate(occupancy(policy, MIXED)):
            obs = observations(MIXED, stop)
            rewards = known_rewards(MIXED)[stop, spaces.own_levels(obs) + policy.drops(obs)]
            total += cost_scale(MIXED) * chances.ravel() @ rewards
        return total

    assert in_all("fill-up") == pytest.approx(in_all("base-stock")) == in_all("heuristic-1")


def test_the_learning_rewards_tell_policies_apart_as_their_costs_do():
    # Half of the copies follow each policy. The mean that is taken off is the same for both halves.
    env, policies = learning_env(MIXED, n_envs=1000, twins=2), ("base-stock", "single-cycle")
    first, second = (baseline(name, MIXED) for name in policies)
    env.reset()
    rewards = []
    for _ in range(3 * 110):
        drops = np.where(np.arange(1000) % 2, second.drops(env._obs), first.drops(env._obs))
        rewards.append(env.step(spaces.own_levels(env._obs) + drops)[1])
    by_policy = 3 * cost_scale(MIXED) * np.reshape(rewards[30:], (-1, 2)).mean(axis=0)
    saved = score(policies[0], MIXED).cost - score(policies[1], MIXED).cost
    assert abs(saved) > 0.2
    assert by_policy[1] - by_policy[0] == pytest.approx(saved, abs=0.04)


def test_twins_and_only_twins_meet_the_same_demand():
    env = learning_env(MIXED, n_envs=6, twins=3)
    env.reset()
    seen = np.hstack([env.step(np.full(6, 2))[0] for _ in range(30)])
    for one, other in itertools.combinations(range(6), 2):
        assert (seen[one] == seen[other]).all() == (one // 3 == other // 3)


def test_a_twins_baseline_leaves_out_its_own_advantage():
    buffer = TwinBuffer(1, Box(0, 1), Discrete(2), "cpu", n_envs=6, twins=3)
    buffer.rewards[0] = [1, 2, 6, 10, 10, 10]
    buffer.compute_returns_and_advantage(torch.zeros(6), np.zeros(6))
    assert buffer.advantages[0].tolist() == [-3, -1.5, 4.5, 0, 0, 0]
    assert buffer.returns[0].tolist() == [1, 2, 6, 10, 10, 10]


def test_the_lean_distribution_is_the_masked_categorical_of_the_saved_actor():
    torch.manual_seed(0)
    sizes = {"width": 8, "depth": 1, "activation": "relu"}
    policy = LevelPolicy(Box(0, 1, (3,)), Discrete(5), lambda _: 0.1, settings=sizes, actor_inputs=2)
    torch.nn.init.normal_(policy.actor[-1].bias, std=0.5)
    obs, masks = torch.ones(20_000, 3), np.tile([False, True, True, True, False], (20_000, 1))
    with torch.no_grad():
        levels, _, drawn_with = policy(obs, action_masks=masks)
        _, log_probabilities, entropy = policy.evaluate_actions(obs, levels, torch.tensor(masks).float())
        wanted = torch.distributions.Categorical(logits=policy.plain_actor()(obs[0, :2])[1:4])
    assert set(levels.tolist()) == {1, 2, 3}
    assert np.bincount(levels - 1) / 20_000 == pytest.approx(wanted.probs.numpy(), abs=0.015)
    torch.testing.assert_close(log_probabilities, wanted.log_prob(levels - 1))
    torch.testing.assert_close(drawn_with, log_probabilities)
    torch.testing.assert_close(entropy[0], wanted.entropy())


def test_only_the_last_columns_tell_the_load_from_the_own_level():
    features = Features(MIXED)
    one, other = features(np.array([[3, 1, 2, 0, 1], [1, 1, 2, 2, 1]]))
    assert np.flatnonzero(one != other).min() == features.width_without_own_level


def test_soap_fits_an_ill_conditioned_regression_closer_than_adam():
    torch.manual_seed(0)
    inputs = torch.randn(200, 6) * torch.logspace(0, -2, 6) @ torch.linalg.qr(torch.randn(6, 6))[0]
    targets, ours = inputs @ torch.randn(6, 2), perceptron([6, 2], "relu")
    theirs = copy.deepcopy(ours)
    soap, adam = Soap(ours), torch.optim.Adam(theirs.parameters(), betas=(0.9, 0.98))
    for step in range(300):
        losses = [((network(inputs) - targets) ** 2).mean() for network in (ours, theirs)]
        adam.zero_grad()
        sum(losses).backward()
        rate = adam.param_groups[0]["lr"] = 0.05 * (1 - step / 300)
        soap.step(rate)
        adam.step()
    assert losses[0] < losses[1] / 2
