"""The baselines, by name."""

from collections.abc import Callable
from typing import Any

from vmi_baselines.policies.backward_pass import SingleCycle
from vmi_baselines.policies.heuristics import Heuristic1, Heuristic2
from vmi_baselines.policies.look_ahead import LookAhead
from vmi_baselines.policies.rules import BaseStock, FillUp, Random
from vmi_baselines.policy import Policy
from vmi_baselines.problem import Problem
from vmi_baselines.solver.iteration import optimum
from vmi_gym import checks
from vmi_gym.errors import InputError
from vmi_gym.route import Route, RouteLike

# Each takes the problem and a seed.
_MAKERS: dict[str, Callable[[Problem, int], Policy]] = {
    "optimal": lambda problem, _: optimum(problem).policy,
    "look-ahead": lambda problem, _: LookAhead(problem.route),
    "heuristic-2": lambda problem, _: Heuristic2(problem.route),
    "heuristic-1": lambda problem, _: Heuristic1(problem.route),
    "single-cycle": lambda problem, _: SingleCycle(problem.route),
    "base-stock": lambda problem, _: BaseStock(problem.route),
    "fill-up": lambda problem, _: FillUp(problem.route),
    "random": lambda problem, seed: Random(problem.route, seed),
}
BASELINES = tuple(_MAKERS)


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
    """The baseline of this name, one of `BASELINES`, for `route`.

    Args:
        information, cycles, discount: What `optimal` is optimal for. The others are the same under all.
        seed: Of the draws of `random`.
        price: For `look-ahead`, a price to use in place of the one that it searches for.

    Raises:
        TooLargeError: At once, if `optimal` or one of the two heuristics does not fit this route.
    """
    checks.choice("baseline", name, BASELINES)
    problem = Problem(Route.load(route), information, cycles, discount)
    if price is None:
        return _MAKERS[name](problem, checks.whole("seed", seed))
    if name != "look-ahead":
        raise InputError(f"price is {checks.shown(price)}, but {name} has no price: leave it out")
    return LookAhead(problem.route, price)


def resolve(policy: Any, problem: Problem) -> Any:
    """The baseline for `problem` if `policy` is a name, and otherwise `policy` itself."""
    return (
        _MAKERS[checks.choice("policy", policy, BASELINES)](problem, 0) if isinstance(policy, str) else policy
    )
