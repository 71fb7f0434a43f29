"""`score`: the choice between an exact cost, regret and plain simulation."""

import warnings
from dataclasses import dataclass
from typing import Any

from vmi_baselines.effort import Announce, Progress, exact_limit, reporting
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import Adapter, check_policy
from vmi_baselines.policy.environment import Environment
from vmi_baselines.policy.views import NotStationaryError
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.score import Score
from vmi_baselines.scoring.summary import cost_interval
from vmi_baselines.simulation.estimate import Estimate, run_count, simulate
from vmi_baselines.solver import Solution, affordable_optimum
from vmi_gym.route import Route
from vmi_gym.support import checks
from vmi_gym.support.errors import TooLargeError


class _Unset(str):
    """A default that can be told from the same word when a caller gives it."""


UNSET = _Unset("imperfect")

# Regret has little noise, and wrappers are slow. Either way a run takes about so many decisions, or cycles.
_SHORT_DECISIONS, _SHORT_CYCLES = 2000, 100


def score(
    policy: Any,
    route: Any,
    *,
    information: str = UNSET,
    cycles: int | None = None,
    discount: float | None = None,
    exact: bool | None = None,
    seed: int = 0,
    runs: int | None = None,
    length: int | None = None,
    warm_up: int | None = None,
    progress: Progress | None = None,
    announce: Announce | None = None,
) -> Score:
    """Find what a policy costs, the parts of that cost, its gap to the optimum, and the fill rates.

    The score is exact if the action follows from the state alone, and the work fits. A policy or wrapper that
    has memory or samples is run instead, and measured by regret wherever the route can be solved.

    Args:
        policy: A baseline's name; a function from a batch of observations to a batch of actions; or an object
            with Stable-Baselines3's `predict`, or with `probabilities`. It is given the mask, `state` and
            `episode_start` if it has arguments for them. Measure any other with `RecordRegret`.
        route: A `Route`, a built-in name or a path. Or the environment as the policy meets it, with its
            wrappers: a Gymnasium environment, single or batch, a Stable-Baselines3 `VecEnv`, or a function
            that makes one. It is left as it was.
        information: "imperfect", "updated" or "complete". With an environment, the default is its own.
        cycles: Take the total cost of this many cycles. With an environment, the default is its own.
        discount: Take the total cost, discounted by this much at each decision.
        exact: `True` gives an exact score however long that takes, or refuses. `False` always runs the
            policy: by regret in an environment, and on a route by its costs, without solving it.
        seed: Of the demand, and of draws from `probabilities` or from the global generators.
        runs: The number of independent runs: 64, or up to 1,024 if each is short.
        length: The cycles that the long-run cost is averaged over in each run: 25,000 ÷ the number of
            customers, within 100 to 2,000. By regret or through wrappers it is 2,000 decisions, and at least
            100 cycles.
        warm_up: The cycles before those. By default 100, and more for as long as the runs are seen to drift.
            If they still do, a `ConvergenceWarning` says so.
        progress: Called with the work done so far and its total, which for runs are cycles.
        announce: Called before each stage with what it does, and its estimated seconds.

    Returns:
        The score. Its `method` says how it was found, and its `notes` have every caveat.

    Raises:
        InputError: With the cause and the fix, if the policy cannot be scored rightly as it was given.
        TooLargeError: With `exact=True`, if the states do not fit in memory.

    Example:
        >>> import gymnasium as gym
        >>> print(f"{score('base-stock', 'default').gap:.1%}")
        13.0%
        >>> env = gym.make("vmi_gym:VMIAlloc-v0", information="complete")
        >>> found = score(lambda obs, action_masks: action_masks.sum(axis=1) // 2, env)
        >>> found.method, found.problem.information
        ('exact', 'complete')
    """
    exact = None if exact is None else checks.flag("exact", exact)
    problem, env = posed_by(route, information, cycles, discount)
    with reporting(progress, announce):
        adapter = check_policy(resolve(policy, problem), problem, env)
        found = measure(adapter, exact, Sizes(seed, runs, length, warm_up), env is not None)
    own = adapter.environment
    if env is None and information is UNSET and own is not None and own.base.information != UNSET:
        found.notes.append(
            f"The model's environment has information={own.base.information!r}, but a route is scored with "
            "'imperfect' unless you say otherwise: give information, or pass the environment."
        )
        warnings.warn(found.notes[-1], stacklevel=2)
    return found


def posed_by(
    route: Any, information: str, cycles: int | None = None, discount: float | None = None
) -> tuple[Problem, Environment | None]:
    """The problem of a route, or of an environment given in its place, and that environment."""
    env = Environment(route) if callable(route) or hasattr(route, "reset") else None
    return posed(route if env is None else None, env, information, cycles, discount), env


def posed(
    route: Any, env: Environment | None, information: str, cycles: int | None, discount: float | None
) -> Problem:
    """The problem that these arguments of `score` pose. `env` supplies those that were left out."""
    if env is not None:
        route = env.setting("route") if route is None else route
        information = env.setting("information") if information is UNSET else information
        cycles = env.setting("cycles") if cycles is None else cycles
    return Problem(Route.load(route), "imperfect" if information is UNSET else information, cycles, discount)


@dataclass(frozen=True)
class Sizes:
    """The arguments of `score` that only runs have a use for."""

    seed: int = 0
    runs: int | None = None
    length: int | None = None
    warm_up: int | None = None


def measure(adapter: Adapter, exact: bool | None, sizes: Sizes, in_environment: bool = False) -> Score:
    """`score`, for a policy that has been checked."""
    problem, reason = adapter.problem, None
    if exact is not False:
        sized = sizes != Sizes(sizes.seed)
        limit = None if exact else exact_limit(problem, adapter.is_wrapped, sized)
        try:
            return _exact_score(adapter, limit)
        except (NotStationaryError, TooLargeError):
            if exact:
                raise
            reason = adapter.reason or "an exact score would take too long, or too much memory"
    run_count(problem, sizes.runs, sizes.length, sizes.warm_up)
    solution = None
    if in_environment or (exact is None and (adapter.reason or adapter.is_wrapped)):
        solution = affordable_optimum(problem)
    found = _run(adapter, sizes, solution)
    parts: dict[str, Any] = vars(found.parts) | {"exact": False, "reason": reason, "notes": [*adapter.notes]}
    if solution is None:
        return Score(**parts, interval=found.interval, run_costs=found.run_costs)
    assert found.run_regrets is not None
    return Score(
        **parts,
        interval=cost_interval(solution, found.run_regrets),
        run_costs=solution.cost + found.run_regrets,
        by_regret=True,
        _known=(solution.lower, solution.upper),
    )


def _exact_score(adapter: Adapter, limit: float | None) -> Score:
    problem = adapter.require_stationary("an exact score").problem
    parts = evaluate(adapter, problem, seconds=limit)
    # A solution's policy carries the bounds on its optimum, which spares solving again if they are tight.
    solved, lower, upper = getattr(adapter.bare_policy, "_optimum", None) or (None, 0.0, 0.0)
    known = (lower, upper) if solved == problem and upper - lower <= 1e-6 * upper else None
    return Score(**vars(parts), notes=[*adapter.notes], _known=known, _patient=limit is None)


def _run(adapter: Adapter, sizes: Sizes, solution: Solution | None) -> Estimate:
    problem, seed, length = adapter.problem, checks.whole("seed", sizes.seed), sizes.length
    runs = run_count(problem, sizes.runs, length, sizes.warm_up)
    if length is None and problem.cycles is None and (solution is not None or adapter.is_wrapped):
        length = max(_SHORT_DECISIONS // problem.decisions, _SHORT_CYCLES)
    regret = None if solution is None else solution.regret
    return simulate(adapter, problem, seed, runs, length, sizes.warm_up, regret)
