"""What to drop at one stop, or to order at the depot, and what each other choice would cost."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.analysis.given_state import depot_state, require_possible, stop_number, why_unreachable
from vmi_baselines.effort import Announce, Progress, reporting
from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import Observations
from vmi_baselines.problem import Problem
from vmi_baselines.solver import Solution, affordable_optimum, optimum
from vmi_baselines.solver.solution_file import require_same_route
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError
from vmi_gym.support.exports import plain

# The best drop, all that were weighed, and their costs up to a constant.
_Choices = tuple[int, NDArray[np.int64], NDArray[np.float64]]


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """The drop to make, and the others that could be made. At a depot, each is an order.

    Attributes:
        drop: The units to drop. With pickups, a negative number is that many to take away.
        drops: Each drop that was weighed, in rising order.
        extra_cost: What each of `drops` adds to the expected cost of this cycle and all later ones together.
        exact: Whether the figures are the optimum's. If not, they are `look-ahead`'s estimates, and no
            pickup or other order was weighed.
        state: The state that the advice is for, with all that was assumed: `stop`, `load` and `levels`, and
            with a depot `depot_stock` and `on_order`.
        notes: A sentence that is also given as a warning, if the truck cannot reach that state.
    """

    drop: int
    drops: NDArray[np.int64]
    extra_cost: NDArray[np.float64]
    exact: bool
    state: dict[str, Any] = field(default_factory=dict, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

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
        stop: The number of the stop that the truck is at, or any unique part of its name. A depot is called
            "depot".
        load: The units on the truck. At the depot it is 0.
        levels: One for each customer: at `stop` the level just seen, and elsewhere the level last known,
            which with imperfect information is what the truck left there.
        information: "imperfect", "updated" or "complete".
        exact: By default, advice is exact if the route can be solved within about ten minutes, and otherwise
            from `look-ahead`. `True` solves it however long that takes, and `False` never does.
        solution: The route's solution, if it is at hand, so that it is not solved again. The
            customers' names in it may differ.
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
    state, notes = _checked_state(problem, stop, load, levels, depot_stock, on_order)
    obs = problem.route.layout.observation(**state | {"levels": [state["levels"]]})
    exact = None if exact is None else checks.flag("exact", exact)
    if solution is not None:
        _require_usable(solution, problem, exact)
    with reporting(progress, announce):
        if solution is None and exact is not False:
            solution = optimum(problem) if exact else affordable_optimum(problem)
        drop, drops, costs = _by_look_ahead(problem, obs) if solution is None else _by_solution(solution, obs)
    extra = np.maximum(costs - costs[drops == drop], 0.0)
    return Advice(drop, drops, extra, exact=solution is not None, state=state, notes=notes)


def _by_solution(solution: Solution, obs: Observations) -> _Choices:
    layout = solution.route.layout
    feasible = layout.masks(obs)[0]
    return (
        solution.policy.drops(obs).item(),
        layout.action_drops[feasible],
        solution.q_values(obs)[0, feasible],
    )


def _by_look_ahead(problem: Problem, obs: Observations) -> _Choices:
    policy = resolve("look-ahead", problem)
    drop = policy.drops(obs)
    if problem.route.layout.at_depot(obs[0]):
        return drop.item(), drop, np.zeros(1)
    costs = getattr(policy, "drop_rule", policy).drop_costs(obs[0])
    return drop.item(), np.arange(len(costs)), costs


def _checked_state(
    problem: Problem, stop: Any, load: int, levels: ArrayLike, depot_stock: Any, on_order: Any
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The `state` and the `notes` of the advice."""
    route = problem.route
    depot, listed = (
        depot_state(route, depot_stock, on_order),
        checks.items("levels", levels, limits.CUSTOMERS),
    )
    if len(listed) != route.stops:
        raise InputError(
            f"levels has {len(listed):,} entries, but the route has {route.stops:,} customers: "
            "give one level for each, in the order of the visits"
        )
    seen = [checks.whole(f"the level at stop {k}", each, route.storages[k]) for k, each in enumerate(listed)]
    load, stop = checks.whole("load", load, route.truck), stop_number(route, stop)
    require_possible(route, stop, load, depot)
    notes: tuple[str, ...] = ()
    if why := why_unreachable(route, problem.information, stop, load, seen, depot):
        notes = (f"On this route the truck cannot reach this state: {why}. The advice takes it as given.",)
        warnings.warn(notes[0], stacklevel=3)
    return {"stop": stop, "load": load, "levels": seen} | depot, notes


def _require_usable(solution: Solution, problem: Problem, exact: bool | None) -> None:
    if exact is False:
        raise InputError("look-ahead was asked for, and has no use for a solution: leave one of the two out")
    if not isinstance(solution, Solution):
        raise InputError(
            f"solution is {checks.shown(solution)}: give what solve() or Solution.load() returns"
        )
    solved = solution.problem
    require_same_route(solved.route, problem.route)
    if not solved.average:
        given = "cycles" if solved.cycles else "a discount"
        raise InputError(
            f"the solution is for the {solved.objective}, but advice is for the long-run cost per cycle: "
            f"solve the route without {given}"
        )
    if solved.information != problem.information:
        raise InputError(
            f"the solution is for {solved.information} information, but the advice is for "
            f"{problem.information}: give the same information to both"
        )
