"""Driven through the environment, a policy pays what `score` computes for it."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies import depot_routes, small_routes
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver.iteration import solve
from vmi_gym import Customer, Depot, NegativeBinomial, Poisson, Route
from vmi_gym.engine.dynamics import REWARDS
from vmi_gym.information import INFORMATION

UNLIKE = Route(
    4,
    1.5,
    [
        Customer(4, Poisson(1), 0.5, 3, initial=3, terminal=2, travel=5),
        Customer(3, NegativeBinomial(1.5, 4), 2, 4, initial=1, terminal=0.5),
        Customer(3, Poisson(2), 1, 9, initial=2, terminal=1, travel=2),
    ],
)
VARIANTS = [
    UNLIKE,
    replace(UNLIKE, pickups=True, accounting="period"),
    replace(UNLIKE, penalty=0.2, depot=Depot(9, 0.1, lead_time=1, max_order=6, order_cost=1.5, initial=5)),
]
WARM_UP, DISCOUNT = 60, 0.9


def costs(policy, route, steps, copies, name="VMIAlloc-v0", **options):
    """The cost of each step in each copy."""
    env = gym.make_vec(name, copies, route=route, max_cycles=None, **options)
    obs, _ = env.reset(seed=0)
    paid = np.empty((steps, copies))
    for step in range(steps):
        obs, rewards, *_ = env.step(policy(obs))
        paid[step] = -rewards
    return paid


def assert_mean(samples, expected):
    """Within four standard errors. The floor is for events so rare that no sample has one."""
    error = np.std(samples, ddof=1) / np.sqrt(len(samples))
    assert np.mean(samples) == pytest.approx(expected, abs=4 * error + 1e-4)


def assert_pays(policy, route, information, reward, objective, copies):
    options = {"information": information, "reward": reward}
    decisions = route.layout.decisions
    exact = score(policy, route, information=information, **objective)
    if "cycles" in objective:
        steps = objective["cycles"] * decisions
        paid = costs(policy, route, steps, 10 * copies, "VMIAllocFinite-v0", **options, **objective)
        assert_mean(paid.sum(axis=0), exact.cost)
    elif "discount" in objective:
        paid = costs(policy, route, 150, 2 * copies, **options)
        # The realised reward pays for a visit on the last step before the next, so it is discounted more.
        delay = DISCOUNT ** (decisions - 1) if reward == "realised" else 1
        visits = exact.holding + exact.shortage
        assert_mean(DISCOUNT ** np.arange(150) @ paid, exact.cost - visits + delay * visits)
    else:
        # Fixed demand can make cycles repeat, and 60 holds whole periods of 1 to 6 cycles.
        paid = costs(policy, route, (WARM_UP + 60) * decisions, copies, **options)
        assert_mean(paid[WARM_UP * decisions :].mean(axis=0) * decisions, exact.cost)
    return exact


OBJECTIVES = [{}, {"cycles": 3}, {"discount": DISCOUNT}]


@pytest.mark.parametrize("objective", OBJECTIVES, ids=["average", "finite", "discounted"])
@pytest.mark.parametrize("information", INFORMATION)
@pytest.mark.parametrize("route", VARIANTS, ids=str)
def test_the_optimal_policy_pays_the_optimum_in_every_variant(route, information, objective):
    best = solve(route, information=information, **objective)
    for reward in REWARDS:
        exact = assert_pays(best.policy, route, information, reward, objective, copies=1000)
        assert exact.cost == pytest.approx(best.cost, rel=1e-5)


@settings(max_examples=70)
@given(st.data(), st.sampled_from(INFORMATION), st.sampled_from(REWARDS), st.sampled_from(OBJECTIVES))
def test_on_random_routes(data, information, reward, objective):
    divisible = information == "updated" or data.draw(st.booleans())
    route = data.draw(small_routes(divisible=divisible, variants=True) | depot_routes(divisible=divisible))
    if data.draw(st.booleans()):
        policy = solve(route, information=information, **objective).policy
    else:
        # A poor rule that reads the whole state, and often asks for more than is feasible.
        def policy(obs):
            return obs[:, : route.layout.width].sum(axis=1) % route.layout.actions

    assert_pays(policy, route, information, reward, objective, copies=200)


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("route", ["default", "water"])
def test_one_long_run_of_the_single_environment(route, reward):
    def policy(obs):
        return np.maximum(5 - obs[np.arange(len(obs)), 2 + obs[:, 1]], 0)

    env = gym.make("VMIAlloc-v0", route=route, reward=reward, max_cycles=None)
    obs, _ = env.reset(seed=0)
    paid = []
    for _ in range(4 * (WARM_UP + 5000)):
        obs, earned, *_ = env.step(max(5 - obs[2 + obs[1]], 0))
        paid.append(-earned)
    stretches = np.reshape(paid[4 * WARM_UP :], (50, -1))
    assert_mean(4 * stretches.mean(axis=1), score(policy, route).cost)


def test_a_plain_maskable_ppo_trains_and_is_scored():
    contrib = pytest.importorskip("sb3_contrib")
    model = contrib.MaskablePPO("MlpPolicy", gym.make("VMIAlloc-v0"), n_steps=128, n_epochs=2, seed=0)
    exact = score(model.learn(256), "default")
    assert (exact.exact, exact.clipped) == (True, 0)
    assert exact.gap > 0
    route = Route.load("default")
    paid = costs(
        lambda obs: model.predict(obs, None, None, True, route.layout.masks(obs))[0], route, 320, 100
    )
    assert_mean(paid[160:].mean(axis=0) * 4, exact.cost)


def test_a_plain_dqn_trains_and_is_scored():
    baselines = pytest.importorskip("stable_baselines3")
    model = baselines.DQN("MlpPolicy", gym.make("VMIAlloc-v0", route="mixed"), buffer_size=500, seed=0)
    # With some seeds it would never drop anything, and so never be clipped.
    model.learn(200).q_net.q_net[-1].bias.data[0] = -1000
    exact = score(model, "mixed")
    assert exact.clipped > 0
    paid = costs(lambda obs: model.predict(obs, deterministic=True)[0], Route.load("mixed"), 240, 100)
    assert_mean(paid[120:].mean(axis=0) * 3, exact.cost)
