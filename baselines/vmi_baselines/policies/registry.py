"""The baselines by name: how each is made, how long that takes, and which problems it takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from vmi_baselines.bounds.pooled import pooled_seconds
from vmi_baselines.policies.backward_pass import SingleCycle
from vmi_baselines.policies.generalist.network import NO_DEPOT, Generalist
from vmi_baselines.policies.heuristics import Heuristic1, Heuristic2
from vmi_baselines.policies.look_ahead import LookAhead, search_seconds
from vmi_baselines.policies.order_search import ordering_seconds, with_orders
from vmi_baselines.policies.pooled import Pooled
from vmi_baselines.policies.rules import BaseStock, FillUp, Random, plain
from vmi_baselines.policy import Policy
from vmi_baselines.problem import Problem
from vmi_baselines.solver import optimum, require_solvable, solve_seconds
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, TooLargeError

# `pooled` is among the usual baselines only where its search is estimated to take no longer than this.
_USUAL_SECONDS = 10.0
_FULL_TRUCK = "the smaller problem that it solves has a full truck in every cycle. Use look-ahead"


@dataclass(frozen=True)
class _Baseline:
    """A baseline's rule for the drops, and the estimated seconds of making it on a route without a depot."""

    kind: Any
    # Takes the route, and whether the likely time is wanted.
    seconds: Callable[[Route, bool], float] = lambda *_: 0.0
    # Why it takes no route with a depot. If it does take one, it is joined to an order rule there.
    no_depot: str | None = None


_RULES = {
    "look-ahead": _Baseline(LookAhead, search_seconds),
    "heuristic-2": _Baseline(Heuristic2, Heuristic2.seconds, _FULL_TRUCK),
    "heuristic-1": _Baseline(Heuristic1, Heuristic1.seconds, _FULL_TRUCK),
    "single-cycle": _Baseline(SingleCycle),
    "base-stock": _Baseline(BaseStock),
    "fill-up": _Baseline(FillUp),
    "random": _Baseline(Random),
    "pooled": _Baseline(Pooled, lambda route, _: pooled_seconds(route), _FULL_TRUCK),
    "generalist": _Baseline(Generalist, no_depot=NO_DEPOT),
}
BASELINES = ("optimal", *_RULES)


def baseline(
    name: str,
    route: RouteLike,
    *,
    information: str = "imperfect",
    cycles: int | None = None,
    discount: float | None = None,
    seed: int = 0,
    price: float | None = None,
) -> Policy:
    """Make a baseline for a route. With a depot, its drops are joined to an order rule tuned for them.

    Args:
        name: One of `BASELINES`.
        route: A `Route`, a built-in name or a path.
        information: What the truck knows. Only `optimal` and the order rule are made for it.
        cycles: The horizon that `optimal` is optimal for.
        discount: The discount that `optimal` is optimal for.
        seed: Of the draws of `random`.
        price: For `look-ahead`, a price to use in place of the one that it searches for.

    Returns:
        The policy. With a depot, all but `optimal` have the attributes `order_rule` and `drop_rule`.

    Raises:
        TooLargeError: At once, if the route is too large for this baseline.
        InputError: If the route has a depot, and this baseline cannot take one.

    Example:
        >>> policy = baseline("base-stock", "default")
        >>> int(policy([8, 0, 1, 3, 0, 2]))  # A load of 8 at stop 0, whose level is 1.
        2
    """
    checks.choice("baseline", name, BASELINES)
    problem, seed = Problem(Route.load(route), information, cycles, discount), checks.whole("seed", seed)
    if price is not None and name != "look-ahead":
        raise InputError(f"price is {checks.shown(price)}, but {name} has no price: leave it out")
    if name == "optimal":
        return optimum(problem).policy
    rule = _rule(name, problem)
    options: dict[str, Any] = {"price": price} if name == "look-ahead" else {}
    if name == "random":
        options["seed"] = seed
    if problem.route.depot:
        return with_orders(problem, rule.kind, **options)
    return rule.kind(problem.route, **options)


def resolve(policy: Any, problem: Problem) -> Any:
    """Return the baseline for `problem` if `policy` is a name, and otherwise `policy` itself."""
    if not isinstance(policy, str):
        return policy
    name, horizon = checks.choice("policy", policy, BASELINES), problem.cycles
    return baseline(
        name, problem.route, information=problem.information, cycles=horizon, discount=problem.discount
    )


def applicable_baselines(problem: Problem) -> tuple[str, ...]:
    """Return the baselines for this kind of `problem`, whatever its size. With a depot there are fewer."""
    return (
        "optimal",
        *(name for name, rule in _RULES.items() if not (rule.no_depot and problem.route.depot)),
    )


def usual_baselines(problem: Problem) -> tuple[str, ...]:
    """Return the baselines to run on `problem` when none is named: not `generalist`, nor a slow `pooled`."""
    names = (name for name in applicable_baselines(problem) if name != "generalist")
    return tuple(
        name for name in names if name != "pooled" or making_seconds(name, problem) <= _USUAL_SECONDS
    )


def making_seconds(name: str, problem: Problem, *, likely: bool = False) -> float:
    """Estimate, from the route alone, how long `baseline` takes on two cores.

    Args:
        name: One of `BASELINES`.
        problem: What it is to be made for.
        likely: Whether to give the time to announce, and not the cautious one by which a baseline is chosen.

    Returns:
        The seconds, or infinity if it would be refused. `baseline` then gives the reason at once.
    """
    if checks.choice("baseline", name, BASELINES) not in applicable_baselines(problem):
        return math.inf
    try:
        if name == "optimal":
            require_solvable(problem)
            return solve_seconds(problem, likely=likely)
        if problem.route.depot:
            return ordering_seconds(problem, _RULES[name].kind, likely)
        return _RULES[name].seconds(plain(problem.route), likely)
    except TooLargeError:
        return math.inf


def _rule(name: str, problem: Problem) -> _Baseline:
    if why := _RULES[name].no_depot:
        problem.route.require_no_depot(name, why)
    return _RULES[name]
