import numpy as np
import pytest

from vmi_gym import Customer, Depot, Empirical, InputError, Route


def test_quantities_are_divided_and_unit_costs_multiplied():
    customers = [
        Customer(25, Empirical(history=[13, 30]), 0.5, 2, name="A", initial=1, terminal=3, travel=7),
        Customer(24, Empirical(history=[4]), 1, 1),
        Customer(0, Empirical(history=[10]), 1, 1),
    ]
    route = Route(35, 0.1, customers, depot=Depot(104, 0.2, 2, max_order=4, order_cost=8, initial=15))
    coarse = route.in_cases(10)
    assert (coarse.truck, coarse.penalty, coarse.storages) == (4, 1, (3, 2, 0))
    assert coarse.depot == Depot(10, 2, 2, max_order=1, order_cost=8, initial=2)
    first = coarse.customers[0]
    assert first == Customer(3, first.demand, 5, 20, name="A", initial=1, terminal=30, travel=7)
    np.testing.assert_allclose(first.demand.probabilities(), [0, 0.35, 0.15, 0.5])
    np.testing.assert_allclose(coarse.customers[1].demand.probabilities(), [0.6, 0.4])


@pytest.mark.parametrize("name", ["default", "lumpy", "water"])
@pytest.mark.parametrize("units", [2, 7, 1000])
def test_the_mean_demand_is_kept_and_the_route_can_be_saved(name, units, tmp_path):
    route = Route.load(name)
    coarse = route.in_cases(units)
    np.testing.assert_allclose(coarse.mean_demands * units, route.mean_demands, rtol=1e-12)
    coarse.save(tmp_path / "coarse.toml")
    assert Route.load(tmp_path / "coarse.toml") == coarse


def test_cases_of_one_change_nothing():
    assert Route.load("default").in_cases(1) == Route.load("default")


@pytest.mark.parametrize(
    ("units", "accounting", "message"),
    [(0, "cycle", "cases is 0"), (2.5, "cycle", "whole number"), (2, "period", "does not split")],
)
def test_refusals(units, accounting, message):
    with pytest.raises(InputError, match=message):
        Route.uniform(2, 8, 6, 2, 1, 4, 4, accounting=accounting).in_cases(units)


def test_a_long_routes_repr_is_short():
    assert repr(Route.load("food-bank")).startswith("Route(70 customers, truck 396")
    assert len(repr(Customer(5, Empirical(history=range(1000)), 1, 1))) < 200
