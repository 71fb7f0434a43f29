from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg, optimize

from explicit import Table, mean_leftover
from reference import REFERENCE
from strategies import small_routes
from vmi_baselines.bounds.price import price_bound
from vmi_baselines.solver.iteration import solve
from vmi_gym import Customer, Empirical, Route


@pytest.mark.parametrize("route", REFERENCE)
def test_reference_bounds(route):
    assert price_bound(route).cost == pytest.approx(REFERENCE[route]["price_bound"], abs=1e-6)


@given(small_routes(variants=True))
def test_the_bound_is_the_linear_programme_with_an_average_truck_limit(route):
    table = Table(replace(route, truck=0))
    places = [(stop, level) for stop, storage in enumerate(route.storages) for level in range(storage + 1)]
    sales = np.array([level - mean_leftover(level, route.customers[stop].demand) for stop, level in places])
    costs = np.array([table.visit_cost(*place) for place in places]) - route.penalty * sales
    one_each = linalg.block_diag(*(np.ones(storage + 1) for storage in route.storages))
    least = optimize.linprog(costs, [sales], [route.truck], one_each, np.ones(route.stops)).fun
    assert price_bound(route).cost == pytest.approx(least + route.penalty * route.truck, abs=1e-6)


@given(small_routes(divisible=True, variants=True))
def test_the_bound_holds_for_every_kind_of_information(route):
    for information in "imperfect", "updated", "complete":
        assert price_bound(route).cost <= solve(route, information=information).upper + 1e-9


def test_the_price_is_the_smallest_that_gives_the_bound():
    def price(truck):
        return price_bound(Route(truck, 1, [Customer(3, Empirical(history=[2]), 1, b) for b in (4, 9)])).price

    # The dearer customer's two units are worth 10 each, and the other's 5.
    assert [price(truck) for truck in range(6)] == [10, 10, 5, 5, 0, 0]
