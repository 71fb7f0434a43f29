"""The memory and the time that a solve will take, judged from the route alone."""

import math

from vmi_baselines.exact import fixed_point, tables
from vmi_baselines.exact.states import require_room, start_count
from vmi_baselines.exact.sweeps import sweep_bytes
from vmi_baselines.problem import Problem

# On a finite horizon, room is asked for this many cycles' values at a time.
CYCLES_AHEAD = 32


def require_solvable(problem: Problem, *, evaluating: bool = False, doing: str = "solving") -> None:
    """Refuse at once a problem whose solve, or whose policy, would not fit in memory.

    Args:
        problem: The problem.
        evaluating: Whether the method evaluates policies, and so holds one while it iterates.
        doing: The name of the work, for the message.

    Raises:
        TooLargeError: With the number of states.
    """
    require_room(problem.route, lambda: _needed_bytes(problem, evaluating), doing)


def _needed_bytes(problem: Problem, evaluating: bool) -> int:
    """The peak of solving, or of tabulating the policy afterwards."""
    route, rows = problem.route, tables.all_rows(problem.route)
    vector, table = 8 * start_count(route), tables.drop_table_bytes(route, rows)
    if problem.cycles is not None:
        held = table + vector * (min(problem.cycles, CYCLES_AHEAD) + 2)
    elif evaluating:
        held = table + vector * (fixed_point.VECTORS + 1)
    else:
        held = max(table + 2 * vector, vector * fixed_point.VECTORS)
    return sweep_bytes(route, rows[0]) + held


def solve_seconds(problem: Problem) -> float:
    """Estimate the seconds that solving and tabulating the policy take on two cores."""
    route = problem.route
    if route.states > 2**60:
        return math.inf
    lasts = max(each.storage / each.demand.mean for each in route.customers)
    sweeps = min(5 + 3 * lasts + (25 if route.depot else 0), problem.cycles or math.inf)
    return 0.003 + route.states * (sweeps + 2) * 0.7e-9
