"""Exact scores without sampling: the probability of each state is pushed forward from the start.

A good policy meets few of a route's states, so the sparse pass follows only those, and also proves the cost
with bounds. Where they grow many, the dense pass sweeps all states. Both give the same figures.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.breakdown import Breakdown
from vmi_baselines.effort import OVERRUN, Meter
from vmi_baselines.exact.dense.evaluation import DensePass
from vmi_baselines.exact.sparse.evaluation import SparsePass, TooManyStates
from vmi_baselines.exact.sparse.stages import KEY_BITS, key_bits
from vmi_baselines.exact.tabulation import HorizonPolicy, TablePolicy
from vmi_baselines.policy import Adapter, Observations, check_policy
from vmi_baselines.problem import Problem
from vmi_gym.route import Route
from vmi_gym.support.errors import InputError, TooLargeError

Floats = NDArray[np.float64]
Result = TypeVar("Result")

# Under this many seconds, the dense pass is taken at once for a table, and for a randomised policy.
_QUICK, _QUICK_IF_RANDOMISED = 0.2, 1.0


def evaluate(policy: Any, problem: Problem, *, seconds: float | None = None) -> Breakdown:
    """Compute a policy's exact cost, by whichever pass takes less work.

    Args:
        policy: A stationary policy, or the adapter that `check_policy` has made of one.
        problem: The route, information and objective.
        seconds: A limit on the estimated work, on two cores. Work that has begun may take twice as much.

    Returns:
        The cost's parts, and the fill rates.

    Raises:
        TooLargeError: If neither pass fits in memory and in `seconds`. That is usually seen at once.
    """
    meter = Meter(seconds)
    return _by_either_pass(check_policy(policy, problem), meter, lambda way: way.cost(meter))


def evaluation_seconds(policy: Any, problem: Problem) -> float:
    """Estimate how long `evaluate` takes, which asks the policy about some thousands of states.

    Args:
        policy: As for `evaluate`.
        problem: As for `evaluate`.

    Returns:
        Seconds on two cores, which may be off by a factor of ten, or infinity if the work does not fit.
    """
    adapter = check_policy(policy, problem)
    seconds = _dense_pass(adapter, arrivals=False)[1]
    if _worth_following(adapter, seconds):
        with suppress(TooManyStates):
            return SparsePass(adapter, seconds).foreseen_seconds()
    return seconds


def met_states(
    policy: Any, problem: Problem, *, seconds: float | None = None
) -> Iterator[tuple[Observations, Floats]]:
    """Find the states that a policy meets, and how often, without an array of all states.

    Args:
        policy: As for `evaluate`.
        problem: The route and information. With a discount, cycles are weighted as it weighs them.
        seconds: As for `evaluate`.

    Returns:
        Batches of observations, each with their long-run probabilities on arrival. A batch is of one stop,
        the stops come in the order of their decisions, and each stop's probabilities sum to 1. States that
        are only met at the start may have a trace of probability, of about 1e-9.
    """
    if problem.cycles is not None:
        raise InputError(f"cycles is {problem.cycles}, but a finite horizon has no long run: leave it out")
    meter = Meter(seconds)
    adapter = check_policy(policy, problem)
    return _by_either_pass(adapter, meter, lambda way: way.arrivals(meter), arrivals=True)


def array_axes(route: Route) -> list[int]:
    """The column of an observation that each axis of an `occupancy` stands for. The stop comes first."""
    columns = np.arange(route.layout.width)
    stop = int(route.layout.stop(columns))
    return [stop, *np.delete(columns, stop).tolist()]


def _dense_pass(adapter: Adapter, arrivals: bool) -> tuple[DensePass, float, TooLargeError | None]:
    """The dense pass and its seconds, which are infinite if it does not fit, with the reason."""
    dense = DensePass(adapter)
    try:
        dense.require_room(arrivals)
    except TooLargeError as error:
        return dense, math.inf, error
    return dense, dense.seconds, None


def _worth_following(adapter: Adapter, dense_seconds: float) -> bool:
    if key_bits(adapter.route) > KEY_BITS:
        return False
    # Making each cycle's table costs more than the dense pass does.
    if isinstance(adapter.bare_policy, HorizonPolicy):
        return dense_seconds == math.inf
    if adapter.randomised:
        return dense_seconds > _QUICK_IF_RANDOMISED
    return dense_seconds > _QUICK or not isinstance(adapter.bare_policy, TablePolicy)


def _by_either_pass(
    adapter: Adapter,
    meter: Meter,
    work: Callable[[SparsePass | DensePass], Result],
    arrivals: bool = False,
) -> Result:
    dense, seconds, refusal = _dense_pass(adapter, arrivals)
    if refusal is None and seconds > meter.limit:
        refusal = meter.refusal(dense.doing, seconds)
    found = None
    if _worth_following(adapter, seconds):
        # Where the dense pass stands ready, the sparse one must not take longer even if it overruns.
        allowed = meter.limit if refusal else max(seconds, _QUICK) / OVERRUN
        try:
            found = work(SparsePass(adapter, allowed))
        except TooManyStates as error:
            if refusal:
                refusal = TooLargeError(f"{error}; and {refusal}")
    if found is None:
        if refusal:
            raise refusal
        meter.expect(dense.doing, seconds)
        found = work(dense)
    meter.finish()
    return found
