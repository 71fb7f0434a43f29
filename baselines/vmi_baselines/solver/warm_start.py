"""A first guess at the values: the sum of each customer's, were it supplied alone at the bound's price."""

import functools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.bounds.price import level_values, price_bound
from vmi_baselines.exact.depot_states import depot_count
from vmi_baselines.problem import Problem
from vmi_gym.costs import level_costs
from vmi_gym.route import Route


def first_values(problem: Problem) -> NDArray[np.float64]:
    route = replace(problem.route, depot=None) if problem.route.depot else problem.route
    price = price_bound(route).price
    alone = []
    for stop, (left, costs) in enumerate(zip(level_values(route, price), level_costs(route), strict=True)):
        if problem.turn(stop) and problem.information == "imperfect":
            # This level is the one that the truck left, and its cost has been paid.
            alone.append(left - costs.total)
        else:
            paid = (price - route.penalty) * np.arange(len(left))
            alone.append(np.minimum.accumulate((left + paid)[::-1])[::-1] - paid)
    return summed_over_customers(problem.route, alone)


def summed_over_customers(route: Route, by_level: Iterable[NDArray[np.float64]]) -> NDArray[np.float64]:
    """For every state in which a cycle starts, the sum of each customer's entry."""
    by_depot_state = np.zeros(depot_count(route, route.stops))
    return functools.reduce(lambda a, b: np.add.outer(a, b).ravel(), by_level, by_depot_state)
