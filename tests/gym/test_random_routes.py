import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy import stats

from explicit import pmf
from vmi_gym import Customer, InputError, NegativeBinomial, Poisson, Route, random_route
from vmi_gym.costs import REWARDS
from vmi_gym.route_family import Figures, demand_reach, uniform_count

ID = "VMIAllocRandom-v0"


def uniform(values, low, high):
    return (
        low <= min(values)
        and max(values) <= high
        and stats.kstest(values, "uniform", (low, high - low)).pvalue > 1e-4
    )


@pytest.mark.parametrize("source", ["random_route", "the environment"])
def test_the_family_has_the_stated_distributions(source):
    if source == "random_route":
        generator = np.random.default_rng(0)
        routes = [random_route(generator, 3, scale=50) for _ in range(500)]
    else:
        envs = gym.make_vec(ID, 500, customers=3, scale=50)
        envs.reset(seed=0)
        routes = envs.routes
    customers = [customer for route in routes for customer in route.customers]
    means, storages, holding, shortage = np.transpose(
        [(each.demand.mean, each.storage, each.holding, each.shortage) for each in customers]
    )
    lumpy = [each.demand for each in customers if isinstance(each.demand, NegativeBinomial)]
    penalties = np.array([route.penalty for route in routes])
    assert (
        uniform(means, 25, 150)
        and uniform(np.log(holding), np.log(0.1), np.log(2))
        and uniform(shortage, 2, 9)
    )
    assert uniform([(each.variance - each.mean) ** 0.5 / each.mean for each in lumpy], 0.2, 0.8)
    assert uniform(penalties[penalties > 0], 0, 4)
    assert stats.binomtest(len(lumpy), len(customers), 0.5).pvalue > 1e-4
    assert stats.binomtest(int((penalties == 0).sum()), len(routes), 0.2).pvalue > 1e-4
    # Rounding widens these two a little.
    assert uniform(np.clip((storages - 25.5) / means, 1.5, 2.5), 1.5, 2.5)
    assert uniform(np.clip([route.capacity_ratio for route in routes], 0.75, 1.3), 0.75, 1.3)
    assert np.abs(np.corrcoef([means, holding, shortage]) - np.eye(3)).max() < 0.11


def test_a_seed_decides_the_route():
    assert random_route(3) == random_route(np.random.default_rng(3)) != random_route(4)


@pytest.mark.parametrize("scale", [0.1, 1, 6])
def test_the_recursion_gives_scipy_s_probabilities(scale):
    figures = Figures.drawn(np.random.default_rng(0).random((1, uniform_count(12))), scale)
    survival = figures.survival(demand_reach(scale))[0]
    for customer, found in zip(figures.route(0).customers, survival, strict=True):
        np.testing.assert_allclose(found[:400], 1 - np.cumsum(pmf(customer.demand))[: len(found)], atol=1e-11)


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("routes", [None, ["default", "unlike", "lumpy"]])
def test_each_copy_plays_its_own_route(routes, reward):
    """The demand that a copy met is played again in the usual environment, on that copy's route."""
    envs = gym.make_vec(ID, 6, routes=routes, scale=2, reward=reward, max_cycles=5, details=True)
    envs.reset(seed=0)
    for _ in range(2):
        own = envs.routes
        assert len(set(own)) > 1
        states, actions, steps = [envs.state], np.random.default_rng(0).integers(7, size=(20, 6)), []
        for row in actions:
            steps.append(envs.step(row))
            states.append(envs.state)
        for copy_, route in enumerate(own):
            demand = np.array([step[4]["demand"][copy_, (k + 1) % 4] for k, step in enumerate(steps)])
            trace = np.append(demand[3:], [0] * 3).reshape(5, 4)
            realised = gym.make("VMIAlloc-v0", route=route, reward="realised", demand=trace)
            expected = gym.make("VMIAlloc-v0", route=route)
            assert (realised.reset()[0] == states[0][copy_]).all()
            for k, (_, rewards, _, _, info) in enumerate(steps):
                expected.reset()
                expected.unwrapped._dynamics.state[0] = states[k][copy_]
                obs, paid, _, _, theirs = realised.step(actions[k, copy_])
                paid = paid if reward == "realised" else expected.step(actions[k, copy_])[1]
                assert (obs == states[k + 1][copy_]).all()
                assert paid == pytest.approx(rewards[copy_])
                assert paid == pytest.approx(
                    -sum(info[part][copy_] for part in ("holding", "shortage", "penalty"))
                )
                assert (
                    np.flatnonzero(theirs["action_mask"]).tolist()
                    == np.flatnonzero(info["action_mask"][copy_]).tolist()
                )
        envs.step(actions[0])
        assert routes or not set(own) & set(envs.routes)


@pytest.mark.parametrize("routes", [None, [Route(3, 1, [Customer(4, NegativeBinomial(2, 60), 1, 1)] * 2)]])
def test_demand_has_each_route_s_distribution(routes):
    envs = gym.make_vec(ID, 200, customers=2, routes=routes, details=True, max_cycles=None)
    envs.reset(seed=0)
    demand = np.array([sum(envs.step([0] * 200)[4]["demand"] for _ in range(2)) for _ in range(50)])
    # A randomised probability integral transform is uniform if, and only if, the distributions are right.
    jitter, quantiles = np.random.default_rng(0).random(demand.shape), []
    for copy_, route in enumerate(envs.routes):
        for stop, customer in enumerate(route.customers):
            chances, units = pmf(customer.demand), demand[:, copy_, stop]
            quantiles.extend(np.cumsum(chances)[units] - jitter[:, copy_, stop] * chances[units])
    assert stats.kstest(quantiles, "uniform").pvalue > 1e-4


def test_the_observation_shows_the_state_and_the_route_in_fixed_units():
    route = Route(
        12, 3, [Customer(4, Poisson(4), 1, 5, initial=2), Customer(8, NegativeBinomial(2, 16), 2, 30)]
    )
    env = gym.make(ID, customers=2, routes=[route])
    shown = [12 / 16, 0.3, 0.5, 1, 0.5, 0.25, 0.25, 0.5, 0.1, 0.2, 0.5, 3]
    assert env.reset()[0].tolist() == pytest.approx([12 / 16, 1, 0, 0.25, 0, *shown])
    assert env.step(1)[0].tolist() == pytest.approx([11 / 16, 0, 1, 3 / 8, 0, *shown])
    usual = gym.make(ID, customers=2)
    assert (env.observation_space, env.action_space) == (usual.observation_space, usual.action_space)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "options", [{}, {"customers": 1, "scale": 0.3, "reward": "realised", "details": True}]
)
def test_the_checkers_pass(options):
    check_env(gym.make(ID, **options).unwrapped, skip_render_check=bool(options))
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(gym.make(ID, **options).unwrapped)


def test_a_chosen_route_holds_for_one_episode_and_for_the_chosen_copies():
    wanted, envs = [random_route(seed) for seed in range(3)], gym.make_vec(ID, 3, autoreset_mode="Disabled")
    envs.reset(seed=0)
    before = envs.routes
    envs.reset(options={"route": wanted, "reset_mask": np.array([False, True, True]), "levels": [1, 0, 0, 0]})
    assert envs.routes == (before[0], *wanted[1:])
    assert envs.state[1].tolist() == [wanted[1].truck, 0, 1, 0, 0, 0]
    envs.reset()
    assert not {*envs.routes} & {*wanted, *before}


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(clone):
    env = gym.make(ID, details=True)
    env.reset(seed=0)
    env.step(1)
    runs = [(each.step(2), each.reset(), *map(each.step, [3] * 6)) for each in (clone(env), env)]
    assert data_equivalence(*runs, exact=True)


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_the_picture_is_of_this_episode_s_route(mode):
    env = gym.make(ID, render_mode=mode)
    for seed in range(2):
        env.reset(seed=seed)
        usual = gym.make("VMIAlloc-v0", route=env.unwrapped.route, render_mode=mode)
        usual.reset()
        assert np.array_equal(env.render(), usual.render())


def test_strict_goes_by_this_episode_s_route():
    env = gym.make(ID, routes=["default"], strict=True)
    env.reset()
    with pytest.raises(InputError, match=r"action is 7, .* give 0 to 6"):
        env.step(7)


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ("mixed", "give customers=3 and scale=1"),
        (Route.uniform(4, 8, 20, 2, 1, 1, 1), "give customers=4 and scale=3"),
        (Route.uniform(2, 50, 6, 2, 1, 1, 1), "give customers=2 and scale=4"),
        ("depot", "has a depot"),
        (replace(Route.load("default"), pickups=True), "has pickups"),
    ],
)
def test_a_route_that_does_not_fit_is_refused_with_what_would_do(route, message):
    with pytest.raises(InputError, match=rf"routes\[1\]: .*{message}") as refusal:
        gym.make(ID, routes=["default", route])
    if "give" in message:
        customers, scale = (int(word.split("=")[1]) for word in str(refusal.value).split()[-3::2])
        env = gym.make(ID, routes=[route], customers=customers, scale=scale)
        assert env.reset()[0] in env.observation_space


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"route": "mixed"}, "does not fit"),
        ({"levels": [0] * 4}, "give the option route too"),
        ({"route": "default", "levels": [0, 7, 0, 0]}, "the level at stop 1 is 7: give 0 to 6"),
    ],
)
def test_a_wrong_reset_changes_nothing(options, message):
    env, twin = gym.make(ID), gym.make(ID)
    assert data_equivalence(env.reset(seed=0), twin.reset(seed=0))
    with pytest.raises(InputError, match=message):
        env.reset(seed=1, options=options)
    assert data_equivalence(*([each.step(3) for _ in range(9)] for each in (env, twin)))
