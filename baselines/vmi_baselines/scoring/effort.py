"""How much work a score may take on unasked. Work is estimated from the route, and never timed."""

import math
from collections.abc import Callable

from vmi_baselines.exact.budget import Announce, Progress
from vmi_baselines.problem import Problem
from vmi_baselines.solver import Solution, is_solved, optimum, require_solvable, solve_seconds
from vmi_baselines.solver.cache import TOLERANCE
from vmi_gym.support.errors import TooLargeError
from vmi_gym.support.memory import large_number

# The most estimated seconds, on two cores, for an exact cost and for the solve that gives a gap.
EXACT_SECONDS = SOLVE_SECONDS = 600.0
# Past this many states no workstation holds a solve. An exact cost is then a luxury, and gets less time.
# So does one through a user's wrappers, where regret is the quicker way.
_SOLVABLE_STATES, _LUXURY_SECONDS = 2 * 10**10, 20.0


def exact_seconds(problem: Problem, wrapped: bool, sized: bool) -> float:
    """The most work for an exact cost. `sized` says that the caller has given sizes for a simulation."""
    if problem.route.states > _SOLVABLE_STATES:
        return 0.0 if sized else _LUXURY_SECONDS
    return _LUXURY_SECONDS if wrapped else EXACT_SECONDS


def affordable_optimum(
    problem: Problem, progress: Progress | None, announce: Announce | None, patient: bool = False
) -> Solution | None:
    """The optimum, or `None` if it does not fit in memory or, unless `patient`, would take too long."""
    try:
        if is_solved(problem):
            return optimum(problem)
        if (seconds := solve_seconds(problem)) > SOLVE_SECONDS and not patient:
            return None
        require_solvable(problem)
        if announce:
            announce(f"Solving {large_number(problem.route.states)} states for the optimum", seconds)
        return optimum(problem, progress and _in_percent(progress))
    except TooLargeError:
        return None


def _in_percent(progress: Progress) -> Callable[[int, float, float], None]:
    """A solve's progress as the share of the cost's digits that its bounds have fixed."""

    def report(_: int, lower: float, upper: float) -> None:
        width = min(max((upper - lower) / (upper or 1.0), TOLERANCE), 1.0)
        progress(round(100 * math.log(width) / math.log(TOLERANCE)), 100)

    return report
