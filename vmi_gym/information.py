"""The three kinds of information, as a timetable of whose level falls after each stop.

The environments and the solver both read this timetable, so they cannot disagree about it.
"""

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
