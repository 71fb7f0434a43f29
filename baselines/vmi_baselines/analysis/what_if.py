"""How the cost and the fill rates change as one number of a route varies."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vmi_baselines.analysis.binding_limits import Limit, reached_limits
from vmi_baselines.effort import Announce, Progress, job, reporting
from vmi_baselines.exact.evaluation import evaluate, evaluation_seconds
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
_MOST_ESTIMATES = 8
# A limit shapes the answer if a wider one saves more than this share of the cost.
_NOTABLE = 0.01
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
        notes: The policy's own, and a sentence for each limit that was not varied and shapes the answer.
    """

    parameter: str
    values: tuple[float, ...] = field(repr=False)
    policies: tuple[str, ...] = field(repr=False)
    scores: tuple[Score, ...] = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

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
        return {"parameter": self.parameter, "rows": self.rows, "notes": list(self.notes)}

    def __repr__(self) -> str:
        return f"Sweep({self.parameter} = {checks.shown(list(self.values))})"


def _change(before: Score | None, after: Score) -> dict[str, Any]:
    """The change of cost from the value before. Runs with common random numbers are compared one by one."""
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
    so_far: Callable[[Sweep], Any] | None = None,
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
        so_far: Called after each value with the sweep up to there, which has no notes yet.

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
    plans = []
    for value in listed:
        with located(f"{name} = {checks.shown(value)}"):
            plans.append(_planned(Problem(vary(route, value), information), policy, exact, seed))
    found, reached, notes = Sweep(name, (), (), ()), [], []
    # An estimate may take a moment itself, so those of a long sweep are interpolated between a few.
    sampled = np.unique(np.linspace(0, len(plans) - 1, _MOST_ESTIMATES).round().astype(int))
    seconds = np.interp(range(len(plans)), sampled, [plans[place].seconds() for place in sampled])
    # Testing the limits takes about as long as the slowest value.
    with (
        reporting(announce=announce),
        job(f"Scoring {len(listed)} values", seconds.sum() + seconds.max()) as meter,
    ):
        for done, plan in enumerate(plans):
            if progress:
                progress(done, len(plans))
            made = resolve(plan.baseline, plan.problem)
            notes += [f"At {name} = {listed[done]}: {note}" for note in made.notes]
            scores = (*found.scores, plan.scored(made))
            found = Sweep(name, listed[: done + 1], (*found.policies, plan.baseline), scores)
            if so_far:
                so_far(found)
            reached.append({limit.name: limit for limit in reached_limits(made, plan.problem)})
            meter.spend(seconds[done])
            del made  # An optimal policy's table may be large.
        return replace(found, notes=(*notes, *_limit_notes(found, plans, reached)))


@dataclass(frozen=True)
class _Plan:
    """How one value is scored. With `exact` left open, it is exact if that is quick."""

    problem: Problem
    baseline: str
    exact: bool | None
    seed: int

    def seconds(self) -> float:
        making = making_seconds(self.baseline, self.problem, likely=True)
        if self.baseline == "optimal":
            # Scoring the optimal policy takes about half as long as the solve.
            return 1.5 * making
        if self.exact is not False and not making:
            exactly = evaluation_seconds(resolve(self.baseline, self.problem), self.problem)
            if exactly < (math.inf if self.exact else _QUICK_SECONDS):
                return exactly
        return making + simulation_seconds(None, self.problem)

    def scored(self, policy: Any) -> Score:
        problem, exact = self.problem, self.exact
        if exact is None and self.baseline != "optimal":
            with suppress(TooLargeError):
                return Score(**vars(evaluate(policy, problem, seconds=_QUICK_SECONDS)), notes=[*policy.notes])
            exact = False
        return score(
            policy, problem.route, information=problem.information, exact=exact is not False, seed=self.seed
        )


def _planned(problem: Problem, policy: str | None, exact: bool | None, seed: int) -> _Plan:
    """A baseline that would be refused is refused now, before any value's work."""
    if policy is None:
        quick = exact is None and making_seconds("optimal", problem) <= _QUICK_SECONDS
        # A default `look-ahead` stands in for the optimum, and an exact cost would not make it one.
        policy, exact = ("optimal", exact) if exact or quick else ("look-ahead", False)
    if making_seconds(checks.choice("policy", policy, BASELINES), problem) == math.inf:
        resolve(policy, problem)
    return _Plan(problem, policy, exact, seed)


def _limit_notes(found: Sweep, plans: list[_Plan], reached: list[dict[str, Limit]]) -> Iterator[str]:
    """Widen each limit that was not varied at the value where it is reached most, and say what that saves."""
    varied = found.parameter.removesuffix("_factor")
    for name in dict.fromkeys(name for limits_met in reached for name in limits_met if name != varied):
        shares = [each[name].share if name in each else 0.0 for each in reached]
        place = int(np.argmax(shares))
        limit, before, value = reached[place][name], found.scores[place], found.values[place]
        plan = replace(plans[place], problem=replace(before.problem, route=limit.widened))
        often = [
            str(each) for each, share in zip(found.values, shares, strict=True) if share >= limit.share / 2
        ]
        where = "every value" if len(often) == len(shares) > 1 else f"{found.parameter} = {', '.join(often)}"
        try:
            after = plan.scored(resolve(plan.baseline, plan.problem))
        except TooLargeError:
            yield f"{limit.words} is often reached at {where}, and may shape the answer."
            continue
        change = _change(before, after)
        if max(change["change_interval"] or [change["change"]]) < -_NOTABLE * before.cost:
            yield (
                f"{limit.words} shapes the answer. It is often reached at {where}. At {found.parameter} = "
                f"{value}, {limit.change} would lower the cost from {before.cost:.4f} to {after.cost:.4f}."
            )
