import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from reference import DEPOT_TINY
from strategies import depot_routes
from vmi_baselines import baseline, score
from vmi_baselines.exact.states import observations
from vmi_baselines.policies.order_rule import Ordering, OrderRule
from vmi_baselines.policies.registry import BASELINES, applicable_baselines, making_seconds
from vmi_baselines.policies.rules import BaseStock
from vmi_baselines.problem import Problem
from vmi_gym import Depot, InputError, Route


def test_the_order_rule_counts_the_stock_in_the_whole_system():
    route = Route.load("depot-slow")  # It holds 24, and its lead time is 3.
    policy = Ordering(route, OrderRule(20, 26, 6), BaseStock(replace(route, depot=None)))

    def order(levels, stock, due):
        return policy(route.layout.observation(0, 3, levels, depot_stock=stock, on_order=[*due, 0]))

    assert order([4, 5, 4], 3, [2, 3]) == 0  # 21 is above the reorder point.
    assert order([4, 5, 4], 2, [2, 3]) == 6
    assert order([0, 0, 0], 0, [0, 0]) == 6  # The cap.
    assert order([0, 0, 0], 10, [5, 5]) == 4  # No more fits.


@pytest.mark.parametrize("route", ["depot", "depot-batch", "depot-slow"])
def test_look_ahead_is_close_to_the_optimum(route):
    assert score("look-ahead", route).gap < 0.006


@pytest.mark.parametrize("information", ["imperfect", "complete"])
def test_the_search_comes_close_to_the_best_of_all_rules(information):
    route = Route.load(DEPOT_TINY)
    tuned = baseline("base-stock", route, information=information)
    levels, caps = (
        range(1, route.depot.storage + sum(route.storages) + 1),
        range(1, route.depot.max_order + 1),
    )
    rules = [OrderRule(s, level, cap) for level, cap in itertools.product(levels, caps) for s in range(level)]
    costs = [
        score(Ordering(route, rule, tuned.drop_rule), route, information=information).cost for rule in rules
    ]
    assert score(tuned, route, information=information).cost < 1.002 * min(costs)


@settings(max_examples=6)
@given(depot_routes())
def test_every_baseline_is_feasible_in_a_batch_of_all_stops(route):
    obs = np.concatenate([observations(route, stop) for stop in route.layout.stop_order])
    for name in applicable_baselines(Problem(route)):
        policy = baseline(name, route, price=1 if name == "look-ahead" else None)
        assert route.layout.masks(obs)[np.arange(len(obs)), policy(obs)].all(), name


def test_random_drops_come_with_a_fixed_order():
    policy = baseline("random", DEPOT_TINY)
    exact, simulated = (score(policy, DEPOT_TINY, exact=exact) for exact in (True, False))
    assert exact.clipped == 0 and exact.cost == pytest.approx(simulated.cost, rel=0.01)
    obs = observations(policy.route, policy.route.stops)
    assert (policy.probabilities(obs)[np.arange(len(obs)), policy(obs)] == 1).all()


def test_nothing_is_ordered_where_no_order_pays():
    route = Route.uniform(2, 4, 3, 1, 1, 2, 0, depot=Depot(storage=6, holding=0.1, order_cost=100))
    assert score("base-stock", route).cost == pytest.approx(4)


def test_a_route_too_large_to_solve():
    depot = Depot(storage=200, holding=0.3, lead_time=2, order_cost=20)
    route = Route.uniform(12, 30, 6, 2, 1, 6, 0.2, depot=depot)
    look_ahead, base_stock = (
        score(name, route, exact=False, length=300) for name in ("look-ahead", "base-stock")
    )
    assert look_ahead.interval[1] < base_stock.interval[0] and base_stock.fill_rates.mean() > 0.8


def test_a_baseline_without_an_order_rule_refuses_a_depot():
    refused = set(BASELINES) - set(applicable_baselines(Problem("depot")))
    assert refused == {"heuristic-1", "heuristic-2", "pooled", "generalist"}
    for name in refused:
        assert making_seconds(name, Problem("depot")) == np.inf
        with pytest.raises(InputError, match=f"has a depot, which {name} cannot take.*Use look-ahead"):
            baseline(name, "depot")
    with pytest.raises(InputError, match="places no orders"):
        BaseStock("depot")
