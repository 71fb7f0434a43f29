"""A route: the truck, and the customers in the order of their visits."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.demand import Demand, Poisson
from vmi_gym.depot import Depot
from vmi_gym.layout import Layout
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike

ACCOUNTING = ("cycle", "period")


@dataclass(frozen=True)
class Customer:
    """One stop of a route.

    Attributes:
        storage: The most units that it can hold.
        demand: Its demand in one cycle. What it cannot meet is lost.
        holding: The cost of a unit that is left after a cycle's demand.
        shortage: The cost of a unit of lost demand.
        name: Shown in tables and plots.
        initial: Its level at the start.
        terminal: The cost of a unit that it holds when a finite horizon ends.
        travel: The length of the leg that leaves it, in any unit.
    """

    storage: int
    demand: Demand
    holding: float
    shortage: float
    _: KW_ONLY
    name: str | None = None
    initial: int = 0
    terminal: float = 0.0
    travel: float = 1.0

    def __post_init__(self) -> None:
        for field in ("storage", "initial"):
            object.__setattr__(self, field, checks.whole(field, getattr(self, field), limits.STORAGE))
        for field in ("holding", "shortage", "terminal", "travel"):
            object.__setattr__(self, field, checks.number(field, getattr(self, field), limits.COST))
        if self.initial > self.storage:
            raise InputError(f"initial is {self.initial}, above the storage: give {self.storage} or less")
        if not isinstance(self.demand, Demand):
            raise InputError(
                f"demand is {checks.shown(self.demand)}: give a Poisson, NegativeBinomial or Empirical"
            )
        if self.demand.mean == 0:
            raise InputError(
                "demand is always 0, so the long-run cost would depend on the start: leave this customer out"
            )
        if self.name is not None:
            _check_name(self.name)


def _check_name(name: object) -> None:
    if not isinstance(name, str):
        raise InputError(f"name is {checks.shown(name)}, which is not text: put it in quotes")
    if len(name) > limits.NAME_LENGTH:
        raise InputError(f"name has {len(name):,} characters: shorten it to {limits.NAME_LENGTH} or fewer")
    # A terminal would act on these, and a file cannot hold a lone surrogate.
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
        raise InputError(f"name is {checks.shown(name)}, which holds a control character: remove it")


@dataclass(frozen=True, repr=False)
class Route:
    """A truck and the customers that it visits, in order. Immutable, hashable and checked when made.

    Attributes:
        truck: The units that the truck holds when it leaves the depot.
        penalty: The cost of a unit that is still on the truck after the last stop.
        customers: The stops, from stop 0 on.
        pickups: Whether the truck may also take stock away from a customer.
        accounting: "cycle" charges holding on what is left after a cycle's demand. "period" charges it on
            what is left after each leg, weighted by the legs' shares.
        depot: The stock that the truck is loaded from, and that must be ordered. Without one, the truck
            starts every cycle full.

    Example:
        >>> library = Customer(storage=6, demand=Poisson(2), holding=1, shortage=4, name="Library")
        >>> Route(truck=3, penalty=0.5, customers=[library]).capacity_ratio
        1.5
    """

    truck: int
    penalty: float
    customers: Sequence[Customer]
    _: KW_ONLY
    pickups: bool = False
    accounting: str = "cycle"
    depot: Depot | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "truck", checks.whole("truck", self.truck, limits.TRUCK))
        object.__setattr__(self, "penalty", checks.number("penalty", self.penalty, limits.COST))
        object.__setattr__(self, "customers", checks.items("customers", self.customers, limits.CUSTOMERS))
        object.__setattr__(self, "pickups", checks.flag("pickups", self.pickups))
        checks.choice("accounting", self.accounting, ACCOUNTING)
        for stop, customer in enumerate(self.customers):
            if not isinstance(customer, Customer):
                raise InputError(f"customers[{stop}] is {checks.shown(customer)}: give a Customer")
        if not any(customer.travel for customer in self.customers):
            raise InputError("travel is 0 on every leg: give at least one leg a length")
        if self.accounting == "period":
            self.require_shares("accounting is 'period'")
        if self.depot is not None:
            self._check_depot()

    def _check_depot(self) -> None:
        if not isinstance(self.depot, Depot):
            raise InputError(f"depot is {checks.shown(self.depot)}: give a Depot, or leave it out")
        if self.pickups:
            raise InputError(
                "pickups are on, but what they bring home could overfill the depot: "
                "leave out the pickups or the depot"
            )
        if not self.truck or not any(self.storages):
            raise InputError(
                f"{'every storage' if self.truck else 'truck'} is 0, so no stock could leave the depot and "
                "the long-run cost would depend on the start: raise it, or leave out the depot"
            )

    @classmethod
    def uniform(
        cls,
        customers: int,
        truck: int,
        storage: int,
        mean: float,
        holding: float,
        shortage: float,
        penalty: float,
        *,
        terminal: float = 0.0,
        pickups: bool = False,
        accounting: str = "cycle",
        depot: Depot | None = None,
    ) -> "Route":
        """Make a route of identical customers with Poisson demand.

        Args:
            customers: How many there are.
            truck: The units that the truck holds.
            storage: The most units that each customer can hold.
            mean: Each customer's mean demand in a cycle.
            holding: The cost of a unit that is left after a cycle's demand.
            shortage: The cost of a unit of lost demand.
            penalty: The cost of a unit that is still on the truck after the last stop.
            terminal: The cost of a unit that a customer holds when a finite horizon ends.
            pickups: Whether the truck may also take stock away from a customer.
            accounting: "cycle" or "period".
            depot: The stock that the truck is loaded from, if it must be ordered.

        Returns:
            The route.

        Example:
            >>> Route.uniform(4, truck=8, storage=6, mean=2, holding=1, shortage=4, penalty=4)
            Route(4 customers, truck 8, penalty 4)
        """
        count = checks.whole("customers", customers, limits.CUSTOMERS, least=1)
        customer = Customer(storage, Poisson(mean), holding, shortage, terminal=terminal)
        return cls(truck, penalty, [customer] * count, pickups=pickups, accounting=accounting, depot=depot)

    @staticmethod
    def load(route: "RouteLike | Mapping[str, Any]") -> "Route":
        """Open a route.

        Args:
            route: A built-in name, the path of a route file, what `to_dict` returned, or a `Route`.

        Returns:
            The route. A `Route` is returned as it is.
        """
        from vmi_gym.route_file import read_route, route_from_dict

        if isinstance(route, Route):
            return route
        return route_from_dict(route) if isinstance(route, Mapping) else read_route(route)

    def to_dict(self) -> dict[str, Any]:
        """Return the route as plain values, keyed as in a route file."""
        from vmi_gym.route_file import route_to_dict

        return route_to_dict(self)

    def save(self, path: PathLike) -> None:
        """Write a route file at `path`. An existing one is replaced whole, or not at all."""
        from vmi_gym.route_file import write_route

        write_route(self, path)

    def in_cases(self, units: int) -> "Route":
        """Count the route in cases, so that one counted in hundreds becomes small enough to solve.

        Capacities and initial stocks are divided and rounded, halves up and never down to 0. The costs of a
        unit are multiplied. Demand is rounded down or up at random, which keeps its mean. The result is
        another, nearby route: its optimum and its bounds say nothing certain about this one.

        Args:
            units: The units in a case.

        Returns:
            The coarser route, on which every quantity is in cases.

        Example:
            >>> Route.load("default").in_cases(2)
            Route(4 customers, truck 4, penalty 8)
        """
        units = checks.whole("cases", units, limits.TRUCK, least=1)
        if units == 1:
            return self
        if self.accounting == "period":
            raise InputError(
                "accounting is 'period', but demand in cases does not split into shares for the legs: "
                "use 'cycle' accounting, or count in units"
            )

        def coarser(record: Any, quantities: Sequence[str], costs: Sequence[str], **others: Any) -> Any:
            for name in quantities:
                count = getattr(record, name)
                others[name] = max((2 * count + units) // (2 * units), min(count, 1))
            return replace(record, **others, **{name: getattr(record, name) * units for name in costs})

        with located(f"in cases of {units:,}"):
            demands = {each: each.in_cases(units) for each in {each.demand for each in self.customers}}
            unit_costs = "holding", "shortage", "terminal"
            customers = [
                coarser(each, ("storage", "initial"), unit_costs, demand=demands[each.demand])
                for each in self.customers
            ]
            depot = self.depot and coarser(self.depot, ("storage", "max_order", "initial"), ("holding",))
            return coarser(self, ("truck",), ("penalty",), customers=customers, depot=depot)

    def require_no_depot(self, what: str, why: str) -> None:
        """Refuse a route with a depot. `what` names the work, and `why` gives the reason and the fix."""
        if self.depot is not None:
            raise InputError(f"this route has a depot, which {what} cannot take: {why}")

    def require_shares(self, why: str) -> None:
        """Refuse a route whose demand cannot be split over the legs, which `why` asks for."""
        if self.stops > limits.CUSTOMERS_BY_LEG:
            raise InputError(
                f"{why}, which takes at most {limits.CUSTOMERS_BY_LEG} customers, and this route has "
                f"{self.stops:,}: use fewer, or leave that option out"
            )
        for stop, customer in enumerate(self.customers):
            with located(f"{why}, but at stop {stop}"):
                customer.demand.share(1.0)

    @cached_property
    def layout(self) -> Layout:
        """Return what the columns of an observation, and an action, mean on this route."""
        return Layout(self)

    @property
    def stops(self) -> int:
        """The number of customers. A depot is not counted."""
        return len(self.customers)

    @property
    def names(self) -> tuple[str, ...]:
        """Each customer's name, or "stop 2" where it has none."""
        return tuple(customer.name or f"stop {stop}" for stop, customer in enumerate(self.customers))

    @cached_property
    def storages(self) -> tuple[int, ...]:
        """Return each customer's storage."""
        return tuple(customer.storage for customer in self.customers)

    @property
    def mean_demands(self) -> NDArray[np.float64]:
        """Each customer's mean demand in a cycle."""
        return np.array([customer.demand.mean for customer in self.customers])

    @property
    def leg_shares(self) -> NDArray[np.float64]:
        """The part of a cycle that the leg leaving each stop takes."""
        travel = np.array([customer.travel for customer in self.customers])
        return travel / travel.sum()

    @property
    def capacity_ratio(self) -> float:
        """The truck divided by the mean demand of a cycle: the paper's γ."""
        return self.truck / float(self.mean_demands.sum())

    @property
    def states(self) -> int:
        """The number of combinations of load, stop and levels, and of stock and orders that fit a depot."""
        levels, depot = math.prod(storage + 1 for storage in self.storages), self.depot
        if depot is None:
            return (self.truck + 1) * self.stops * levels
        room, orders, truck = depot.storage, depot.lead_time, min(self.truck, depot.storage)
        # On the road, stock is left in the depot only if the truck set out full.
        on_the_road = depot.combinations(orders, room) + truck * depot.combinations(orders, room - truck - 1)
        return levels * (depot.combinations(max(orders - 1, 0), room) + self.stops * on_the_road)

    def __str__(self) -> str:
        count = "1 customer" if self.stops == 1 else f"{self.stops} customers"
        extras = ", pickups" * self.pickups + ", period accounting" * (self.accounting == "period")
        if self.depot is not None:
            extras += f", a depot of {self.depot.storage} with lead time {self.depot.lead_time}"
        return f"{count}, truck {self.truck}, penalty {self.penalty:g}{extras}"

    def __repr__(self) -> str:
        return f"Route({self})"


RouteLike = Route | PathLike
