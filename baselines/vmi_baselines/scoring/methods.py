"""`score`: what any policy costs on a route."""

from collections.abc import Callable
from typing import Any

from vmi_baselines.bounds.price import price_bound
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.policies.registry import resolve
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.score import Score
from vmi_baselines.simulation.estimate import mean_interval, simulate
from vmi_gym import checks
from vmi_gym.errors import TooLargeError
from vmi_gym.route import Route, RouteLike


def score(
    policy: Any,
    route: RouteLike,
    *,
    information: str = "imperfect",
    cycles: int | None = None,
    discount: float | None = None,
    exact: bool | None = None,
    seed: int = 0,
    runs: int | None = None,
    length: int | None = None,
    warm_up: int | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> Score:
    """A policy's cost, its parts, its gap and the fill rates: exact if that fits in memory, else simulated.

    Args:
        policy: A baseline's name, anything with Stable-Baselines3's `predict`, or a function from a batch of
            observations to a batch of actions.
        route, information, cycles, discount: As for `solve`.
        exact: `True` raises `TooLargeError` rather than simulate, and `False` simulates on any route.
        seed: Of the demand, and of a randomised policy's draws.
        runs: The number of independent runs: 64, or up to 1,024 if each is short.
        length: The cycles that the long-run cost is averaged over in each run: 25,000 ÷ the number of
            customers, within 100 to 2,000.
        warm_up: The cycles before those. By default 100, and more for as long as the runs are seen to drift.
            If they still do, a `ConvergenceWarning` says so.
        progress: Called after each cycle with their number so far, and the number that is planned.

    The last five are for simulation, and an exact score has no use for them.
    """
    problem = Problem(Route.load(route), information, cycles, discount)
    exact = None if exact is None else checks.flag("exact", exact)
    policy = resolve(policy, problem)
    if exact is not False:
        try:
            return Score(**vars(evaluate(policy, problem)), _known=_known_optimum(policy, problem))
        except TooLargeError:
            if exact:
                raise
    parts, costs = simulate(policy, problem, seed, runs, length, warm_up, progress)
    bound = price_bound(problem.route).cost if problem.average else None
    return Score(**vars(parts), exact=False, interval=mean_interval(costs), bound=bound, run_costs=costs)


def _known_optimum(policy: Any, problem: Problem) -> tuple[float, float] | None:
    """The bounds that a solution's policy carries, if they are for this problem and tight."""
    solved, lower, upper = getattr(policy, "_optimum", None) or (None, 0.0, 0.0)
    return (lower, upper) if solved == problem and upper - lower <= 1e-6 * upper else None
