"""The best bound that holds for a problem and is cheap enough."""

import math
from contextlib import suppress

from vmi_baselines.bounds.pooled import (
    SCORE_SECONDS,
    SECONDS,
    case_size,
    finished_bound,
    pooled_bound,
    pooled_seconds,
)
from vmi_baselines.bounds.price import Bound, price_bound, price_caveat
from vmi_baselines.problem import Problem
from vmi_gym.support.errors import TooLargeError


def best_bound(problem: Problem, seconds: float = SCORE_SECONDS, *, stoppable: bool = False) -> Bound | None:
    """Find the tightest lower bound on a problem's optimum whose estimated work fits. Results are kept.

    Args:
        problem: The route, the information and the objective.
        seconds: The most work to take on, in seconds on two cores as estimated from the route.
        stoppable: Whether Ctrl-C, or twice `seconds` by the clock, ends a search with the bound so far.

    Returns:
        The pooled bound or else the price bound, as its `method` says. `None` for a total cost or a route
        with a depot, for which neither holds.
    """
    if not _has_bound(problem):
        return None
    if bound_method(problem, seconds) == "pooled":
        # Memory that is short just now is no reason to give no bound at all.
        with suppress(TooLargeError):
            return (pooled_bound if stoppable else finished_bound)(problem.route, seconds=seconds)
    return price_bound(problem.route)


def bound_method(problem: Problem, seconds: float = SCORE_SECONDS) -> str | None:
    """Return "pooled", "price" or `None`: what `best_bound` takes for `problem` within `seconds`."""
    if not _has_bound(problem):
        return None
    fits = problem.information == "imperfect" and pooled_seconds(problem.route, seconds) < math.inf
    return "pooled" if fits else "price"


def weak_bound_note(problem: Problem, seconds: float = SCORE_SECONDS, cases: int | None = None) -> str | None:
    """Say how weak the price bound can be, and how to get a better one.

    Args:
        problem: The problem that was given to `best_bound`.
        seconds: The limit that was given to it.
        cases: The size of the cases that the route is already counted in, if it is.

    Returns:
        The warning, or `None` unless `best_bound` is left with the price bound.
    """
    if bound_method(problem, seconds) != "price":
        return None
    caveat = price_caveat(problem.route.stops)
    if problem.information != "imperfect":
        return f"{caveat} The tighter pooled bound holds only for imperfect information."
    ways = []
    # A size that is quick serves `score` too.
    if size := case_size(problem.route, min(seconds, SCORE_SECONDS)):
        ways.append(f"would fit in {_cases(size, cases)}")
    if (longer := pooled_seconds(problem.route, SECONDS)) < math.inf:
        ways.append(f"takes `vmi-gym bound` about {math.ceil(longer)} s on the route as it is")
    elif not size and (size := case_size(problem.route, SECONDS)):
        ways.append(f"would fit the minutes of `vmi-gym bound` in {_cases(size, cases)}")
    fits = ", and ".join(ways) or "does not fit this route, even in cases"
    return f"{caveat} The tighter pooled bound {fits}."


def _cases(size: int, already: int | None) -> str:
    size *= already or 1
    return f"cases of {size:,} (--cases {size})"


def _has_bound(problem: Problem) -> bool:
    return problem.average and problem.route.depot is None
