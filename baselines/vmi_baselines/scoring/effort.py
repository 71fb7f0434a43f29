"""How much work a score may take on unasked. Work is estimated from the route, and never timed."""

from vmi_baselines.effort import Announce, Progress, reporting
from vmi_baselines.problem import Problem
from vmi_baselines.solver import Solution, is_solved, optimum, solve_seconds
from vmi_gym.support.errors import TooLargeError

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
        if not (patient or is_solved(problem)) and solve_seconds(problem) > SOLVE_SECONDS:
            return None
        with reporting(progress, announce):
            return optimum(problem)
    except TooLargeError:
        return None
