"""Exact scores without sampling: the probability of every state is pushed forward from the start.

This also holds where a poor policy has several recurrent classes. Every point that the iteration visits is a
mix of the start and its successors, and the only such mix that a cycle leaves unchanged is the long-run one.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.breakdown import Breakdown
from vmi_baselines.exact import fixed_point
from vmi_baselines.exact.states import level_shape, require_room, start_count, start_place, state_shape
from vmi_baselines.exact.steps import AnyStep, Step, cycle_steps, drop_place
from vmi_baselines.exact.sweeps import Sweeper, Tables, Visit, sweep_bytes
from vmi_baselines.exact.tables import met_rows
from vmi_baselines.exact.tabulation import policy_table_bytes, policy_tables
from vmi_baselines.problem import Problem
from vmi_gym.costs import level_costs
from vmi_gym.errors import TooLargeError
from vmi_gym.route import Route, RouteLike

Floats = NDArray[np.float64]

# The probability that may still be out of place, estimated as the last change times the sweeps so far.
_TOLERANCE = 3e-8
# NumPy allows no more.
_MOST_AXES = 64


def evaluate(policy: Any, problem: Problem) -> Breakdown:
    """The exact score. Raises `TooLargeError` at once if that does not fit in memory."""
    route = problem.route
    require_room(route, lambda: _needed_bytes(policy, route), "scoring")
    steps = cycle_steps(problem)
    sweeper, spare = Sweeper(route, steps), np.empty(start_count(route))
    if problem.cycles is None:
        tables = policy_tables(policy, route, met_rows(route))
        visits = sweeper.push(_long_run(problem, sweeper, tables), spare, tables, count=True)
        discount = problem.discount or 1.0
        turns = np.array([problem.turn(stop) for stop in range(problem.decisions)], np.float64)
        weights = discount**turns / (1.0 if problem.average else problem.restart_chance)
        return _breakdown(problem, [visits], weights, terminal=0.0)

    mass, cycles = _start(route), []
    for left in range(problem.cycles, 0, -1):
        cycles.append(
            sweeper.push(mass, spare, policy_tables(policy, route, met_rows(route), left), count=True)
        )
        mass, spare = spare, mass
    terminal, mass = 0.0, mass.reshape(-1, math.prod(level_shape(route))).sum(axis=0)
    for customer in route.customers:
        mass = mass.reshape(customer.storage + 1, -1)
        terminal += customer.terminal * float(mass.sum(axis=1) @ np.arange(len(mass)))
        mass = mass.sum(axis=0)
    return _breakdown(problem, cycles, np.full(problem.decisions, float(problem.cycles)), terminal)


def occupancy(policy: Any, route: RouteLike, *, information: str = "imperfect") -> Floats:
    """The long-run probability of each state on arrival, `[stop, load, level_0, …]`. Each stop's sum to 1."""
    problem = Problem(Route.load(route), information)
    route = problem.route
    route.require_no_depot("occupancy", "its array has no axes for the depot's stock and orders")
    if route.stops > _MOST_AXES - 2:
        raise TooLargeError(
            f"the route has {route.stops:,} customers, and an array of all states has room for "
            f"{_MOST_AXES - 2}: use a shorter route"
        )
    require_room(route, lambda: _needed_bytes(policy, route) + 8 * route.states, "weighing")
    steps, tables = cycle_steps(problem), policy_tables(policy, route, met_rows(route))
    mass = _long_run(problem, Sweeper(route, steps), tables)
    found = np.zeros((route.stops, route.truck + 1, len(mass)))
    for stop in range(route.stops):
        place = drop_place(steps, stop)
        step = steps[place]
        assert isinstance(step, Step)
        so_far: list[AnyStep] = [*steps[:place], step.until_drop()]
        arriving = np.empty((len(mass), step.before))
        Sweeper(route, so_far).push(mass, arriving, tables)
        found[stop, ::-1][: arriving.shape[1]] = arriving.T
    return found.reshape(route.stops, *state_shape(route))


def _needed_bytes(policy: Any, route: Route) -> int:
    vectors = 8 * start_count(route) * (fixed_point.VECTORS + 1)
    sweep = sweep_bytes(route, max(min(sum(route.storages), route.truck) + 1, *met_rows(route)))
    return sweep + vectors + policy_table_bytes(policy, route, met_rows(route))


def _start(route: Route) -> Floats:
    mass = np.zeros(start_count(route))
    mass[start_place(route)] = 1.0
    return mass


def _long_run(problem: Problem, sweeper: Sweeper, tables: Tables) -> Floats:
    """The distribution of the levels at stop 0, over all cycles weighted as the objective weighs them."""
    route, mass = problem.route, _start(problem.route)
    start, restart = start_place(route), problem.restart_chance

    def sweep(earlier: Floats, later: Floats) -> None:
        sweeper.push(earlier, later, tables)
        if restart:
            later *= 1 - restart
            later[start] += restart

    # Where demand is rare, little moves in a cycle even far from the long run.
    pace = min(1.0, *(2 * customer.demand.exceeds(np.zeros(1, np.int64))[0] for customer in route.customers))
    for change in fixed_point.iterate(sweep, mass, relative=False):
        if change.size <= max(_TOLERANCE * pace / change.sweeps, 1e-13):
            break
    else:
        fixed_point.warn_unsettled(
            f"scoring stopped after {change.sweeps:,} cycles with {change.size:.1g} of the probability still "
            "moving in each, so the score is approximate"
        )
    # Acceleration can leave a trace below 0.
    np.maximum(change.image, 0.0, out=mass)
    mass /= mass.sum()
    return mass


def _breakdown(
    problem: Problem, cycles: Sequence[Sequence[Visit]], weights: Floats, terminal: float
) -> Breakdown:
    """From the mean visit to each stop over `cycles`, which counts `weights[stop]` times."""
    route, visits = problem.route, list(zip(*cycles, strict=True))
    by_level = [np.mean([visit.by_level for visit in each], axis=0) for each in visits[: route.stops]]
    holding, shortage, sales = (
        np.array(
            [getattr(costs, part) @ mass for costs, mass in zip(level_costs(route), by_level, strict=True)]
        )
        for part in ("holding", "shortage", "sales")
    )
    last, depot_holding, ordering = route.stops - 1, 0.0, 0.0
    returned = max(float(np.mean([visit.load for visit in visits[last]])), 0.0)
    if route.depot is not None:
        depot_holding = route.depot.holding * float(np.mean([visit.stock for visit in visits[last]]))
        ordering = route.depot.order_cost * float(np.mean([visit.by_level[1:].sum() for visit in visits[-1]]))
    clipped = np.average([np.mean([visit.clipped for visit in each]) for each in visits], weights=weights)
    return Breakdown(
        problem,
        holding * weights[: route.stops],
        shortage * weights[: route.stops],
        route.penalty * returned * float(weights[last]),
        terminal,
        np.minimum(sales / route.mean_demands, 1.0),
        float(clipped),
        depot_holding=depot_holding * float(weights[last]),
        ordering=ordering * float(weights[-1]),
    )
