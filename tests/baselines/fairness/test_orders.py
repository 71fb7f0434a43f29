import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from explicit import Table
from reference import REFERENCE
from vmi_baselines.fairness import fair, fair_curve, highest_floor, rotation, visiting_orders
from vmi_baselines.scoring.methods import score
from vmi_gym import Customer, InputError, Poisson, Route, TooLargeError

MIXED = Route.load("mixed")


def reordered(route, stops):
    return replace(route, customers=[route.customers[stop] for stop in stops])


def by_name(route):
    """Each customer's fill rate and own cost under the optimum."""
    scored = score("optimal", route)
    own = scored.customer_holding + scored.customer_shortage + scored.penalty / route.stops
    return dict(zip(route.names, zip(scored.fill_rates, own, strict=True), strict=True))


def test_each_order_has_the_linear_programmes_cost_and_its_customers_own_fill_rates():
    orders = visiting_orders("mixed")
    assert sorted(order.stops for order in orders) == list(itertools.permutations(range(3)))
    assert (np.diff([order.cost for order in orders]) >= 0).all()
    for order in orders:
        route = reordered(MIXED, order.stops)
        assert order.cost == pytest.approx(Table(route).average_optimum(), abs=1e-6)
        expected = [by_name(route)[name][0] for name in "ABC"]
        assert order.fill_rates == pytest.approx(expected)
        assert order.lowest_fill_rate == pytest.approx(min(expected))


def test_orders_that_only_swap_like_customers_are_skipped():
    small, large = Customer(1, Poisson(1), 1, 4), Customer(2, Poisson(1), 1, 4)
    twin = replace(small, name="twin", initial=1, terminal=2, travel=3)
    route = Route(3, 1, [small, large, twin, large])
    patterns = [tuple(route.storages[stop] for stop in order.stops) for order in visiting_orders(route)]
    assert sorted(patterns) == sorted(set(itertools.permutations(route.storages)))
    # Here the length of a leg changes the cost, so the twin is unlike.
    assert len(visiting_orders(route, information="updated")) == 12
    assert len(visiting_orders(replace(route, accounting="period"))) == 12


def test_too_many_orders_are_refused_before_any_solve():
    route = Route(3, 1, [Customer(1, Poisson(1), 1, shortage) for shortage in range(2000)])
    with pytest.raises(InputError, match=r"3\.3e5735 different visiting orders, over the limit of 720"):
        visiting_orders(route)
    with pytest.raises(InputError, match="6 different visiting orders, over the limit of 5"):
        visiting_orders("mixed", most=5)


@pytest.mark.parametrize("study", [visiting_orders, rotation])
def test_a_long_route_is_refused(study):
    with pytest.raises(TooLargeError):
        study(Route.uniform(5000, 8, 6, 2, 1, 4, 4))


def test_rotation_serves_like_customers_alike_at_no_cost():
    rotated = rotation("default")
    assert rotated.fill_rates == pytest.approx([np.mean(REFERENCE["default"]["fill_rates"])] * 4, abs=1e-7)
    assert rotated.cost == pytest.approx(REFERENCE["default"]["optimal"], abs=1e-6)
    assert rotated.price == 0
    assert rotated.turns[0].own_costs + rotated.payments == pytest.approx([rotated.cost / 4] * 4)


def test_rotation_and_payments_follow_their_definitions():
    turns = [by_name(reordered(MIXED, stops)) for stops in ((0, 1, 2), (1, 2, 0), (2, 0, 1))]
    fill_rates, own = np.array([[turn[name] for name in "ABC"] for turn in turns]).transpose(2, 0, 1)
    rotated = rotation("mixed")
    assert rotated.fill_rates == pytest.approx(fill_rates.mean(axis=0))
    assert rotated.price == pytest.approx(own.sum() / 3 / REFERENCE["mixed"]["optimal"] - 1, abs=1e-7)
    assert rotated.payments.sum() == pytest.approx(0, abs=1e-12)
    assert own[0] + rotated.payments == pytest.approx(own.mean(axis=0) + (own[0].sum() - own.sum() / 3) / 3)
    assert "price 1.71%" in repr(rotated)


def test_one_customer_pays_nothing():
    assert rotation(Route.uniform(1, 2, 3, 1, 1, 4, 1)).payments.tolist() == [0]


@pytest.mark.parametrize(
    "ask", [rotation, visiting_orders, highest_floor, fair_curve, partial(fair, min_fill=0.5)]
)
def test_a_depot_is_refused_with_the_reason(ask):
    with pytest.raises(InputError, match=r"has a depot.*always leaves full"):
        ask("depot")
