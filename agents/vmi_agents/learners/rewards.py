"""The rewards that learners are given: they rank policies as the costs do, and are easier to learn from."""

import numpy as np

from vmi_gym.route import Route


def sale_credit(route: Route) -> float:
    """Return what a unit pays when the truck brings it back on `route`.

    In the long run a unit stays off the returning truck only by being sold. So a learner is spared this
    charge, and is credited as much for each sale instead.
    """
    return route.penalty + (route.depot.holding if route.depot else 0.0)


def cost_scale(route: Route) -> float:
    """Return the unit of rewards on `route`: roughly the cost of missing the best level by a usual swing."""
    swings = (
        (each.holding + each.shortage + route.penalty)
        * max(min(each.demand.variance**0.5, each.storage), 0.5)
        for each in route.customers
    )
    return float(np.mean(list(swings))) / 4 or 1.0
