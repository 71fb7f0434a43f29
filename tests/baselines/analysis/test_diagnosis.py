import functools
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explicit import Table
from strategies import depot_routes, small_routes
from vmi_baselines.analysis.diagnosis import diagnose
from vmi_baselines.policies.registry import baseline
from vmi_baselines.scoring.methods import score
from vmi_gym import Customer, Empirical, InputError, Route, TooLargeError


def erratic(obs):
    """Often infeasible, and swayed by every level."""
    return (obs @ np.arange(3, 3 + obs.shape[1])) % 6


@given(
    small_routes(divisible=True, variants=True),
    st.sampled_from(["imperfect", "updated", "complete"]),
    st.sampled_from(["base-stock", "random", erratic]),
)
def test_regrets_sum_to_the_excess_cost(route, information, policy):
    policy = baseline(policy, route) if isinstance(policy, str) else policy
    found = diagnose(policy, route, information=information, mistakes=10**6)
    excess = pytest.approx(score(policy, route, information=information).excess, abs=1e-5)
    assert found.regret.min() >= 0
    assert found.regret.sum() == excess
    assert found.too_many + found.too_few == excess
    assert sum(mistake.regret for mistake in found.mistakes) == excess
    assert sum(found.by_load_and_level(stop).sum() for stop in range(route.stops)) == excess


@given(small_routes())
def test_regrets_sum_to_the_excess_cost_with_fixed_demand_too(route):
    assert diagnose(erratic, route).excess == pytest.approx(score(erratic, route).excess, abs=1e-5)


def test_each_regret_and_mistake_matches_the_written_out_table(monkeypatch):
    # Small batches, so that a mistake is summed over several.
    monkeypatch.setattr("vmi_baselines.exact.states._BATCH_ENTRIES", 300)
    route = Route.load("mixed")
    table = Table(route)
    values = dict(zip(table.pairs, table.pair_values(300), strict=True))

    @functools.cache
    def drop_at(state):
        load, stop, *levels = state
        return min(erratic(np.array([state]))[0], load, route.storages[stop] - levels[stop])

    visits = table.long_run(table.chain(lambda state, drop: drop == drop_at(state))[2])
    found, lost, made, by_state = diagnose(erratic, route), Counter(), Counter(), {}
    for place, state in enumerate(table.states):
        load, stop, *levels = state
        least, best = min((round(values[place, a], 9), a) for a in range(5) if (place, a) in values)
        by_state[state] = visits[place] * (values[place, drop_at(state)] - least)
        assert found.regret[stop, load, *levels] == pytest.approx(by_state[state], abs=1e-6)
        if by_state[state] > 1e-9:
            kind = stop, load, levels[stop], drop_at(state), best
            lost[kind] += by_state[state]
            made[kind] += visits[place]

    assert found.best_share == pytest.approx(1 - made.total() / 3)
    assert found.too_many == pytest.approx(sum(cost for kind, cost in lost.items() if kind[3] > kind[4]))
    for mistake, (kind, regret) in zip(found.mistakes, lost.most_common(10), strict=True):
        assert str(mistake) == "stop {}, load {}, level {}: drops {}, best is {}".format(*kind)
        assert (mistake.regret, mistake.frequency) == pytest.approx((regret, made[kind]))
        assert mistake.levels[mistake.stop] == mistake.level
        assert 0 < by_state[mistake.load, mistake.stop, *mistake.levels] <= regret + 1e-9


def test_the_optimum_makes_no_mistakes():
    found = diagnose("optimal", "mixed")
    assert (found.excess, found.best_share, found.mistakes) == (0, 1, ())


def test_an_optimum_of_zero_leaves_an_excess_and_no_gap():
    route = Route(3, 0, [Customer(3, Empirical(history=[2]), holding=1, shortage=5)])
    found = diagnose("fill-up", route)
    assert found.gap is None
    assert found.excess == pytest.approx(1)
    assert "stop 0, load 3, level 1: drops 2, best is 1" in repr(found)


def test_bad_requests_are_refused():
    with pytest.raises(TooLargeError, match="diagnosing"):
        diagnose("base-stock", Route.uniform(30, 60, 6, 2, 1, 4, 4))
    with pytest.raises(InputError, match="mistakes is -1"):
        diagnose("base-stock", "mixed", mistakes=-1)


@given(depot_routes(divisible=True), st.sampled_from(["imperfect", "updated", "complete"]))
def test_with_a_depot_regrets_sum_to_the_excess_cost(route, information):
    found = diagnose(erratic, route, information=information, mistakes=10**6)
    excess = pytest.approx(score(erratic, route, information=information).excess, abs=1e-5)
    assert found.regret.sum() == excess
    assert found.by_stop.sum() == excess
    assert found.by_stop == pytest.approx(found.regret.reshape(route.stops + 1, -1).sum(axis=1))
    assert all(str(each).startswith("depot") == (each.stop == route.stops) for each in found.mistakes)


def test_a_policy_is_diagnosed_through_its_environment():
    env = gym.make("VMIAlloc-v0", route="mixed", information="complete", observation="vector")
    found = diagnose(lambda obs: erratic(env.unwrapped.layout.from_vector(obs)), env)
    assert found.excess == pytest.approx(diagnose(erratic, "mixed", information="complete").excess)


def test_a_policy_that_samples_is_refused():
    draws = np.random.default_rng(0)
    with pytest.raises(InputError, match="diagnose needs a policy whose action follows from the state"):
        diagnose(lambda obs: draws.integers(3, size=len(obs)), "mixed")
