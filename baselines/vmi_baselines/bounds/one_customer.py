"""What each level is worth to a customer that has a supply of its own, at a price."""

import numpy as np
from numpy.typing import NDArray

from vmi_gym.costs import level_costs
from vmi_gym.route import Route

Floats = NDArray[np.float64]


def level_values(route: Route, price: float) -> list[Floats]:
    """W(y) = G(y) + E v((y − D)⁺), where v is the relative value of a customer with its own supply.

    That supply costs u = price − penalty a unit. Charging each unit when it is sold, not when it is dropped,
    makes a cycle cost M(y) = G(y) + u S(y), and v(x) = r(x) − u x. Up to the level that minimises M, r is 0;
    above it, r is the excess cost of waiting for the stock to fall. So W(y) = M(y) − u y + E r((y − D)⁺).
    """
    margin, values = price - route.penalty, []
    for customer, costs in zip(route.customers, level_costs(route), strict=True):
        levels = np.arange(customer.storage + 1)
        cycle = costs.total + margin * costs.sales
        waiting = _waiting_costs(
            cycle, int(np.argmax(cycle <= cycle.min() + 1e-9)), customer.demand.exceeds(levels)
        )
        values.append(cycle - margin * levels + waiting)
    return values


def _waiting_costs(cycle: Floats, target: int, exceeds: Floats) -> Floats:
    """E r((y − D)⁺) for each y, from r(y) = M(y) − M(target) + E r((y − D)⁺) above the target."""
    from scipy.linalg import solve_toeplitz

    extra, waiting = cycle[target + 1 :] - cycle[target], np.zeros(len(cycle))
    if count := len(extra):
        column = np.diff(exceeds[:count], prepend=0)
        waiting[target + 1 :] = solve_toeplitz((column, np.zeros(count)), extra) - extra
    return waiting
