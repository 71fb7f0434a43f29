"""What to drop at one stop, and what each other drop would cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.policies.look_ahead import LookAhead
from vmi_baselines.problem import Problem
from vmi_baselines.solver.iteration import optimum
from vmi_baselines.solver.solution import Solution
from vmi_gym import checks, limits, spaces
from vmi_gym.errors import InputError, TooLargeError
from vmi_gym.route import Route, RouteLike


@dataclass(frozen=True, eq=False)
class Advice:
    """The drop to make, and the others that could be made.

    Attributes:
        drop: The units to drop. With pickups, a negative number is that many to take away.
        drops: Each drop that was weighed, in rising order.
        extra_cost: What each of `drops` adds to the expected cost of this cycle and all later ones together.
        exact: Whether the figures are the optimum's. If not, they are `look-ahead`'s estimates, and no
            pickup was weighed.
    """

    drop: int
    drops: NDArray[np.int64]
    extra_cost: NDArray[np.float64]
    exact: bool

    @property
    def method(self) -> str:
        return "exact" if self.exact else "look-ahead"

    def __str__(self) -> str:
        others = ", ".join(
            f"{drop}: {extra:.4g}" for drop, extra in zip(self.drops, self.extra_cost, strict=True)
        )
        return f"drop {self.drop} ({self.method}); extra cost of each drop: {others}"


def advise(
    route: RouteLike,
    stop: int,
    load: int,
    levels: ArrayLike,
    *,
    information: str = "imperfect",
    exact: bool | None = None,
    solution: Solution | None = None,
) -> Advice:
    """The drop that is cheapest in the long run at `stop`, with `load` on the truck.

    Args:
        levels: One for each customer: at `stop` the level just seen, and elsewhere the level last known,
            which with imperfect information is what the truck left there.
        exact: By default, advice is exact if the route can be solved, and otherwise from `look-ahead`.
            `True` raises `TooLargeError` rather than use `look-ahead`, and `False` uses it on any route.
        solution: The route's solution, if it is at hand, so that it is not solved again.
    """
    problem = Problem(Route.load(route), information)
    obs = _observation(problem.route, stop, load, levels)
    exact = None if exact is None else checks.flag("exact", exact)
    if solution is not None:
        _require_usable(solution, problem, exact)
    elif exact is not False:
        try:
            solution = optimum(problem)
        except TooLargeError:
            if exact:
                raise
    if solution is None:
        policy = LookAhead(problem.route)
        drop, costs = policy.drops(obs)[0], policy.drop_costs(obs[0])
        drops = np.arange(len(costs))
    else:
        feasible = spaces.action_masks(problem.route, obs)[0]
        drop, costs = solution.policy.drops(obs)[0], solution.q_values(obs)[0, feasible]
        drops = np.flatnonzero(feasible) - spaces.action_offset(problem.route)
    return Advice(int(drop), drops, np.maximum(costs - costs[drop - drops[0]], 0.0), solution is not None)


def _observation(route: Route, stop: int, load: int, levels: ArrayLike) -> NDArray[np.int64]:
    listed = checks.items("levels", levels, limits.CUSTOMERS)
    if len(listed) != route.stops:
        raise InputError(
            f"levels has {len(listed):,} entries, but the route has {route.stops:,} customers: "
            "give one level for each, in the order of the visits"
        )
    entries = [("load", load, route.truck), ("stop", stop, route.stops - 1)]
    entries += [(f"the level at stop {k}", level, route.storages[k]) for k, level in enumerate(listed)]
    return np.array([[checks.whole(*entry) for entry in entries]])


def _require_usable(solution: Solution, problem: Problem, exact: bool | None) -> None:
    if exact is False:
        raise InputError("look-ahead was asked for, and has no use for a solution: leave one of the two out")
    if not isinstance(solution, Solution):
        raise InputError(
            f"solution is {checks.shown(solution)}: give what solve() or Solution.load() returns"
        )
    if solution.problem != problem:
        raise InputError(
            f"the solution is for the {solution.problem.objective} of ({solution.problem}), but advice is "
            f"for the {problem.objective} of ({problem}): solve this route with the same information"
        )
