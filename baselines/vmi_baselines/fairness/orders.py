"""What the order of the visits does to each customer, and two remedies: rotation and payments."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vmi_baselines.effort import Progress
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.fairness.columns import Floats, fairness_problem, solving
from vmi_baselines.fairness.floor import price_of
from vmi_baselines.problem import Problem
from vmi_baselines.solver import solve
from vmi_gym.route import RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.exports import plain
from vmi_gym.support.memory import large_number

# All orders of six different customers.
MOST_ORDERS = 720


@dataclass(frozen=True, eq=False, repr=False)
class Order:
    """The optimal policy's results when the customers are visited in one order.

    Attributes:
        stops: The customers, by their stops on the given route, in the order of the visits.
        fill_rates: Each customer's, listed as on the given route.
        own_costs: Each customer's holding and shortage plus an equal part of the penalty, listed likewise.
    """

    stops: tuple[int, ...]
    fill_rates: Floats
    own_costs: Floats

    @property
    def cost(self) -> float:
        """The long-run cost per cycle."""
        return float(self.own_costs.sum())

    @property
    def lowest_fill_rate(self) -> float:
        """The fill rate of the customer that is served worst."""
        return float(self.fill_rates.min())

    def to_dict(self) -> dict[str, Any]:
        """Return the order as plain values, keyed as a row of `vmi-gym fair --orders --json` is."""
        return plain({key: getattr(self, key) for key in ("stops", "cost", "lowest_fill_rate", "fill_rates")})

    def __repr__(self) -> str:
        lowest = f"lowest fill rate {self.lowest_fill_rate:.2%}"
        return f"Order({self.stops}: cost per cycle {self.cost:.6f}, {lowest})"


@dataclass(frozen=True, eq=False, repr=False)
class Rotation:
    """Each customer is the first stop for an equal time, in turns so long that changeovers do not count.

    Attributes:
        turns: The order that starts at each stop. The first is the route as given.
    """

    turns: tuple[Order, ...]

    @property
    def fill_rates(self) -> Floats:
        """Each customer's fill rate over all turns."""
        return np.mean([turn.fill_rates for turn in self.turns], axis=0)

    @property
    def own_costs(self) -> Floats:
        """Each customer's own cost per cycle over all turns."""
        return np.mean([turn.own_costs for turn in self.turns], axis=0)

    @property
    def cost(self) -> float:
        """The long-run cost per cycle."""
        return float(self.own_costs.sum())

    @property
    def price(self) -> float | None:
        """Cost ÷ the given order's − 1. It is negative where other first stops are cheaper."""
        return price_of(self.cost, self.turns[0].cost)

    @property
    def payments(self) -> Floats:
        """What each customer pays a cycle (negative: receives) to keep the given order in place of rotating.

        They sum to 0, and leave each with its own cost under rotation, plus an equal part of what the given
        order costs more than rotation does.
        """
        change = self.own_costs - self.turns[0].own_costs
        return change - change.mean()

    def to_dict(self) -> dict[str, Any]:
        """Return "rotation" and "payments" as plain values, keyed as in `vmi-gym fair --rotate --json`."""
        rotated = {key: getattr(self, key) for key in ("cost", "price", "fill_rates", "own_costs")}
        given = self.turns[0].own_costs
        payments = {"own_costs": given, "pays": self.payments, "ends_at": given + self.payments}
        return plain({"rotation": rotated, "payments": payments})

    def __repr__(self) -> str:
        price = "" if self.price is None else f", price {self.price:.2%}"
        return (
            f"Rotation(cost per cycle {self.cost:.6f}{price}, fill rates {self.fill_rates.min():.2%} to "
            f"{self.fill_rates.max():.2%}; or payments of up to {abs(self.payments).max():.4f} a cycle)"
        )


def visiting_orders(
    route: RouteLike,
    *,
    information: str = "imperfect",
    most: int = MOST_ORDERS,
    progress: Progress | None = None,
) -> list[Order]:
    """Solve the route in every order of the visits, except those that only swap identical customers.

    Args:
        route: A `Route`, a built-in name or a path.
        information: "imperfect", "updated" or "complete".
        most: Refuse at once if there are more orders than this. Each takes one solve.
        progress: Called after each order with the number done, and the number of all.

    Returns:
        The orders, cheapest first.
    """
    problem = fairness_problem(route, information)
    count = count_orders(problem, most)
    orders = _distinct_orders(_kinds(problem), tuple(range(problem.route.stops)))
    return sorted(_solved(problem, orders, count, progress), key=lambda order: order.cost)


def rotation(
    route: RouteLike, *, information: str = "imperfect", progress: Progress | None = None
) -> Rotation:
    """Find the long-run result of rotating the first stop, and the payments that can stand in for it.

    Args:
        route: A `Route`, a built-in name or a path.
        information: "imperfect", "updated" or "complete".
        progress: Called after each first stop with the number done, and the number of all.

    Returns:
        The cost and the fill rates under rotation, and each customer's payment.
    """
    problem = fairness_problem(route, information)
    stops = tuple(range(problem.route.stops))
    return Rotation(tuple(_solved(problem, (stops[k:] + stops[:k] for k in stops), len(stops), progress)))


def count_orders(problem: Problem, most: int) -> int:
    """The number of different visiting orders, refused if it is over `most`."""
    most, kinds = checks.whole("the limit on orders", most, least=1), _kinds(problem)
    count = math.factorial(len(kinds)) // math.prod(map(math.factorial, Counter(kinds).values()))
    if count > most:
        raise InputError(
            f"the route has {large_number(count)} different visiting orders, over the limit of {most:,}: "
            "raise it (`most`, or --most-orders), or try rotation, which takes one solve for each customer"
        )
    return count


def _kinds(problem: Problem) -> list[int]:
    """A number for each customer, the same for those that differ in nothing that the long run depends on."""
    legs_count = problem.information == "updated" or problem.route.accounting == "period"
    seen: dict[Hashable, int] = {}
    return [
        seen.setdefault(
            (each.storage, each.demand, each.holding, each.shortage, legs_count * each.travel), len(seen)
        )
        for each in problem.route.customers
    ]


def _distinct_orders(kinds: Sequence[int], left: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The orders of the stops in `left` that keep identical customers in their given order."""
    firsts = {kinds[stop]: stop for stop in reversed(left)}
    if len(firsts) == 1:
        yield left
        return
    for first in sorted(firsts.values()):
        for rest in _distinct_orders(kinds, tuple(stop for stop in left if stop != first)):
            yield first, *rest


def _solved(
    problem: Problem, orders: Iterable[tuple[int, ...]], count: int, progress: Progress | None
) -> list[Order]:
    route, kinds = problem.route, _kinds(problem)
    scores, found = {}, []
    with solving(problem, count, progress and (lambda done: progress(done, count))) as after_solve:
        for stops in orders:
            pattern = tuple(kinds[stop] for stop in stops)
            if pattern not in scores:
                reordered = replace(route, customers=[route.customers[stop] for stop in stops])
                solution = solve(reordered, information=problem.information, tolerance=1e-9)
                scores[pattern] = evaluate(solution.policy, solution.problem)
            scored, places = scores[pattern], np.argsort(stops)
            own_costs = scored.customer_holding + scored.customer_shortage + scored.penalty / route.stops
            found.append(Order(stops, scored.fill_rates[places], own_costs[places]))
            after_solve(len(found))
    return found
