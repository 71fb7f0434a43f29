"""What a model-based method is told in the suites that keep the demand from it."""

from collections.abc import Sequence
from dataclasses import dataclass

from vmi_gym import Customer, Demand, InputError, Route


@dataclass(frozen=True)
class KnownRoute:
    """A route's capacities and costs, without its demand.

    Attributes:
        truck: The units that the truck holds.
        penalty: The cost of a unit that is still on the truck after the last stop.
        storages: Each customer's storage.
        holding: Each customer's cost of a unit that is left after a cycle's demand.
        shortage: Each customer's cost of a unit of lost demand.

    Example:
        >>> from vmi_gym import Poisson
        >>> known = KnownRoute(truck=4, penalty=1, storages=(3, 5), holding=(1, 1), shortage=(4, 9))
        >>> known.with_demand([Poisson(1.5), Poisson(2)]).mean_demands.tolist()
        [1.5, 2.0]
    """

    truck: int
    penalty: float
    storages: tuple[int, ...]
    holding: tuple[float, ...]
    shortage: tuple[float, ...]

    def with_demand(self, demands: Sequence[Demand]) -> Route:
        """Return the route on which the customers have these `demands`."""
        if len(demands) != len(self.storages):
            raise InputError(
                f"demands has {len(demands)} entries: give one for each of {len(self.storages)} customers"
            )
        parts = zip(self.storages, demands, self.holding, self.shortage, strict=True)
        return Route(self.truck, self.penalty, [Customer(*each) for each in parts])


def without_demand(route: Route) -> KnownRoute:
    holding = tuple(customer.holding for customer in route.customers)
    shortage = tuple(customer.shortage for customer in route.customers)
    return KnownRoute(route.truck, route.penalty, route.storages, holding, shortage)
