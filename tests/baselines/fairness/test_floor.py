import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explicit import Table
from reference import REFERENCE
from strategies import small_routes
from vmi_baselines.exact.fixed_point import ConvergenceWarning
from vmi_baselines.fairness import columns, fair, fair_curve, highest_floor
from vmi_baselines.scoring.methods import score
from vmi_gym import Customer, Empirical, InputError, Poisson, Route, TooLargeError

MIXED = Route.load("mixed")


def with_customer(route, stop, **changes):
    customers = list(route.customers)
    customers[stop] = replace(customers[stop], **changes)
    return replace(route, customers=customers)


def test_reference_value():
    found = fair("mixed", 0.72)
    expected = REFERENCE["mixed"]
    assert found.cost == pytest.approx(expected["min_fill_0.72"], abs=1e-5)
    assert found.cost - 1e-5 <= found.lower <= expected["min_fill_0.72"] + 1e-7
    assert found.price == pytest.approx(expected["min_fill_0.72"] / expected["optimal"] - 1, abs=1e-6)
    assert found.fill_rates.min() == pytest.approx(0.72, abs=1e-7)
    assert found.optimal_fill_rates == pytest.approx(expected["fill_rates"], abs=1e-7)
    assert "price 1.93%" in repr(found)


def agree_with_the_linear_programme(route, information, seed):
    table = Table(route, information)
    # Floors in proportion to what the greediest rule gives, so that some bind and some cannot be met.
    greedy = score("fill-up", route, information=information).fill_rates
    floors = np.minimum(greedy * np.random.default_rng(seed).uniform(0.7, 1.05, route.stops), 0.999)
    expected = table.average_optimum(floors)
    if expected is None:
        with pytest.raises(InputError, match="no policy can meet"):
            fair(route, floors, information=information)
    else:
        found = fair(route, floors, information=information)
        assert found.cost == pytest.approx(expected, rel=2e-6, abs=1e-6)
        assert found.lower <= expected + 1e-7
        assert (found.fill_rates >= floors - 2e-7).all()

    highest = highest_floor(route, information=information)
    assert table.average_optimum(highest - 1e-6) is not None
    assert table.average_optimum(highest + 1e-6) is None


@given(small_routes(variants=True), st.sampled_from(["imperfect", "complete"]), st.integers(0, 1000))
def test_agrees_with_the_linear_programme(route, information, seed):
    agree_with_the_linear_programme(route, information, seed)


@given(small_routes(customers=2, divisible=True, variants=True), st.integers(0, 1000))
def test_agrees_with_the_linear_programme_under_updated_information(route, seed):
    agree_with_the_linear_programme(route, "updated", seed)


@pytest.mark.parametrize("floor", [0, 0.6, REFERENCE["mixed"]["fill_rates"]])
def test_a_floor_that_the_optimum_meets_is_free(floor):
    solves = []
    found = fair("mixed", floor, progress=solves.append)
    assert found.price == 0
    assert found.cost == pytest.approx(REFERENCE["mixed"]["optimal"], abs=1e-7)
    assert solves == [1]


def test_the_price_rises_with_the_floor_along_the_linear_programmes_curve():
    curve, table = fair_curve("mixed", points=6), Table(MIXED)
    assert curve.floors[0] == pytest.approx(min(REFERENCE["mixed"]["fill_rates"]), abs=1e-7)
    assert curve.highest == pytest.approx(highest_floor("mixed"), abs=1e-7)
    prices = [fair("mixed", floor).price for floor in curve.floors]
    assert prices[0] == 0
    assert (np.diff(prices) > 0).all()
    assert curve.prices == pytest.approx(prices, abs=1e-5)
    assert curve.costs == pytest.approx([table.average_optimum(f - 1e-8) for f in curve.floors], rel=1e-5)
    assert "81.82%" in repr(curve)


def test_a_floor_out_of_reach_is_refused_with_one_that_can_be_met():
    with pytest.raises(InputError, match=r"min_fill is 0\.9, which no policy can meet") as caught:
        fair("mixed", 0.9)
    offered = float(re.search(r"all can have is ([\d.]+)", str(caught.value))[1])
    assert fair("mixed", offered).fill_rates.min() >= offered - 1e-7
    assert Table(MIXED).average_optimum(offered + 2e-6) is None


def test_unequal_floors_out_of_reach_are_refused_with_how_far_to_lower_them():
    floors = np.array([0.9, 0.9, 0.8])
    with pytest.raises(InputError, match="lower each floor by") as caught:
        fair("mixed", floors)
    step = float(str(caught.value).split()[-1])
    assert fair("mixed", floors - step).price > 0
    assert Table(MIXED).average_optimum(floors - step + 2e-6) is None


def test_a_customer_whose_shortage_costs_nothing_is_still_served():
    route = with_customer(replace(MIXED, penalty=0), 0, shortage=0)
    found = fair(route, 0.5)
    assert found.optimal_fill_rates[0] == pytest.approx(0, abs=1e-7)
    assert found.cost == pytest.approx(Table(route).average_optimum(0.5), rel=2e-6)


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        (replace(MIXED, truck=0), "the truck is empty"),
        (with_customer(MIXED, 1, storage=0), "B has no storage"),
    ],
)
def test_no_floor_can_be_met_where_a_customer_cannot_be_served(route, cause):
    with pytest.raises(InputError, match=rf"can have is 0 \({cause}\)"):
        fair(route, 0.01)
    curve = fair_curve(route)
    assert (curve.floors.tolist(), curve.prices) == ([0], [0])


def test_there_is_no_price_above_an_optimum_of_zero():
    route = Route(2, 0, [Customer(2, Empirical(history=[0, 2]), holding=1, shortage=0)])
    found = fair(route, 0.5)
    assert (found.optimum, found.price) == (0, None)
    assert found.cost == pytest.approx(0.5, abs=1e-6)
    assert fair(route, 0).price == 0


@pytest.mark.parametrize("unit", [1e-3, 1e11])
def test_the_unit_of_cost_does_not_matter(unit):
    customers = [replace(c, holding=c.holding * unit, shortage=c.shortage * unit) for c in MIXED.customers]
    found = fair(replace(MIXED, penalty=MIXED.penalty * unit, customers=customers), 0.8)
    assert found.cost / unit == pytest.approx(fair(MIXED, 0.8).cost, rel=2e-6)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(columns, "_MOST_COLUMNS_A_CUSTOMER", 1)
    with pytest.warns(ConvergenceWarning, match="highest floor may be off by"):
        highest_floor(Route.uniform(3, 3, 3, 1.5, 1, 4, 4))


@pytest.mark.parametrize(
    ("floor", "message"),
    [
        (72, "is a fraction: give 0.72"),
        (10**400, "over the limit"),
        (-0.1, "negative"),
        (float("nan"), "NaN"),
        ("0.7", "without quotes"),
        (None, "not a number"),
        ([0.5, 0.5], "has 3 customers"),
        ([0.5, 0.5, 200], r"min_fill\[2\] is 200"),
    ],
)
def test_bad_floors(floor, message):
    with pytest.raises(InputError, match=message):
        fair("mixed", floor)


def test_a_route_too_large_to_solve_is_refused():
    with pytest.raises(TooLargeError):
        fair(Route(60, 1, [Customer(6, Poisson(2), 1, 4)] * 30), 0.5)
