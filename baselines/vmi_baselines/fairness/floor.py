"""The cheapest way to give every customer at least a given fill rate."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vmi_baselines.fairness.columns import (
    FILL_TOLERANCE,
    NO_COST,
    AfterSolve,
    ColumnPool,
    Floats,
    Mixture,
    fairness_problem,
    solving,
)
from vmi_baselines.fairness.stationary import stationary_policy
from vmi_baselines.policy import Policy, RandomisedPolicy
from vmi_baselines.problem import Problem
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError
from vmi_gym.support.exports import plain

MOST_POINTS = 1_000
# The usual solves for each customer: to meet one floor, to find the highest, and for each point of a curve.
_FLOOR_SOLVES, _HIGHEST_SOLVES, _POINT_SOLVES = 8, 5, 3


def price_of(cost: float, optimum: float) -> float | None:
    """Cost ÷ optimum − 1. Above an optimum of 0 there is no such ratio."""
    if abs(cost - optimum) <= NO_COST * max(optimum, 1.0):
        return 0.0
    return cost / optimum - 1 if optimum > NO_COST else None


@dataclass(frozen=True, eq=False, repr=False)
class FairSolution:
    """The cheapest service that meets a floor on every fill rate.

    Attributes:
        problem: The route and the information.
        min_fill: Each customer's floor.
        lower: A lower bound on the cost of any policy that meets the floors.
        optimum: The cost with no floor.
        optimal_fill_rates: The fill rates with no floor.
    """

    problem: Problem
    min_fill: Floats
    lower: float
    optimum: float
    optimal_fill_rates: Floats
    _mixture: Mixture = field(kw_only=True)
    _seed: int = field(kw_only=True)

    @property
    def cost(self) -> float:
        """The long-run cost per cycle."""
        return self._mixture.cost

    @property
    def fill_rates(self) -> Floats:
        """Each customer's fill rate."""
        return self._mixture.fill_rates

    @property
    def price(self) -> float | None:
        """Cost ÷ optimum − 1, or `None` if the optimum is 0 and the floor is not free."""
        return price_of(self.cost, self.optimum)

    @functools.cached_property
    def policy(self) -> RandomisedPolicy:
        """One stationary randomised policy with this cost. It is built and scored when first asked for."""
        return stationary_policy(self.problem, self._mixture, self.min_fill, self._seed)

    @property
    def mixture(self) -> list[tuple[float, Policy]]:
        """The same answer as deterministic policies, each with its share of the time."""
        pairs = zip(self._mixture.shares.tolist(), self._mixture.columns, strict=True)
        return [(share, column.policy()) for share, column in pairs]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, keyed as in `vmi-gym fair --min-fill F --json`."""
        keys = "min_fill", "cost", "lower", "fill_rates", "price", "optimum", "optimal_fill_rates"
        return plain({key: getattr(self, key) for key in keys})

    def __repr__(self) -> str:
        price = "" if self.price is None else f", price {self.price:.2%}"
        fill = f"fill rates {self.fill_rates.min():.2%} to {self.fill_rates.max():.2%}"
        return f"FairSolution(cost per cycle {self.cost:.6f}{price}, {fill}; {self.problem})"


@dataclass(frozen=True, eq=False, repr=False)
class FairCurve:
    """The least cost against the floor.

    Attributes:
        problem: The route and the information.
        floors: Rising floors, from the optimum's lowest fill rate up to the highest that can be met.
        costs: The least cost per cycle at each.
    """

    problem: Problem
    floors: Floats
    costs: Floats

    @property
    def highest(self) -> float:
        """The highest floor that can be met."""
        return float(self.floors[-1])

    @property
    def optimum(self) -> float:
        """The cost with no floor."""
        return float(self.costs[0])

    @property
    def prices(self) -> list[float | None]:
        """Each floor's cost ÷ optimum − 1."""
        return [price_of(cost, self.optimum) for cost in self.costs.tolist()]

    def to_dict(self) -> dict[str, Any]:
        """Return the highest floor and a row for each floor, keyed as in `vmi-gym fair --curve --json`."""
        points = zip(self.floors.tolist(), self.costs.tolist(), self.prices, strict=True)
        rows = [{"min_fill": floor, "cost": cost, "price": price} for floor, cost, price in points]
        return {"highest": self.highest, "curve": rows}

    def __repr__(self) -> str:
        return (
            f"FairCurve(cost per cycle {self.optimum:.6f} up to a floor of {self.floors[0]:.2%}, and "
            f"{self.costs[-1]:.6f} at the highest, {self.highest:.2%}; {self.problem})"
        )


def fair(
    route: RouteLike,
    min_fill: float | Iterable[float],
    *,
    information: str = "imperfect",
    seed: int = 0,
    rounding: float = 0.0,
    progress: AfterSolve | None = None,
) -> FairSolution:
    """Find the cheapest policy that gives every customer a long-run fill rate of `min_fill` or more.

    A floor that cannot be met raises `InputError`, which gives the highest that can.

    Args:
        route: A `Route`, a built-in name or a path.
        min_fill: A fraction from 0 to 1, or one for each customer.
        information: "imperfect", "updated" or "complete".
        seed: The seed of the policy's own draws.
        rounding: How far `min_fill` may have been rounded up. Floors that are out of reach by no more than
            this are lowered until they can be met, and the result's `min_fill` has the lowered ones.
        progress: Called after each solve, with their number so far.

    Returns:
        The cost, its price over the optimum, the fill rates and the policy.

    Example:
        >>> found = fair("mixed", min_fill=0.72)
        >>> round(found.cost, 4), f"{found.price:.2%}"
        (6.4943, '1.93%')
    """
    problem = fairness_problem(route, information)
    floors, seed = check_floors(problem.route, min_fill), checks.whole("seed", seed)
    rounding = checks.number("rounding", rounding, most=1)
    with solving(problem, _FLOOR_SOLVES * problem.route.stops, progress) as after_solve:
        pool = ColumnPool(problem, after_solve, keep_policies=True)
        found = pool.cheapest(floors)
        if found is None and (margin := pool.widest(floors).margin(floors)) >= -rounding - FILL_TOLERANCE:
            floors = np.maximum(floors + margin, 0.0)
            found = pool.cheapest(floors)
        if found is None:
            raise _out_of_reach(pool, floors)
    (mixture, lower), optimum = found, pool.columns[0]
    return FairSolution(
        problem, floors, lower, optimum.cost, optimum.fill_rates, _mixture=mixture, _seed=seed
    )


def highest_floor(
    route: RouteLike, *, information: str = "imperfect", progress: AfterSolve | None = None
) -> float:
    """Find the highest fill rate that all customers can have at once, whatever it costs.

    Args:
        route: A `Route`, a built-in name or a path.
        information: "imperfect", "updated" or "complete".
        progress: Called after each solve, with their number so far.

    Returns:
        That fill rate, as a fraction.
    """
    problem = fairness_problem(route, information)
    with solving(problem, _HIGHEST_SOLVES * problem.route.stops, progress) as after_solve:
        return _highest(ColumnPool(problem, after_solve))


def fair_curve(
    route: RouteLike, *, points: int = 21, information: str = "imperfect", progress: AfterSolve | None = None
) -> FairCurve:
    """Find the least cost at evenly spaced floors, up to the highest that can be met.

    Args:
        route: A `Route`, a built-in name or a path.
        points: The number of floors. There is only one if the optimum is already as fair as can be.
        information: "imperfect", "updated" or "complete".
        progress: Called after each solve, with their number so far.

    Returns:
        The floors and their costs.
    """
    problem = fairness_problem(route, information)
    points = checks.whole("points", points, MOST_POINTS, least=2)
    solves = (_HIGHEST_SOLVES + _POINT_SOLVES * points) * problem.route.stops
    with solving(problem, solves, progress) as after_solve:
        pool = ColumnPool(problem, after_solve)
        free, highest = float(pool.columns[0].fill_rates.min()), _highest(pool)
        floors = np.linspace(free, highest, points if highest - free > FILL_TOLERANCE else 1)
        costs = []
        for floor in floors:
            found = pool.cheapest(np.full(problem.route.stops, floor))
            assert found is not None
            costs.append(found[0].cost)
    # What meets a floor meets every lower one, so no cost is left above a later one by rounding.
    return FairCurve(problem, floors, np.minimum.accumulate(costs[::-1])[::-1])


def _highest(pool: ColumnPool) -> float:
    return float(pool.widest(np.zeros(pool.problem.route.stops)).fill_rates.min())


def check_floors(route: Route, min_fill: Any) -> Floats:
    if isinstance(min_fill, np.ndarray):
        min_fill = min_fill.tolist()
    if isinstance(min_fill, str) or not isinstance(min_fill, Iterable):
        return np.full(route.stops, _check_floor("min_fill", min_fill))
    listed = checks.items("min_fill", min_fill, limits.CUSTOMERS)
    if len(listed) != route.stops:
        raise InputError(
            f"min_fill is {checks.shown(list(listed))}, but the route has {route.stops} "
            f"customer{'s' * (route.stops > 1)}: give one number for all, or one for each"
        )
    return np.array([_check_floor(f"min_fill[{stop}]", floor) for stop, floor in enumerate(listed)])


def _check_floor(name: str, floor: Any) -> float:
    if isinstance(floor, int | float) and 1 < floor <= 100:
        raise InputError(f"{name} is {floor}, but a fill rate is a fraction: give {floor / 100:g}")
    return checks.number(name, floor, most=1)


def _out_of_reach(pool: ColumnPool, floors: Floats) -> InputError:
    route = pool.problem.route
    highest = typable_floor(_highest(pool))
    if route.truck == 0:
        cause = " (the truck is empty)"
    elif 0 in route.storages:
        cause = f" ({route.names[route.storages.index(0)]} has no storage)"
    else:
        cause = ""
    known = f"The highest fill rate that all can have is {highest:g}{cause}"
    if np.ptp(floors) == 0:
        return InputError(f"min_fill is {floors[0]}, which no policy can meet. {known}: give that or less")
    excess = -typable_floor(pool.widest(floors).margin(floors))
    return InputError(
        f"min_fill is {checks.shown(floors.tolist())}, which no policy can meet. {known}: give that or less "
        f"for all, or lower each floor by {excess:g}"
    )


def typable_floor(floor: float) -> float:
    """To six decimals, and rounded down so that it can still be met."""
    return math.floor((floor + FILL_TOLERANCE / 4) * 1e6) / 1e6
