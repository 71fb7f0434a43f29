"""Tight solutions to measure gaps against, kept so that scoring many policies solves once."""

import threading
import weakref
from collections import OrderedDict

from vmi_baselines import effort
from vmi_baselines.problem import Problem
from vmi_baselines.solver.iteration import solve
from vmi_baselines.solver.planning import solve_seconds
from vmi_baselines.solver.solution import Solution
from vmi_baselines.solver.solution_file import Stored
from vmi_gym.support.errors import TooLargeError

MOST_BYTES = 2**28
TOLERANCE = 1e-9
# About what a small solution's route and objects take, so that tiny ones cannot pile up either.
_OVERHEAD = 2**16

# A solution's tables are many times larger than its values, and it builds them whenever it is asked. So only
# the values are kept here, and the solution itself is shared for as long as some caller holds it.
_values: OrderedDict[Problem, Stored] = OrderedDict()
_in_use: weakref.WeakValueDictionary[Problem, Solution] = weakref.WeakValueDictionary()
_lock = threading.Lock()


def optimum(problem: Problem) -> Solution:
    """Solve tightly enough to measure any gap against, unless that was done lately.

    Args:
        problem: The problem.

    Returns:
        The solution. Hold on to it to keep its policy and action values, too.
    """
    with _lock:
        solution, stored = _in_use.get(problem), _values.get(problem)
    if solution is None and stored is not None:
        solution = Solution(*stored)
    if solution is None:
        solution = solve(
            problem.route,
            information=problem.information,
            cycles=problem.cycles,
            discount=problem.discount,
            tolerance=TOLERANCE,
        )
    with _lock:
        _in_use[problem] = solution
        if _size(stored := solution._stored()) <= MOST_BYTES:
            _values[problem] = stored
            _values.move_to_end(problem)
        while sum(map(_size, _values.values())) > MOST_BYTES:
            _values.popitem(last=False)
    return solution


def affordable_optimum(problem: Problem, patient: bool = False) -> Solution | None:
    """The `optimum`, or `None` if it does not fit in memory or, unless `patient`, would take too long."""
    if not (patient or is_solved(problem)) and solve_seconds(problem) > effort.SOLVE_SECONDS:
        return None
    try:
        return optimum(problem)
    except TooLargeError:
        return None


def is_solved(problem: Problem) -> bool:
    """Return whether `optimum(problem)` would answer without solving."""
    with _lock:
        return problem in _values or problem in _in_use


def _size(stored: Stored) -> int:
    return len(stored.values) * stored.values[0].nbytes + stored.shifts.nbytes + _OVERHEAD
