"""How the cost and the fill rates change as one number of a route varies."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vmi_baselines.effort import Announce, Progress, job, reporting
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.policies.registry import BASELINES, making_seconds, resolve
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import score
from vmi_baselines.scoring.score import Score
from vmi_baselines.simulation.estimate import mean_interval, simulation_seconds
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError, TooLargeError, located
from vmi_gym.support.exports import plain

MOST_VALUES = 200
# A value is taken exactly if that is estimated to take no longer.
_QUICK_SECONDS = 10.0
_PARTS = "holding", "shortage", "penalty", "depot_holding", "ordering"


def _with(record: Any, name: str, value: Any) -> Any:
    if name != "storage":
        return replace(record, **{name: value})
    # The long-run cost does not depend on the initial stock, which need only fit.
    storage = checks.whole(name, value)
    changes = {"storage": storage, "initial": min(record.initial, storage)}
    # A depot that took orders of any size still does.
    if getattr(record, "max_order", -1) >= record.storage:
        changes["max_order"] = storage
    return replace(record, **changes)


def _of_route(name: str) -> Callable[[Route, Any], Route]:
    return lambda route, value: _with(route, name, value)


def _of_customers(name: str) -> Callable[[Route, Any], Route]:
    return lambda route, value: replace(route, customers=[_with(c, name, value) for c in route.customers])


def _times_customers(name: str) -> Callable[[Route, Any], Route]:
    def varied(route: Route, value: Any) -> Route:
        factor = checks.number(f"{name}_factor", value, limits.COST)
        scaled = [factor * getattr(customer, name) for customer in route.customers]
        scaled = [math.floor(each + 0.5) for each in scaled] if name == "storage" else scaled
        return replace(route, customers=list(map(_with, route.customers, [name] * route.stops, scaled)))

    return varied


def _of_depot(name: str) -> Callable[[Route, Any], Route]:
    def varied(route: Route, value: Any) -> Route:
        if route.depot is None:
            raise InputError("the route has no depot: add a [depot] to it, or vary something else")
        return replace(route, depot=_with(route.depot, name, value))

    return varied


PARAMETERS = {
    **{name: _of_route(name) for name in ("truck", "penalty")},
    **{name: _of_customers(name) for name in ("storage", "holding", "shortage")},
    **{f"{name}_factor": _times_customers(name) for name in ("storage", "holding", "shortage")},
    **{name: _of_depot(name) for name in ("lead_time", "max_order", "order_cost")},
    **{f"depot_{name}": _of_depot(name) for name in ("storage", "holding")},
}


@dataclass(frozen=True, eq=False)
class Sweep:
    """The long-run cost and the fill rates at each value of one parameter.

    Attributes:
        parameter: What was varied.
        values: Its values, in the order given.
        policies: The baseline that was scored at each value.
        scores: Its score there.
    """

    parameter: str
    values: tuple[float, ...] = field(repr=False)
    policies: tuple[str, ...] = field(repr=False)
    scores: tuple[Score, ...] = field(repr=False)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A row of plain values for each value, which `pandas.DataFrame` takes."""
        rows = []
        for place, (value, policy, found) in enumerate(
            zip(self.values, self.policies, self.scores, strict=True)
        ):
            row = {"value": value, "cost": found.cost, "fill_rates": found.fill_rates}
            row["fill_rate"] = np.average(found.fill_rates, weights=found.problem.route.mean_demands)
            row |= {"policy": policy, "exact": found.exact, "interval": found.interval}
            row |= _change(self.scores[place - 1] if place else None, found)
            rows.append(plain(row | {part: getattr(found, part) for part in _PARTS}))
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Return the sweep in plain values, under the keys of `vmi-gym sweep --json`."""
        return {"parameter": self.parameter, "rows": self.rows}

    def __repr__(self) -> str:
        return f"Sweep({self.parameter} = {checks.shown(list(self.values))})"


def _change(before: Score | None, after: Score) -> dict[str, Any]:
    """The change of cost from the value before. Runs that met the same demand are compared one by one."""
    if before is None:
        return {"change": None, "change_interval": None}
    earlier, later = (each.cost if each.run_costs is None else each.run_costs for each in (before, after))
    interval = None if before.exact and after.exact else mean_interval(np.subtract(later, earlier))
    return {"change": after.cost - before.cost, "change_interval": interval}


def sweep(
    route: RouteLike,
    parameter: str,
    values: Iterable[float],
    *,
    policy: str | None = None,
    information: str = "imperfect",
    exact: bool | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    announce: Announce | None = None,
) -> Sweep:
    """Find the long-run cost and the fill rates of a route as one of its numbers varies.

    Each value gets the exact optimum if that takes about ten seconds or less. Otherwise `look-ahead` is made
    for it and simulated, on the same demand for every value.

    Args:
        route: A `Route`, a built-in name or a path.
        parameter: "truck" or "penalty". Or "storage", "holding" or "shortage", which set every customer's,
            and with "_factor" added multiply it. Or the depot's "lead_time", "max_order", "order_cost",
            "depot_storage" or "depot_holding".
        values: Up to 200 values for it.
        policy: A baseline to score at every value, in place of the best that is quick.
        information: "imperfect", "updated" or "complete".
        exact: `True` gives exact costs however long they take, or refuses. `False` simulates them all.
        seed: Of the simulated demand.
        progress: Called with the number of values that are done, and the number in all.
        announce: Called once, before the work, with what it is and its estimated seconds.

    Returns:
        The sweep.

    Example:
        >>> [round(row["cost"], 2) for row in sweep("default", "truck", [6, 7, 8]).rows]
        [11.07, 10.16, 12.03]
    """
    route, seed = Route.load(route), checks.whole("seed", seed)
    name = parameter.strip().lower().replace("-", "_") if isinstance(parameter, str) else parameter
    vary = PARAMETERS[checks.choice("parameter", name, PARAMETERS)]
    exact = None if exact is None else checks.flag("exact", exact)
    listed = tuple(plain(checks.items("values", values, MOST_VALUES)))
    planned = []
    for value in listed:
        with located(f"{name} = {checks.shown(value)}"):
            problem = Problem(vary(route, value), information)
            planned.append((problem, _baseline_for(problem, policy, exact)))
    seconds = [_seconds(*each) for each in planned]
    scores: list[Score] = []
    with reporting(announce=announce), job(f"Scoring {len(listed)} values", sum(seconds)) as meter:
        for (problem, chosen), spent in zip(planned, seconds, strict=True):
            if progress:
                progress(len(scores), len(planned))
            # A default `look-ahead` stands in for the optimum, and an exact cost would not make it one.
            simulated = exact is False or (policy is None and chosen != "optimal")
            scores.append(_scored(problem, chosen, False if simulated else exact, seed))
            meter.spend(spent)
    return Sweep(name, listed, tuple(chosen for _, chosen in planned), tuple(scores))


def _baseline_for(problem: Problem, policy: str | None, exact: bool | None) -> str:
    """The baseline to score. One that would be refused is refused now, before any value's work."""
    if policy is None:
        quick = exact is None and making_seconds("optimal", problem) <= _QUICK_SECONDS
        policy = "optimal" if exact or quick else "look-ahead"
    if making_seconds(checks.choice("policy", policy, BASELINES), problem) == math.inf:
        resolve(policy, problem)
    return policy


def _seconds(problem: Problem, policy: str) -> float:
    making = making_seconds(policy, problem)
    return 2 * making if policy == "optimal" else making + simulation_seconds(None, problem)


def _scored(problem: Problem, name: str, exact: bool | None, seed: int) -> Score:
    policy = resolve(name, problem)
    if exact is None and name != "optimal":
        with suppress(TooLargeError):
            return Score(**vars(evaluate(policy, problem, seconds=_QUICK_SECONDS)))
        exact = False
    return score(policy, problem.route, information=problem.information, exact=exact is not False, seed=seed)
