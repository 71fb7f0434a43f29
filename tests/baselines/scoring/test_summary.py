import json

import gymnasium as gym
import numpy as np
import pytest

from vmi_baselines import RecordRegret, score, solve
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.summary import Record
from vmi_gym import Customer, Empirical, InputError, Poisson, Route
from vmi_gym.hidden import VMIAllocHiddenVectorEnv

ROUTE = Route(3, 2, [Customer(2, Poisson(1.5), 1, 4, terminal=2), Customer(3, Poisson(1), 0.5, 6)])
OTHER = Route(4, 1, [Customer(4, Poisson(2), 1, 9), Customer(3, Poisson(1), 1, 3)])


def play(envs, steps):
    """Always drop 1. Returns the regrets by step and copy, and what was seen before each step."""
    obs, regrets, seen = envs.reset(seed=0)[0], [], []
    for _ in range(steps):
        seen.append(obs)
        obs, *_, info = envs.step(np.ones(envs.num_envs, int))
        regrets.append(info["regret"])
    return np.array(regrets), np.array(seen)


def batch(name="VMIAlloc-v0", copies=4, discount=None, **options):
    return RecordRegret(gym.make_vec(name, copies, autoreset_mode="SameStep", **options), discount)


def test_the_gap_is_the_regret_over_the_optimums_cost_in_as_many_cycles():
    envs = batch(route=ROUTE, max_cycles=5)
    assert (envs.summary().gap, envs.summary().interval) == (None, None)
    regrets, _ = play(envs, 26)
    found = envs.summary()
    assert found.gap == pytest.approx(regrets.sum() / (4 * 13 * envs.solution.cost))
    assert (found.cycles, found.episodes) == (52, 8)
    assert json.loads(json.dumps(found.to_dict()))["interval"] == list(found.interval)
    envs.clear()
    regrets = envs.step(np.zeros(4, int))[-1]["regret"]
    assert envs.summary().gap == pytest.approx(2 * regrets.mean() / envs.solution.cost)
    assert (envs.summary().cycles, envs.summary().interval) == (2, None)


def test_steps_that_only_reset_are_no_decisions():
    envs = RecordRegret(gym.make_vec("VMIAlloc-v0", 2, route=ROUTE, max_cycles=2))
    play(envs, 10)
    assert (envs.summary().cycles, envs.summary().episodes) == (8, 4)


@pytest.mark.parametrize("objective", [{"cycles": 3}, {"discount": 0.5}])
def test_a_total_is_of_whole_episodes_and_their_optimal_totals(objective):
    name, horizon = (
        ("VMIAlloc-v0", {"max_cycles": 6}) if "discount" in objective else ("VMIAllocFinite-v0", {})
    )
    envs = batch(name, 500, route=ROUTE, **horizon, **objective)
    play(envs, 5)
    assert envs.summary().gap is None and "whole episodes" in envs.summary().notes[0]
    play(envs, 27)
    found, wanted = envs.summary(), score(lambda obs: np.ones(len(obs)), ROUTE, **objective).gap
    assert abs(found.gap - wanted) < np.ptp(found.interval) < 0.2 * wanted
    assert found.cycles == 500 * 12
    assert ["one coin" in note for note in found.notes] == [True] * ("discount" in objective)


def test_episodes_that_cut_a_discounted_total_short_are_noted():
    envs = batch(route=ROUTE, max_cycles=1, discount=0.5)
    play(envs, 2)
    assert "25.0% of the discounted weight" in str(envs.summary())


def test_an_optimum_of_zero_has_no_gap():
    envs = batch(route=Route(2, 1, [Customer(3, Empirical(history=[2]), 1, 4)]))
    assert play(envs, 3)[0].sum() > 0 and envs.summary().gap is None


@pytest.mark.parametrize(
    "make",
    [
        lambda: VMIAllocHiddenVectorEnv(2, max_cycles=2, autoreset_mode="SameStep"),
        lambda: gym.make_vec("VMIAllocRandom-v0", 2, customers=2, max_cycles=4, autoreset_mode="SameStep"),
    ],
)
def test_where_routes_vary_each_episode_is_measured_against_its_own_optimum(make):
    envs, ratios, episode = RecordRegret(make()), [], []
    dynamics = envs.unwrapped._dynamics
    dynamics.listeners.append(
        lambda own, *_: episode.append((own.state.copy(), [*map(own.route_of, (0, 1))]))
    )
    play(envs, 19)
    for first in 0, 8:
        for copy in 0, 1:
            best = solve(episode[first][1][copy], tolerance=1e-9)
            regrets = best.regret([states[copy] for states, _ in episode[first : first + 8]], [1] * 8)
            ratios.append(regrets.mean() * best.route.stops / best.cost)
    assert (envs.summary().gap, envs.summary().episodes) == (pytest.approx(np.mean(ratios)), 4)
    with pytest.raises(InputError, match="no one solution"):
        _ = envs.solution


def test_a_single_environment_may_change_its_route_at_a_reset():
    class Alternates(gym.Wrapper):
        def reset(self, **options):
            route = OTHER if self.unwrapped.route == ROUTE else ROUTE
            self.env = gym.make("VMIAlloc-v0", route=route, max_cycles=1)
            return self.env.reset(**options)

    in_random = gym.make("VMIAllocRandom-v0", customers=2, max_cycles=1)
    renewed, chosen = map(RecordRegret, (Alternates(gym.make("VMIAlloc-v0", route=ROUTE)), in_random))
    for route in OTHER, ROUTE:
        renewed.reset()
        chosen.reset(options={"route": route})
        for env in renewed, chosen, renewed, chosen:
            env.step(0)
    assert renewed.summary().gap == pytest.approx(chosen.summary().gap) and chosen.summary().episodes == 2


def test_too_many_copies_of_varying_routes_are_warned_of():
    with pytest.warns(UserWarning, match="a few hundred"):
        RecordRegret(gym.make_vec("VMIAllocHidden-v0", 1000))


@pytest.mark.parametrize("options", [{}, {"observation": "vector"}, {"observation": "vector", "cycles": 3}])
def test_a_solution_gives_the_same_regrets_for_recorded_arrays(options):
    envs = batch("VMIAllocFinite-v0" if "cycles" in options else "VMIAlloc-v0", route=ROUTE, **options)
    regrets, seen = play(envs, 9)
    assert (envs.solution.regret(seen, np.ones((9, 4))) == regrets).all() and regrets.any()
    assert envs.solution.regret(seen[3, 1], 1) == regrets[3, 1]
    with pytest.raises(InputError, match="one action for each observation"):
        envs.solution.regret(seen, np.ones(9))


@pytest.mark.parametrize(("copies", "steps", "coin"), [(1, 240, 0), (32, 120, 0), (32, 120, 1)])
def test_the_interval_holds_a_known_mean_about_95_times_in_100(copies, steps, coin):
    """Regrets come in lumps, with a costly start. A coin may add to those of all the copies at once."""
    draws, held, rows = np.random.default_rng(0), [], np.arange(copies)
    truth = 2 * (0.3 + 0.2 * coin + 1 / steps)
    for _ in range(200):
        record = Record(Problem(ROUTE), copies)
        record.begin(rows, 1.0)
        regrets = (draws.random((steps, copies)) < 0.3) + coin * (draws.random((steps, 1)) < 0.2)
        for age, found in enumerate(regrets):
            record.add(rows, np.full(copies, age), found + (age == 0), 1.0)
            record.end_step(np.zeros(copies, bool))
        low, high = record.summary(routes_vary=False).interval
        held.append(low <= truth <= high)
    assert 0.89 <= np.mean(held) <= 0.995
