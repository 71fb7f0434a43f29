"""The exact optimum, by iterating over whole cycles.

Let h be the values of the states in which a cycle starts, and T the sweep that carries them back over one
cycle under the best decisions. Whatever h is, the change Th − h bounds the optimal cost. These
are the span bounds of Odoni and MacQueen:

    average:     min(Th − h) ≤ cost ≤ max(Th − h)
    discounted:  the same two, times B / (1 − B) with B the discount over a cycle, added to Th at the start

and the decisions that are best for h cost no more than the upper end. So the solver may reach h any way it
likes, and stops when the bounds are close. The methods differ only in what they do between two sweeps of T:

    value-iteration:            mix the last few results (Anderson acceleration)
    policy-iteration:           sweep under T's decisions until their own bounds are close
    modified-policy-iteration:  sweep under them a fixed number of times

A finite horizon needs none of that. It is one sweep for each cycle, back from the terminal cost.
"""

import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import effort
from vmi_baselines.exact import fixed_point
from vmi_baselines.exact.dense import tables
from vmi_baselines.exact.dense.steps import cycle_steps
from vmi_baselines.exact.dense.sweeps import Sweeper
from vmi_baselines.exact.states import start_place
from vmi_baselines.problem import Problem
from vmi_baselines.solver.planning import CYCLES_AHEAD, check_method, require_solvable, solve_seconds
from vmi_baselines.solver.solution import Solution
from vmi_baselines.solver.warm_start import first_values, summed_over_customers
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import large_number

# Bounds this close are enough, however near 0 the cost is.
_FLOOR = 1e-10
# A relative change this small is rounding.
_ROUNDING = 1e-14

Floats = NDArray[np.float64]
# Called with the sweeps so far, and the lower and upper bound.
_AfterSweep = Callable[[int, float, float], Any]
# The lower and upper bound, the sweeps, and the values with their shifts.
_Found = tuple[float, float, int, list[Floats], Floats]


def solve(
    route: RouteLike,
    *,
    information: str = "imperfect",
    cycles: int | None = None,
    discount: float | None = None,
    tolerance: float = 1e-6,
    method: str | None = None,
    evaluation_sweeps: int = 0,
    start: Solution | None = None,
    progress: _AfterSweep | None = None,
) -> Solution:
    """Find the optimal cost and policy of a route. With a depot, the orders are chosen with the drops.

    Args:
        route: A `Route`, a built-in name or a path.
        information: "imperfect", "updated" or "complete".
        cycles: Minimise the total cost of this many cycles, with the terminal cost.
        discount: Minimise the total cost, discounted by this much at each decision.
        tolerance: Stop when `upper − lower ≤ max(tolerance · |cost|, 1e-10)`. If rounding prevents that, a
            `ConvergenceWarning` says so. A finite horizon is always solved to rounding.
        method: "value-iteration", the default and the fastest, is relative value iteration with Anderson
            acceleration. "policy-iteration" evaluates each policy to the tolerance, and then improves it.
            "modified-policy-iteration" evaluates it by `evaluation_sweeps` only. With `cycles`, every method
            is backward induction.
        evaluation_sweeps: The sweeps under each policy in modified policy iteration, which takes 5 unless
            told. A number above 0 chooses that method.
        start: A solution to start from. Its route must have the same storages, and any depot the same states.
        progress: Called after each improving sweep with the sweeps so far, and the lower and upper bound.

    Returns:
        The solution, whose bounds certify its cost.

    Raises:
        TooLargeError: At once, if the route does not fit in memory. It gives the number of states.

    Example:
        >>> round(solve("default").cost, 4)
        12.0283
        >>> round(solve("depot", method="policy-iteration").cost, 4)
        8.0785
    """
    problem = Problem(Route.load(route), information, cycles, discount)
    tolerance = checks.number("tolerance", tolerance, most=1)
    evaluations = check_method(method, evaluation_sweeps)
    if start is not None and not (isinstance(start, Solution) and _same_states(start.route, problem.route)):
        raise InputError(
            f"start is {checks.shown(start)}: give a solution of a route with the same storages, and with "
            "the same storage, lead time and max_order at any depot"
        )
    require_solvable(problem, evaluating=evaluations > 0)
    began, doing = time.perf_counter(), f"Solving {large_number(problem.route.states)} states"
    with effort.job(doing, solve_seconds(problem, tolerance, evaluations, likely=True)) as meter:

        def report(sweeps: int, lower: float, upper: float) -> None:
            meter.count(round(100 * _share_done(problem, tolerance, sweeps, lower, upper)), 100)
            if progress:
                progress(sweeps, lower, upper)

        if problem.cycles is not None:
            found = _backward_induction(problem, problem.cycles, report)
        else:
            values = first_values(problem) if start is None else start._values.arrays[-1].copy()
            found = _iterate_to_tolerance(problem, values, tolerance, evaluations, report)
    return Solution(problem, *found, seconds=time.perf_counter() - began)


def _share_done(problem: Problem, tolerance: float, sweeps: int, lower: float, upper: float) -> float:
    """Each sweep fixes about as many digits of the cost as the last, so those are counted."""
    wanted = _ROUNDING if problem.cycles else min(max(tolerance, _ROUNDING), 0.1)
    width = min(max((upper - lower) / (upper or 1.0), wanted), 1.0)
    return max(math.log(width) / math.log(wanted), sweeps / (problem.cycles or math.inf))


def _same_states(one: Route, other: Route) -> bool:
    """Whether a cycle starts in the same states on both routes."""
    sizes = [
        each.depot and (each.depot.storage, each.depot.lead_time, each.depot.max_order)
        for each in (one, other)
    ]
    return one.storages == other.storages and sizes[0] == sizes[1]


def _iterate_to_tolerance(
    problem: Problem, values: Floats, tolerance: float, evaluations: float, report: _AfterSweep
) -> _Found:
    route = problem.route
    sweeper, start, restart = Sweeper(route, cycle_steps(problem)), start_place(route), problem.restart_chance

    def span_bounds(change: fixed_point.Change) -> tuple[float, float]:
        ends = change.least, change.most
        if not problem.average:
            ends = tuple(change.image[start] + end * (1 - restart) / restart for end in ends)
        # No cost is negative.
        return max(float(ends[0]), 0.0), max(float(ends[1]), 0.0)

    def narrow(change: fixed_point.Change) -> bool:
        lower, upper = span_bounds(change)
        return upper - lower <= max(tolerance * (lower + upper) / 2, _FLOOR)

    changes: Iterator[fixed_point.Change]
    if evaluations:
        drops = tables.drop_tables(route, tables.rows_after_drops(route))
        improve = functools.partial(sweeper.improve, record=drops)
        evaluate = functools.partial(sweeper.evaluate, tables=drops)
        changes = fixed_point.alternate(improve, evaluate, evaluations, narrow, values)
    else:
        changes = fixed_point.iterate(sweeper.improve, values, relative=True)
    for change in changes:
        lower, upper = span_bounds(change)
        report(change.sweeps, lower, upper)
        if narrow(change):
            break
    else:
        fixed_point.warn_unsettled(
            f"the solver stopped after {change.sweeps:,} sweeps with the cost between {lower:.15g} and "
            f"{upper:.15g}, short of the tolerance {tolerance:g}: ask for a looser one"
        )
    shift = 0.0 if problem.average else (change.least + change.most) / 2 / restart
    return lower, upper, change.sweeps, [values], np.array([shift])


def _backward_induction(problem: Problem, cycles: int, report: _AfterSweep) -> _Found:
    """Once a further cycle adds the same to every state, the rest is multiplication."""
    route = problem.route
    sweeper, start = Sweeper(route, cycle_steps(problem)), start_place(route)
    terminal = [each.terminal * np.arange(each.storage + 1, dtype=np.float64) for each in route.customers]
    values = [summed_over_customers(route, terminal)]
    shifts = np.zeros(cycles)
    while True:
        done, earlier = len(values), np.empty_like(values[-1])
        sweeper.improve(values[-1], earlier)
        change = earlier - values[-1]
        least, most = change.min(), change.max()
        lower, upper = (
            float(max(shifts[done - 1] + earlier[start] + (cycles - done) * end, 0)) for end in (least, most)
        )
        report(done, lower, upper)
        if done == cycles or most - least <= _ROUNDING * max(earlier.max(), -earlier.min()):
            shifts[done:] = shifts[done - 1] + (least + most) / 2 * np.arange(1, cycles - done + 1)
            return lower, upper, done, values, shifts
        if done % CYCLES_AHEAD == 0:
            require_solvable(problem, doing=f"solving over {done:,} cycles of")
        shifts[done] = shifts[done - 1] + earlier[0]
        values.append(earlier - earlier[0])
