import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explicit import Table, leftover
from reference import REFERENCE
from strategies import small_routes
from vmi_baselines.bounds.price import price_bound
from vmi_baselines.policies.look_ahead import LookAhead
from vmi_baselines.scoring.methods import score
from vmi_gym import Route, TooLargeError


@pytest.mark.parametrize("route", REFERENCE)
def test_reference_costs_at_the_price_of_the_bound(route):
    policy = LookAhead(route, price_bound(route).price)
    assert score(policy, route).cost == pytest.approx(REFERENCE[route]["look-ahead_at_bound_price"], abs=1e-6)


@given(small_routes(customers=1, storage=6, truck=0), st.floats(0, 15))
def test_level_values_are_those_of_value_iteration(route, price):
    (customer,), table = route.customers, Table(route)
    levels = np.arange(customer.storage + 1)
    visit = np.array([table.visit_cost(0, level) for level in levels])
    falls = np.zeros((len(levels), len(levels)))
    for level in levels:
        for left, chance in leftover(level, customer.demand):
            falls[level, left] = chance
    unit, values = price - route.penalty, np.zeros(len(levels))
    for _ in range(1000):
        best = np.minimum.accumulate((visit + falls @ values + unit * levels)[::-1])[::-1] - unit * levels
        values = (values + best - best[0]) / 2
    expected = visit + falls @ values - route.penalty * levels

    roomy = Route(customer.storage, route.penalty, [customer])
    found = LookAhead(roomy, price).drop_costs(np.array([customer.storage, 0, 0]))
    assert found - found[0] == pytest.approx(expected - expected[0], abs=1e-6)


@pytest.mark.parametrize("route", ["default", "water"])
def test_the_search_finds_a_far_better_price_than_that_of_the_bound(route):
    assert score("look-ahead", route).gap < 0.005


@settings(max_examples=8)
@given(small_routes())
def test_the_optimum_lies_between_the_bound_and_look_ahead(route):
    found = score("look-ahead", route)
    assert price_bound(route).cost - 1e-6 <= found.optimum <= found.cost + 1e-6


def test_a_route_too_large_to_search_takes_the_price_of_the_bound():
    route = Route.uniform(
        customers=100, truck=30_000, storage=400, mean=350, holding=1, shortage=4, penalty=1
    )
    with pytest.warns(UserWarning, match="too large to search"):
        assert LookAhead(route).price == price_bound(route).price > 0


def test_a_route_too_large_for_one_pass_is_refused():
    with pytest.raises(TooLargeError, match="coarser unit"):
        LookAhead(Route.uniform(100, 500_000, 10_000, 5000, 1, 4, 1))
