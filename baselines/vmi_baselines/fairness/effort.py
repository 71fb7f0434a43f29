"""About how many solves each question of fairness takes, and how long those are."""

from vmi_baselines.problem import Problem
from vmi_baselines.solver import solve_seconds
from vmi_gym.route import Route

# A solve starts from the last one and is then scored, and a small linear programme follows.
_SOLVES_WORTH, _PROGRAMME_SECONDS = 1.5, 0.005


def highest_solves(route: Route) -> int:
    return 5 * route.stops


def floor_solves(route: Route) -> int:
    return 8 * route.stops


def curve_solves(route: Route, points: int) -> int:
    return highest_solves(route) + 3 * route.stops * points


def solves_seconds(problem: Problem, solves: int) -> float:
    """Estimate the seconds on two cores of so many solves, each with its score."""
    return solves * (_SOLVES_WORTH * solve_seconds(problem, 1e-6) + _PROGRAMME_SECONDS)
