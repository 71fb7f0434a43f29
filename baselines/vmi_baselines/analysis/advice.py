"""What to drop at one stop, or to order at the depot, and what each other choice would cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.analysis.given_state import depot_state, require_possible, stop_number
from vmi_baselines.effort import Announce, Progress, reporting
from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import Observations
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.effort import affordable_optimum
from vmi_baselines.solver import Solution, require_solvable
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError
from vmi_gym.support.exports import plain


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """The drop to make, and the others that could be made. At a depot, each is an order.

    Attributes:
        drop: The units to drop. With pickups, a negative number is that many to take away.
        drops: Each drop that was weighed, in rising order.
        extra_cost: What each of `drops` adds to the expected cost of this cycle and all later ones together.
        exact: Whether the figures are the optimum's. If not, they are `look-ahead`'s estimates, and no
            pickup or other order was weighed.
    """

    drop: int
    drops: NDArray[np.int64]
    extra_cost: NDArray[np.float64]
    exact: bool

    @property
    def method(self) -> str:
        """Where the advice comes from: "exact" or "look-ahead"."""
        return "exact" if self.exact else "look-ahead"

    def to_dict(self) -> dict[str, Any]:
        """Return the advice in plain values, under the keys of `vmi-gym advise --json`."""
        return plain(vars(self) | {"method": self.method})

    def __repr__(self) -> str:
        return f"Advice(drop {self.drop} ({self.method}), of {self.drops[0]} to {self.drops[-1]})"

    def __str__(self) -> str:
        others = ", ".join(
            f"{drop}: {extra:.4g}" for drop, extra in zip(self.drops, self.extra_cost, strict=True)
        )
        return f"drop {self.drop} ({self.method}); extra cost of each drop: {others}"


def advise(
    route: RouteLike,
    stop: int | str,
    load: int,
    levels: ArrayLike,
    *,
    information: str = "imperfect",
    exact: bool | None = None,
    solution: Solution | None = None,
    depot_stock: int | None = None,
    on_order: ArrayLike | None = None,
    progress: Progress | None = None,
    announce: Announce | None = None,
) -> Advice:
    """Find the drop, or at a depot the order, that is cheapest in the long run.

    Args:
        route: A `Route`, a built-in name or a path.
        stop: The number or the name of the stop that the truck is at. A depot is called "depot".
        load: The units on the truck. At the depot it is 0.
        levels: One for each customer: at `stop` the level just seen, and elsewhere the level last known,
            which with imperfect information is what the truck left there.
        information: "imperfect", "updated" or "complete".
        exact: By default, advice is exact if the route can be solved within about ten minutes, and otherwise
            from `look-ahead`. `True` solves it however long that takes, and `False` never does.
        solution: The route's solution, if it is at hand, so that it is not solved again.
        depot_stock: The units in the depot, without those on the truck. A route with a depot needs this.
        on_order: The units that arrive in 1, 2, … cycles. By default there are none.
        progress: As for `score`.
        announce: As for `score`.

    Returns:
        The advice.

    Raises:
        TooLargeError: With `exact=True`, if the route does not fit in memory.

    Example:
        >>> advise("default", stop=2, load=5, levels=[5, 2, 4, 5]).drop
        1
    """
    problem = Problem(Route.load(route), information)
    layout = problem.route.layout
    obs = _observation(problem.route, stop, load, levels, depot_state(problem.route, depot_stock, on_order))
    exact = None if exact is None else checks.flag("exact", exact)
    if solution is not None:
        _require_usable(solution, problem, exact)
    elif exact is not False:
        solution = affordable_optimum(problem, progress, announce, patient=bool(exact))
        if solution is None and exact:
            require_solvable(problem)
    if solution is None:
        with reporting(progress, announce):
            return _by_look_ahead(problem, obs)
    feasible = layout.masks(obs)[0]
    drop, costs = solution.policy.drops(obs)[0], solution.q_values(obs)[0]
    extra = costs[feasible] - costs[layout.to_action(drop)]
    return Advice(int(drop), layout.action_drops[feasible], np.maximum(extra, 0.0), exact=True)


def _by_look_ahead(problem: Problem, obs: Observations) -> Advice:
    policy = resolve("look-ahead", problem)
    drop = policy.drops(obs)
    if problem.route.layout.at_depot(obs[0]):
        return Advice(drop.item(), drop, np.zeros(1), exact=False)
    costs = getattr(policy, "drop_rule", policy).drop_costs(obs[0])
    return Advice(drop.item(), np.arange(len(costs)), np.maximum(costs - costs[drop], 0.0), exact=False)


def _observation(
    route: Route, stop: Any, load: int, levels: ArrayLike, depot: dict[str, Any]
) -> Observations:
    listed = checks.items("levels", levels, limits.CUSTOMERS)
    if len(listed) != route.stops:
        raise InputError(
            f"levels has {len(listed):,} entries, but the route has {route.stops:,} customers: "
            "give one level for each, in the order of the visits"
        )
    seen = [checks.whole(f"the level at stop {k}", each, route.storages[k]) for k, each in enumerate(listed)]
    load, stop = checks.whole("load", load, route.truck), stop_number(route, stop)
    require_possible(route, stop, load, depot)
    return route.layout.observation(load, stop, [seen], **depot)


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
