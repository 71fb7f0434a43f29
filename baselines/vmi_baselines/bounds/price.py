"""A lower bound on the long-run cost of a route of any length, from a price on the truck's space.

It is a Lagrangian relaxation, and the price is its multiplier.

In the long run a customer is dropped what it sells. With S(y) the expected sales from level y, a policy
therefore costs p C + Σ E[G_i(y) − p S_i(y)] a cycle, and has Σ E S_i(y) ≤ C. Keep only that average limit,
and move it into the cost at a price θ ≥ 0. The customers then come apart, and each is best left one level:

    bound(θ) = (p − θ) C + Σ_i min_y [G_i(y) + (θ − p) S_i(y)].

Nothing here depends on what the truck knows or on whether it may pick up, so the bound holds for every kind
of information, with pickups, and for either accounting with its own G.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from vmi_gym.costs import level_costs
from vmi_gym.route import Route, RouteLike

Floats = NDArray[np.float64]

# From this many customers on, they even out much of each other's demand.
_MANY_CUSTOMERS = 20


@dataclass(frozen=True)
class Bound:
    """No policy's long-run cost per cycle is below `cost`.

    Attributes:
        cost: The bound.
        price: The Lagrange multiplier: the least price on a unit of the truck's space that gives the price
            bound.
        method: How it was found: "price", or "pooled" for a `PooledBound`.
    """

    method: ClassVar[str] = "price"
    cost: float
    price: float
    _customers: int = field(default=0, kw_only=True, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the bound as plain values, with the keys of `vmi-gym bound --json`."""
        found = {"bound": self.cost, "method": self.method, "price": self.price, "price_bound": self.cost}
        return found | {"stopped": False, "notes": [price_caveat(self._customers)]}

    def __float__(self) -> float:
        return self.cost

    def __str__(self) -> str:
        return f"cost per cycle at least {self.cost:.6g}, at a price of {self.price:.6g} a unit"


def price_bound(route: RouteLike) -> Bound:
    """Find a lower bound on the long-run cost per cycle, by Lagrangian relaxation of the truck's capacity.

    Args:
        route: A `Route`, a built-in name or a path. It may be of any length, but may not have a depot.

    Returns:
        The bound and its price. It holds under every kind of information.

    Example:
        >>> print(price_bound("default"))
        cost per cycle at least 10.7051, at a price of 0 a unit
    """
    route = Route.load(route)
    require_full_truck(route, "the price bound")
    price = _clearing_price(route)
    margin = price - route.penalty
    alone = sum((costs.total + margin * costs.sales).min() for costs in level_costs(route))
    return Bound(max(float(alone - margin * route.truck), 0.0), price, _customers=route.stops)


def price_caveat(customers: int) -> str:
    """How far the price bound may be under the optimum on a route of so many customers."""
    if customers >= _MANY_CUSTOMERS:
        return (
            "With this many customers the price bound is usually within a few percent of the optimum. "
            "The gap of a good policy, such as look-ahead, is the most that it can be off."
        )
    return (
        "With few customers the price bound can be 10 to 25% too low, unless the truck is ample, so much of "
        "a gap to it may be the bound's own."
    )


def require_full_truck(route: Route, bound: str) -> None:
    """Refuse a route with a depot on behalf of a lower bound."""
    why = "it counts on a full truck in every cycle. Solve the route for its optimum, with `vmi-gym solve`"
    route.require_no_depot(bound, why)


def _clearing_price(route: Route) -> float:
    """The smallest price at which the customers together sell no more than the truck holds.

    Each place on a shelf adds its chance of a sale to the sales, and is filled while the price is below its
    worth. The slope of bound(θ) is the sales less C, so this price is the smallest that maximises it.
    """
    worths, probabilities = [], []
    for customer, costs in zip(route.customers, level_costs(route), strict=True):
        sold = np.diff(costs.sales)
        holding, sold = np.diff(costs.holding)[sold > 0], sold[sold > 0]
        worths.append(route.penalty + customer.shortage - holding / sold)
        probabilities.append(sold)
    worth = np.concatenate(worths)
    order = np.argsort(-worth)
    # The margin keeps a rounding error from deciding whether sales that equal the truck fit in it.
    fitting = np.searchsorted(
        np.cumsum(np.concatenate(probabilities)[order]), route.truck * (1 + 1e-12), "right"
    )
    return max(float(worth[order[fitting]]), 0.0) if fitting < len(worth) else 0.0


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
