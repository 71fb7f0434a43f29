"""A lower bound on the long-run cost of a route of any length, from a price on the truck's space.

In the long run a customer is dropped what it sells. With S(y) the expected sales from level y, a policy
therefore costs p C + Σ E[G_i(y) − p S_i(y)] a cycle, and has Σ E S_i(y) ≤ C. Keep only that average limit,
and move it into the cost at a price θ ≥ 0. The customers then come apart, and each is best left one level:

    bound(θ) = (p − θ) C + Σ_i min_y [G_i(y) + (θ − p) S_i(y)].

Nothing here depends on what the truck knows or on whether it may pick up, so the bound holds for every kind
of information, with pickups, and for either accounting with its own G.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from vmi_gym.costs import level_costs
from vmi_gym.route import Route, RouteLike

WEAKNESS = (
    "The price bound can be 10 to 25% too low on such a route, so much of a gap to it may be the bound's "
    "own. It is closer where the truck is ample or there are dozens of customers."
)


@dataclass(frozen=True)
class Bound:
    """No policy's long-run cost per cycle is below `cost`.

    Attributes:
        cost: The bound.
        price: The smallest price on a unit of the truck's space that gives the price bound.
        method: How it was found: "price", or "pooled" for a `PooledBound`.
    """

    method: ClassVar[str] = "price"
    cost: float
    price: float

    def to_dict(self) -> dict[str, Any]:
        """Return the bound as plain values, with the keys of `vmi-gym bound --json`."""
        found = {"bound": self.cost, "method": self.method, "price": self.price, "price_bound": self.cost}
        return found | {"stopped": False, "notes": [WEAKNESS]}

    def __float__(self) -> float:
        return self.cost

    def __str__(self) -> str:
        return f"cost per cycle at least {self.cost:.6g}, at a price of {self.price:.6g} a unit"


def price_bound(route: RouteLike) -> Bound:
    """Find the best lower bound on the long-run cost per cycle that a price on the truck's space gives.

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
    return Bound(max(float(alone - margin * route.truck), 0.0), price)


def require_full_truck(route: Route, bound: str) -> None:
    """Refuse a route with a depot on behalf of a lower bound."""
    why = "it counts on a full truck in every cycle. Solve the route for its optimum, with `vmi-gym solve`"
    route.require_no_depot(bound, why)


def _clearing_price(route: Route) -> float:
    """The smallest price at which the customers together sell no more than the truck holds.

    Each place on a shelf adds its chance of a sale to the sales, and is filled while the price is below its
    worth. The slope of bound(θ) is the sales less C, so this price is the smallest that maximises it.
    """
    worths, chances = [], []
    for customer, costs in zip(route.customers, level_costs(route), strict=True):
        sold = np.diff(costs.sales)
        holding, sold = np.diff(costs.holding)[sold > 0], sold[sold > 0]
        worths.append(route.penalty + customer.shortage - holding / sold)
        chances.append(sold)
    worth = np.concatenate(worths)
    order = np.argsort(-worth)
    # The margin keeps a rounding error from deciding whether sales that equal the truck fit in it.
    fitting = np.searchsorted(np.cumsum(np.concatenate(chances)[order]), route.truck * (1 + 1e-12), "right")
    return max(float(worth[order[fitting]]), 0.0) if fitting < len(worth) else 0.0
