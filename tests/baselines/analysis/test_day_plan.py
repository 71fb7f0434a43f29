import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies import small_routes
from vmi_baselines import baseline, occupancy
from vmi_baselines.analysis.day_plan import for_loading, plan_day, require_plannable
from vmi_baselines.bounds.price import level_values
from vmi_baselines.policies.look_ahead import LookAhead
from vmi_baselines.policies.rules import plain
from vmi_gym import InputError, Route


def assert_tables_are_the_policy(policy, left):
    route = policy.route
    for stop, fill_to in enumerate(policy.fill_levels(left)):
        assert len(fill_to) == route.truck + route.storages[stop] + 1
        assert (np.diff(fill_to) >= 0).all()
        loads, found = np.indices((route.truck + 1, route.storages[stop] + 1)).reshape(2, -1)
        levels = np.tile(left, (len(loads), 1))
        # What was left earlier in this cycle is not known when the sheet is made.
        levels[:, :stop], levels[:, stop] = 0, found
        drops = policy.drops(route.layout.observation(loads, stop, levels))
        assert np.maximum(fill_to[loads + found] - found, 0).tolist() == drops.tolist()


@given(small_routes(variants=True), st.floats(0, 5), st.data())
def test_the_tables_give_look_ahead_s_drop_in_every_state(route, price, data):
    left = [data.draw(st.integers(0, storage)) for storage in route.storages]
    assert_tables_are_the_policy(LookAhead(route, price), left)


@pytest.mark.parametrize("truck", [0, 30, 200])
def test_the_tables_break_ties_as_look_ahead_does(truck):
    route = Route.uniform(3, truck, storage=25, mean=2, holding=0, shortage=1, penalty=0)
    assert_tables_are_the_policy(LookAhead(route, 0), [25, 3, 12])


@pytest.mark.parametrize(("name", "price"), [("default", 0.5), ("mixed", 3), ("water", 0)])
def test_the_suggested_load_is_the_cheapest_by_brute_force(name, price):
    route = Route.load(name)
    values = level_values(plain(route), max(price, route.penalty))
    for left in itertools.product(*[(0, storage) for storage in route.storages[:2]]):
        left = [*left, *(storage // 2 for storage in route.storages[2:])]
        costs = route.penalty * np.arange(route.truck + 1.0)
        for customer, value, level in reversed([*zip(route.customers, values, left, strict=True)]):
            chances = -np.diff(customer.demand.at_least(level), append=0)
            costs = [
                sum(
                    chance
                    * min(value[y] + costs[load - y + x] for y in range(x, min(x + load + 1, len(value))))
                    for x, chance in zip(range(level, -1, -1), chances, strict=True)
                )
                for load in range(route.truck + 1)
            ]
        assert for_loading(LookAhead(route, price)).best_load(left) == np.argmax(costs <= min(costs) + 1e-9)


def test_the_usual_level_is_the_mean_that_look_ahead_leaves(monkeypatch):
    route = Route.load("unlike")
    policy, layout = baseline("look-ahead", route), route.layout
    monkeypatch.setattr("vmi_baselines.policies.look_ahead._CYCLES", 500)
    by_state = occupancy(policy, route)
    stops, loads, *levels = np.nonzero(by_state)
    obs, chances = layout.observation(loads, stops, np.transpose(levels)), by_state[by_state != 0]
    left = layout.level(obs) + policy.drops(obs)
    means = np.bincount(stops, chances * left) / np.bincount(stops, chances)
    assert policy.mean_levels() == pytest.approx(means, abs=0.03)
    plan = plan_day(route, [None, 0, None, 1])
    assert plan.levels == [round(means[0]), 0, round(means[2]), 1]
    assert "the usual one is taken" in plan.notes[0]


def test_the_gap_is_given_where_it_is_quick():
    assert plan_day(Route.load("default"), [0] * 4).gap == pytest.approx(12.0724 / 12.0283 - 1, abs=2e-5)
    plan = plan_day(replace(Route.load("long-12"), pickups=True), [0] * 12)
    assert plan.gap is None
    assert ["only drops" in plan.notes[0], "not quick" in plan.notes[1]] == [True, True]


def test_refusals():
    with pytest.raises(InputError, match=r"depot.*no place for the order"):
        require_plannable(Route.load("depot"))
    with pytest.raises(InputError, match="over the limit"):
        require_plannable(Route.uniform(6, 10**6, storage=5, mean=2, holding=1, shortage=4, penalty=1))
