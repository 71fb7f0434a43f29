"""The three kinds of information, as a timetable of whose level falls after each stop.

The environments and the solver both read this timetable, so they cannot disagree about it.
"""

from collections import Counter
from typing import NamedTuple

from vmi_gym.route import Route
from vmi_gym.support import checks

INFORMATION = ("imperfect", "updated", "complete")


def check_information(route: Route, information: str) -> str:
    checks.choice("information", information, INFORMATION)
    if information == "updated":
        route.require_shares("information is 'updated'")
    return information


def depletions(route: Route, information: str, stop: int) -> list[tuple[int, int | None]]:
    """The (customer, leg) pairs whose demand is taken and seen on leaving `stop`. Leg `None` is a cycle.

    A depot is stop N. It follows the last customer, has no level that falls, and no leg of its own.
    """
    customers = range(route.stops)
    if information == "imperfect":
        following = (stop + 1) % route.layout.decisions
        return [(following, None)] if following in customers else []
    if information == "updated":
        return [(customer, stop) for customer in customers] if stop in customers else []
    return [(customer, None) for customer in customers] if stop == route.stops - 1 else []


class Draw(NamedTuple):
    """One demand that is drawn in a step.

    Attributes:
        customer: Whose it is.
        part: How many of that customer's come before it in the step.
        share: The share of a cycle that it is for.
        weight: The share of a cycle's holding cost that the stock which is then left must pay.
    """

    customer: int
    part: int
    share: float
    weight: float


def draws_by_stop(route: Route, information: str) -> list[list[Draw]]:
    """The draws on leaving each stop. They follow `depletions`, but period accounting needs each leg's."""
    shares, by_period = route.leg_shares.tolist(), route.accounting == "period"
    by_stop: list[list[Draw]] = [[] for _ in range(route.layout.decisions)]
    for stop, draws in enumerate(by_stop):
        for customer, leg in depletions(route, information, stop):
            if leg is not None:
                closes_cycle = customer == (stop + 1) % route.stops
                draws.append(Draw(customer, 0, shares[leg], shares[leg] if by_period else closes_cycle))
            else:
                legs = shares[customer:] + shares[:customer] if by_period else [1.0]
                draws += [Draw(customer, part, share, share) for part, share in enumerate(legs)]
    return by_stop


def closing_draws(by_stop: list[list[Draw]], customers: int) -> list[Draw]:
    """The draws that a cycle would make before it reached each customer, which settle its last visit."""
    found, parts = [], Counter[int]()
    # A depot is the last stop, and comes first in the cycle, as stop -1.
    for stop in range(customers - len(by_stop), customers):
        for draw in by_stop[stop]:
            if draw.customer > stop:
                found.append(draw._replace(part=parts[draw.customer]))
                parts[draw.customer] += 1
    return found
