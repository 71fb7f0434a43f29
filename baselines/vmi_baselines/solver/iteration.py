"""The exact optimum, by modified policy iteration over whole cycles.

Let h be the values on arrival at stop 0 with a full truck, and T the sweep that carries them back over one
cycle under the best drops. Whatever h is, the change Th − h brackets the optimal cost:

    average:     min(Th − h) ≤ cost ≤ max(Th − h)
    discounted:  the same two, times B / (1 − B) with B = discount^N, added to Th at the start

and the drops that are best for h cost no more than the upper end. So the solver may reach h any way it likes,
and stops when the bracket is narrow. A finite horizon is one sweep for each cycle, from the terminal cost.
"""

import functools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact import fixed_point, tables
from vmi_baselines.exact.states import level_shape, require_room, start_place
from vmi_baselines.exact.steps import cycle_steps
from vmi_baselines.exact.sweeps import Sweeper, sweep_bytes
from vmi_baselines.problem import Problem
from vmi_baselines.solver.solution import Solution
from vmi_baselines.solver.warm_start import first_values, summed_over_customers
from vmi_gym import checks
from vmi_gym.errors import InputError
from vmi_gym.route import Route, RouteLike

# A bracket this narrow is enough, however near 0 the cost is.
_FLOOR = 1e-10
# Room is asked for this many cycles' values at a time.
_CYCLES_AHEAD = 32

Progress = Callable[[int, float, float], Any]


def solve(
    route: RouteLike,
    *,
    information: str = "imperfect",
    cycles: int | None = None,
    discount: float | None = None,
    tolerance: float = 1e-6,
    evaluation_sweeps: int = 0,
    start: Solution | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The optimal cost and policy. A route that does not fit in memory raises `TooLargeError` at once.

    Args:
        route: A `Route`, a built-in name or a path.
        information: "imperfect", "updated" or "complete".
        cycles: Minimise the total cost of this many cycles, with the terminal cost.
        discount: Minimise the total cost, discounted by this much at each stop.
        tolerance: Stop when `upper − lower ≤ max(tolerance · |cost|, 1e-10)`. If rounding prevents that, a
            `ConvergenceWarning` says so. A finite horizon is always solved to rounding.
        evaluation_sweeps: Sweeps under a fixed policy after each improvement. Improving costs no more than
            evaluating here, so 0 is the fastest.
        start: A solution of a route with the same storages, to start from.
        progress: Called after each sweep with their number, and the lower and upper bound so far.
    """
    problem = Problem(Route.load(route), information, cycles, discount)
    route = problem.route
    tolerance = checks.number("tolerance", tolerance, most=1)
    evaluation_sweeps = checks.whole("evaluation_sweeps", evaluation_sweeps, most=10_000)
    if start is not None and not (isinstance(start, Solution) and start.route.storages == route.storages):
        raise InputError(f"start is {checks.shown(start)}: give a solution of a route with the same storages")
    require_room(route, lambda: _needed_bytes(problem, evaluation_sweeps), "solving")
    began = time.perf_counter()
    report = progress or (lambda *_: None)
    if problem.cycles is not None:
        found = _count_down(problem, problem.cycles, report)
    else:
        values = first_values(problem) if start is None else start._values[-1].copy()
        found = _settle(problem, values, tolerance, evaluation_sweeps, report)
    return Solution(problem, *found, seconds=time.perf_counter() - began)


@functools.lru_cache(maxsize=8)
def optimum(problem: Problem) -> Solution:
    """A solution that is tight enough to measure any gap against. The last few are kept."""
    options: dict[str, Any] = {"cycles": problem.cycles, "discount": problem.discount, "tolerance": 1e-9}
    return solve(problem.route, information=problem.information, **options)


def _needed_bytes(problem: Problem, evaluation_sweeps: int) -> int:
    """The peak of solving, or of tabulating the policy afterwards."""
    route = problem.route
    vector = 8 * math.prod(level_shape(route))
    table = tables.drop_table_bytes(route, [route.truck + 1] * route.stops)
    if problem.cycles is not None:
        held = table + vector * (min(problem.cycles, _CYCLES_AHEAD) + 2)
    elif evaluation_sweeps:
        held = table + vector * (fixed_point.VECTORS + 1)
    else:
        held = max(table + 2 * vector, vector * fixed_point.VECTORS)
    return sweep_bytes(route, route.truck + 1) + held


def _settle(
    problem: Problem, values: NDArray[np.float64], tolerance: float, evaluation_sweeps: int, report: Progress
) -> tuple[float, float, int, list[NDArray[np.float64]], NDArray[np.float64]]:
    route, steps = problem.route, cycle_steps(problem)
    sweeper, start = Sweeper(route, steps), start_place(route)
    fading = problem.fading

    def bound(change: fixed_point.Change, end: float) -> float:
        cost = end if problem.average else change.image[start] + end * (1 - fading) / fading
        # No cost is negative.
        return max(float(cost), 0.0)

    if evaluation_sweeps:
        drops = tables.drop_tables(route, [step.after for step in steps if step.drops])
        changes = fixed_point.alternate(
            functools.partial(sweeper.improve, record=drops),
            functools.partial(sweeper.evaluate, tables=drops),
            evaluation_sweeps,
            values,
        )
    else:
        changes = fixed_point.iterate(sweeper.improve, values, relative=True)
    for change in changes:
        lower, upper = bound(change, change.least), bound(change, change.most)
        report(change.sweeps, lower, upper)
        if upper - lower <= max(tolerance * (lower + upper) / 2, _FLOOR):
            break
    else:
        fixed_point.warn_unsettled(
            f"the solver stopped after {change.sweeps:,} sweeps with the cost between {lower:.15g} and "
            f"{upper:.15g}, short of the tolerance {tolerance:g}: ask for a looser one"
        )
    shift = 0.0 if problem.average else (change.least + change.most) / 2 / fading
    return lower, upper, change.sweeps, [values], np.array([shift])


def _count_down(
    problem: Problem, cycles: int, report: Progress
) -> tuple[float, float, int, list[NDArray[np.float64]], NDArray[np.float64]]:
    """Backward induction. Once a further cycle adds the same to every state, the rest is multiplication."""
    route = problem.route
    sweeper, start = Sweeper(route, cycle_steps(problem)), start_place(route)
    terminal = [each.terminal * np.arange(each.storage + 1, dtype=np.float64) for each in route.customers]
    values = [summed_over_customers(terminal)]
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
        if done == cycles or most - least <= 1e-14 * max(earlier.max(), -earlier.min()):
            shifts[done:] = shifts[done - 1] + (least + most) / 2 * np.arange(1, cycles - done + 1)
            return lower, upper, done, values, shifts
        if done % _CYCLES_AHEAD == 0:
            require_room(route, lambda: _needed_bytes(problem, 0), f"solving over {done:,} cycles of")
        shifts[done] = shifts[done - 1] + earlier[0]
        values.append(earlier - earlier[0])
