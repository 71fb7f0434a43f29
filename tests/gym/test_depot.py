from dataclasses import replace

import pytest
from hypothesis import given

from explicit import Table
from strategies import depot_routes
from vmi_baselines import solve
from vmi_gym import Customer, Depot, InputError, NegativeBinomial, Poisson, Route, lost_sales

PLAIN = Route.load("mixed")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Depot(0, 1), "storage is 0, which is too small"),
        (lambda: Depot(10**6, 1), "storage is 1000000, which is over the limit: give 100,000 or less"),
        (lambda: Depot(5, 1, lead_time=53), "lead_time is 53, which is over the limit: give 52 or less"),
        (lambda: Depot(5, 1, lead_time=1.5), "not a whole number"),
        (lambda: Depot(5, -1), "holding is -1"),
        (lambda: Depot(5, 1, initial=6), "above the storage"),
        (lambda: replace(PLAIN, depot={"storage": 5}), "give a Depot"),
        (lambda: replace(PLAIN, depot=Depot(5, 1), pickups=True), "could overfill the depot"),
        (lambda: replace(PLAIN, depot=Depot(5, 1), truck=0), "no stock could leave the depot"),
        (lambda: lost_sales(lead_time=0), "lead_time is 0"),
        (lambda: lost_sales(holding=0), "no limit on the stock"),
        (lambda: lost_sales(demand=Poisson(9000)), "limits that do not bind: storage is"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


@given(depot_routes())
def test_the_states_are_those_of_the_explicit_table(route):
    # The table also lists stock that is left behind by a truck which had room for it.
    def occurs(state):
        stock, orders = state[2 + route.stops], sum(state[3 + route.stops :])
        return state[1] == route.stops or not stock or stock + orders + route.truck <= route.depot.storage

    assert route.states == sum(map(occurs, Table(route).states))


@pytest.mark.parametrize(
    ("shortage", "lead_time", "demand"),
    [(4, 1, Poisson(5)), (39, 2, Poisson(5)), (9, 3, Poisson(2)), (19, 2, NegativeBinomial(2, 6))],
)
def test_wider_limits_do_not_lower_the_cost_of_a_lost_sales_case(shortage, lead_time, demand):
    route = lost_sales(shortage, lead_time, demand)
    depot = Depot(route.depot.storage + 6, 1, lead_time - 1, route.depot.max_order + 3)
    wider = Route(route.truck + 3, 0, [Customer(route.storages[0] + 6, demand, 1, shortage)], depot=depot)
    assert solve(route, tolerance=1e-9).cost == pytest.approx(solve(wider, tolerance=1e-9).cost, rel=1e-8)
