import functools

import numpy as np
import pytest
from hypothesis import given

from explicit import pmf
from strategies import small_routes
from vmi_baselines.exact.states import observations
from vmi_baselines.policies.heuristics import Heuristic1, Heuristic2
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver.iteration import solve
from vmi_gym import Customer, Empirical, Poisson, Route, TooLargeError


def pooled(customers):
    means = [customer.demand.mean for customer in customers]
    return Customer(
        sum(customer.storage for customer in customers),
        Empirical(pmf=functools.reduce(np.convolve, [pmf(customer.demand) for customer in customers])[:400]),
        np.average([customer.holding for customer in customers], weights=means),
        np.average([customer.shortage for customer in customers], weights=means),
    )


@given(small_routes(customers=4))
def test_each_drop_is_optimal_on_the_route_pooled_by_the_definition(route):
    for policy in Heuristic1(route), Heuristic2(route):
        for stop in range(route.stops):
            earlier = isinstance(policy, Heuristic2) and 0 < stop < route.stops - 1
            groups = [range(stop * earlier), [stop], range(stop + 1, route.stops)]
            groups = [list(group) for group in groups if group]
            short = Route(
                route.truck, route.penalty, [pooled([route.customers[k] for k in g]) for g in groups]
            )
            obs = observations(route, stop)
            stock = [obs[:, 2:][:, group].sum(axis=1) for group in groups]
            costs = solve(short, tolerance=1e-11).q_values(
                np.column_stack([obs[:, 0], np.full(len(obs), earlier), *stock])
            )
            assert costs[np.arange(len(obs)), policy(obs)] == pytest.approx(costs.min(axis=1), abs=1e-7)


@given(small_routes(customers=1))
def test_with_one_customer_both_are_optimal(route):
    for policy in Heuristic1(route), Heuristic2(route):
        assert score(policy, route).excess == pytest.approx(0, abs=1e-6)


def test_demand_that_pools_past_the_limit_on_the_mean():
    route = Route(4, 0, [Customer(2, Poisson(9000), 1, shortage) for shortage in (1, 5, 5)])
    assert Heuristic1(route)([4, 0, 0, 0, 0]) == 0


@pytest.mark.parametrize(
    ("heuristic", "route", "message"),
    [
        (Heuristic2, "food-bank", "heuristic-2 would have to solve 70 pooled routes"),
        (Heuristic1, Route.uniform(500, 1000, 6, 2, 1, 4, 4), "heuristic-1 would have to solve 500"),
        (Heuristic1, Route.uniform(3, 1, 6000, 2, 1, 4, 4), "storage of 12,000, over the limit"),
    ],
)
def test_a_route_that_is_too_large_is_refused(heuristic, route, message):
    with pytest.raises(TooLargeError, match=f"{message}.*use look-ahead"):
        heuristic(route)
