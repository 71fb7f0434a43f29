"""The memory and the time that a solve will take, judged from the route alone."""

import math

from vmi_baselines.exact import fixed_point
from vmi_baselines.exact.dense import tables
from vmi_baselines.exact.dense.sweeps import sweep_bytes
from vmi_baselines.exact.simd import LANES
from vmi_baselines.exact.states import require_room, start_count
from vmi_baselines.problem import Problem

# On a finite horizon, room is asked for this many cycles' values at a time.
CYCLES_AHEAD = 32
# Seconds on two cores: to start a sweep, to measure and mix a value, to choose in a state, for a term of an
# expectation, and to try an order.
_CALL, _BOOKKEEPING, _CHOICE, _TERM, _ORDER = 4e-4, 6e-9, 5e-10, 4e-11, 1.5e-9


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


def solve_seconds(problem: Problem, tolerance: float = 1e-9, evaluations: float = 0) -> float:
    """Estimate how long solving and tabulating the policy take.

    Args:
        problem: The problem.
        tolerance: As for `solve`. The default is that of `optimum`.
        evaluations: The most evaluation sweeps that the method makes after each improvement.

    Returns:
        Seconds on two cores, which may be off by a factor of three, and by more where shelves last very long.
    """
    if problem.route.states > 2**60:
        return math.inf
    sweeps = _sweeps(problem, tolerance) * (1 if problem.cycles else 1 + min(evaluations, 25) / 2.5)
    return (sweeps + 2) * _sweep_seconds(problem)


def _sweeps(problem: Problem, tolerance: float) -> float:
    """The values settle once the start is forgotten, which takes as long as the stock in the system lasts."""
    route, depot = problem.route, problem.route.depot
    lasts = max(each.storage / each.demand.mean for each in route.customers)
    if depot is not None:
        lasts += depot.lead_time + (depot.storage / route.mean_demands.sum() if depot.order_cost else 0)
    lasts = min(lasts, 200)
    to_a_millionth = 4 + 2 * lasts + min(lasts**2 / 10, 6 * lasts)
    if problem.cycles is not None:
        return min(problem.cycles, 5 * to_a_millionth)
    if problem.average and depot is None and route.truck >= sum(route.storages):
        # The customers do not compete, so the first guess is nearly the answer.
        return 2
    digits = -math.log10(min(max(tolerance, 1e-13), 0.1))
    forgotten = digits / -math.log10(problem.discount) / problem.decisions if problem.discount else math.inf
    return min(to_a_millionth * digits / 6, 2 + forgotten)


def _sweep_seconds(problem: Problem) -> float:
    route = problem.route
    before, after = tables.met_rows(route), tables.rows_after_drops(route)
    seconds = _CALL + _BOOKKEEPING * start_count(route)
    for stop, (tiles, size, _) in enumerate(tables.table_shapes(route, after)[: route.stops]):
        customer = route.customers[stop]
        # An expectation sums over the levels below, as far as the demand can reach.
        terms = min(customer.storage / 2, 20 + 1.5 * customer.demand.mean)
        expected = {"imperfect": before[stop], "updated": sum(after[: route.stops]), "complete": 1}
        seconds += (
            tiles * size * LANES * (_CHOICE * after[stop] + _TERM * terms * expected[problem.information])
        )
    if route.depot is not None:
        seconds += _ORDER * start_count(route) * tables.reach(route, route.stops) / 2
    return seconds
