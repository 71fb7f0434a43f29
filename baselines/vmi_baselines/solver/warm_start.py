"""A first guess at the values: the sum of each customer's, were it supplied alone at the bound's price."""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.bounds.one_customer import level_values
from vmi_baselines.bounds.price import price_bound
from vmi_baselines.problem import Problem
from vmi_gym.costs import level_costs


def first_values(problem: Problem) -> NDArray[np.float64]:
    route = problem.route
    price = price_bound(route).price
    alone = []
    for stop, (left, costs) in enumerate(zip(level_values(route, price), level_costs(route), strict=True)):
        if stop and problem.information == "imperfect":
            # This level is the one that the truck left, and its cost has been paid.
            alone.append(left - costs.total)
        else:
            paid = (price - route.penalty) * np.arange(len(left))
            alone.append(np.minimum.accumulate((left + paid)[::-1])[::-1] - paid)
    return summed_over_customers(alone)


def summed_over_customers(by_level: Iterable[NDArray[np.float64]]) -> NDArray[np.float64]:
    """For every combination of levels, in C order, the sum of each customer's entry."""
    return functools.reduce(lambda a, b: np.add.outer(a, b).ravel(), by_level, np.zeros(1))
