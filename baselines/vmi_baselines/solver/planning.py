"""What a solve will take, judged before it starts: its method, its memory and its time."""

import math

from vmi_baselines import effort
from vmi_baselines.exact import fixed_point
from vmi_baselines.exact.dense import tables
from vmi_baselines.exact.dense.sweeps import sweep_bytes
from vmi_baselines.exact.simd import LANES
from vmi_baselines.exact.states import require_room, start_count
from vmi_baselines.problem import Problem
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

# On a finite horizon, room is asked for this many cycles' values at a time.
CYCLES_AHEAD = 32
_MODIFIED = "modified-policy-iteration"
# Each method comes down to the most sweeps under a policy before it is improved.
_EVALUATIONS = {"value-iteration": 0, "policy-iteration": math.inf, _MODIFIED: 5}
METHODS = tuple(_EVALUATIONS)


def check_method(method: str | None, evaluation_sweeps: int = 0) -> float:
    """Return the most evaluation sweeps after each improvement that these arguments of `solve` ask for."""
    sweeps = checks.whole("evaluation_sweeps", evaluation_sweeps, most=10_000)
    if method is None:
        return sweeps
    if checks.choice("method", method, METHODS) != _MODIFIED and sweeps:
        raise InputError(
            f"evaluation_sweeps is {sweeps}, but method is {method!r}, which takes no such number: "
            f"leave it out, or use {_MODIFIED!r}"
        )
    return sweeps or _EVALUATIONS[method]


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


def solve_seconds(
    problem: Problem, tolerance: float = 1e-9, evaluations: float = 0, *, likely: bool = False
) -> float:
    """Estimate how long solving and tabulating the policy take.

    Args:
        problem: The problem.
        tolerance: As for `solve`. The default is that of `optimum`.
        evaluations: The most evaluation sweeps that the method makes after each improvement.
        likely: Whether to give the time to announce, and not the cautious one by which a method is chosen.

    Returns:
        Seconds on two cores, which may be off by a factor of three, and by more where shelves last very long.
    """
    route = problem.route
    if route.states > 2**60:
        return math.inf
    before, after = tables.met_rows(route), tables.rows_after_drops(route)
    choices, terms = 0.0, 0.0
    for stop, (tiles, size, _) in enumerate(tables.table_shapes(route, after)[: route.stops]):
        customer, states = route.customers[stop], tiles * size * LANES
        # An expectation sums over the levels below, as far as the demand can reach.
        levels = min(customer.storage / 2, 20 + 1.5 * customer.demand.mean)
        expectations = {"imperfect": before[stop], "updated": sum(after[: route.stops]), "complete": 1}
        choices += states * after[stop]
        terms += states * levels * expectations[problem.information]
    orders = 0 if route.depot is None else start_count(route) * tables.reach(route, route.stops) / 2
    sweeps = effort.solver_sweeps(problem, tolerance, likely)
    if problem.cycles is None:
        sweeps *= 1 + min(evaluations, 25) / 2.5
    return (sweeps + 2) * effort.solver_sweep_seconds(start_count(route), choices, terms, orders)
