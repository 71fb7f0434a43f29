"""The parts on which the learners' results rest, each against a plain calculation."""

import copy
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box, Discrete
from hypothesis import given, settings

from strategies import depot_routes, small_routes
from vmi_agents.choices import Choices
from vmi_agents.features import Neighbours, WholeRoute
from vmi_agents.learners.expectation import Expectation, known_rewards
from vmi_agents.learners.learning_env import LearningEnv
from vmi_agents.learners.ppo import LevelPolicy, TwinBuffer
from vmi_agents.learners.rewards import cost_scale
from vmi_agents.learners.soap import Soap
from vmi_agents.network import NetworkPolicy, perceptron
from vmi_agents.planning import plan
from vmi_baselines import baseline, score
from vmi_baselines.exact.evaluation import met_states
from vmi_baselines.exact.states import observations
from vmi_baselines.problem import Problem
from vmi_gym import Depot, Route
from vmi_gym.costs import level_costs
from vmi_gym.engine.dynamics import Dynamics

MIXED = Route.load("mixed")
DEPOT = Route.load(Path(__file__).parents[1] / "samples" / "route-format-2.toml")
TEN = Route.uniform(10, 18, 4, 2, 1, 4, 3)


def learning_env(route, information="imperfect", **settings):
    return LearningEnv(plan(route, "ppo", None, 0, information, settings), sample=10**9)


def untrained(route):
    torch.manual_seed(0)
    features = WholeRoute(route) if route.depot else Neighbours(route)
    network = perceptron([features.width_without_own_level, 8, Choices(route).count], "tanh")
    return NetworkPolicy(features, network, masked=True, known=known_rewards(route))


@settings(max_examples=15)
@given(small_routes(variants=True))
def test_the_expectation_is_a_sum_over_every_demand(route):
    policy = untrained(route)
    for stop in range(route.stops):
        obs = observations(route, stop)[::7]
        ahead = (stop + 1) % route.stops
        for levels in policy.choices.feasible(obs):
            after = obs.copy()
            after[:, 0] = obs[:, 0] + obs[:, 2 + stop] - levels if ahead else route.truck
            after[:, 1], after[:, 2 + stop] = ahead, levels
            wanted = 0.0
            for chance in route.customers[ahead].demand.probabilities():
                wanted += chance * policy.best(after)[1]
                after[:, 2 + ahead] = np.maximum(after[:, 2 + ahead] - 1, 0)
            assert Expectation(policy, len(obs) + 1)(obs, levels) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.parametrize("lead_time", [0, 2])
def test_with_a_depot_the_expectation_is_the_environments_mean(lead_time):
    route = replace(DEPOT, depot=replace(DEPOT.depot, lead_time=lead_time))
    policy, dynamics = untrained(route), Dynamics(route, 20_000)
    outcome = dynamics.new_outcome()
    for stop in route.layout.stop_order:
        obs = observations(route, stop)[[-2]]
        highest = policy.choices.feasible(obs)[1]
        dynamics.state[:] = obs
        dynamics.step(np.repeat(policy.choices.drops(obs, highest), 20_000), outcome)
        scores, after = policy.best(outcome.obs)[1], outcome.obs[0]
        charge = route.penalty * after[0] + route.depot.holding * (after[0] + after[2 + route.stops])
        wanted = scores.mean() - (stop == route.stops) * charge / cost_scale(route)
        assert Expectation(policy, 1)(obs, highest) == pytest.approx(
            wanted, abs=float(scores.std()) / 30 + 1e-5
        )


@pytest.mark.parametrize("route", [MIXED, DEPOT], ids=["no depot", "depot"])
def test_the_models_rewards_tell_policies_apart_as_their_costs_do(route):
    silent = untrained(route)
    silent.known = np.zeros_like(silent.known)
    for parameter in silent.network.parameters():
        parameter.data.zero_()

    def cost_and_reward(name):
        policy, total = baseline(name, route), score(name, route).cost
        for obs, chances in met_states(policy, Problem(route)):
            choices = silent.choices.feasible(obs)[0] + policy.drops(obs)
            rewards = known_rewards(route)[obs[:, 1], choices] + Expectation(silent, len(obs))(obs, choices)
            total += cost_scale(route) * chances @ rewards
        return total

    assert score("fill-up", route).cost > 1.02 * score("optimal", route).cost
    assert cost_and_reward("fill-up") == pytest.approx(cost_and_reward("optimal"))


@pytest.mark.parametrize(
    ("route", "information"),
    [(MIXED, "imperfect"), (TEN, "imperfect"), (TEN, "updated"), (Route.load("depot"), "complete")],
)
def test_the_learning_rewards_tell_policies_apart_as_the_environments_do(route, information):
    # Half of the copies drop all that they can. The mean that is taken off is the same for both halves.
    env, layout, choices = learning_env(route, information, n_envs=400, twins=2), route.layout, Choices(route)
    plain = Dynamics(route, 400, information=information)
    plain.seed_each(env._copy_seeds)
    outcome, saved = plain.new_outcome(), []
    env.reset()
    for _ in range(110 * layout.decisions):
        drops = layout.clip(plain.state, np.tile([99, 1], 200))
        shaped = env.step(choices.feasible(plain.state)[0] + drops)[1] * cost_scale(route)
        plain.step(drops, outcome)
        saved.append([rewards.reshape(-1, 2).mean(axis=0) @ [1, -1] for rewards in (shaped, outcome.rewards)])
    ours, theirs = layout.decisions * np.mean(saved[10 * layout.decisions :], axis=0)
    assert abs(theirs) > 0.5
    assert ours == pytest.approx(theirs, abs=0.03)


def test_on_a_long_route_a_drop_is_credited_at_once_for_what_it_will_sell():
    env = learning_env(TEN, n_envs=2, twins=2)
    env.reset()
    rewards = env.step(np.array([0, 4]))[1] * cost_scale(TEN)
    costs = level_costs(TEN)[0]
    gain = TEN.penalty * costs.sales[4] - costs.total[4] + costs.total[0]
    # The learner knows only demand's mean and variance, so its estimate of the sales is a little off.
    assert rewards[1] - rewards[0] == pytest.approx(gain, abs=0.1 * TEN.penalty)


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


@pytest.mark.parametrize("kind", [Neighbours, WholeRoute])
def test_only_the_last_columns_tell_the_load_from_the_own_level(kind):
    features = kind(MIXED)
    one, other = features(np.array([[3, 1, 2, 0, 1], [1, 1, 2, 2, 1]]))
    assert np.flatnonzero(one != other).min() == features.width_without_own_level


def test_the_whole_routes_features_see_every_customer_and_order():
    route = Route.uniform(30, 60, 6, 2, 1, 4, 4, depot=Depot(400, 0.1, lead_time=6, max_order=80))
    obs = route.layout.observation(30, 15, [3] * 30, depot_stock=20, on_order=[60] * 6)
    changed = obs + np.eye(len(obs), dtype=np.int64)
    assert (WholeRoute(route)(changed) != WholeRoute(route)(obs[None])).any(axis=1).all()


@settings(max_examples=15)
@given(depot_routes())
def test_the_feasible_choices_are_the_feasible_actions(route):
    choices = Choices(route)
    for stop in route.layout.stop_order:
        obs = observations(route, stop)
        ends = choices.feasible(obs)
        assert np.array_equal([choices.drops(obs, end) for end in ends], route.layout.drop_range(obs))
        assert ((ends[0] >= choices.levels) == (stop == route.stops)).all()
        assert (ends[1] < (choices.count if stop == route.stops else choices.levels)).all()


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
