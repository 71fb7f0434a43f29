"""One cycle as a list of steps. Each kind of information is another order of the same steps."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.dense.depot_steps import OrderStep, ReturnStep
from vmi_baselines.exact.dense.tiles import Group, groups_of
from vmi_baselines.exact.depot_states import Integers, depot_count, depot_states, full_load
from vmi_baselines.problem import Problem
from vmi_gym.costs import level_costs
from vmi_gym.demand import Demand
from vmi_gym.information import depletions
from vmi_gym.route import Route

NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class Step:
    """One customer's level falls, if there is a `pmf`; then the truck drops there, if there are `costs`.

    Attributes:
        group: The tiles that the step runs on.
        before, after: How many values of u, the units short of a full load, can occur on each side of it.
        pmf: P(D = d), as far as it matters, and then a 0.
        tails: P(D ≥ level), for each level.
        costs: The cost of each level after the drop.
        discount: The weight of what follows.
        refills: In place of all that, the truck pays the penalty and is filled, as it is without a depot.
    """

    customer: int
    group: Group
    before: int
    after: int
    pmf: NDArray[np.float64] = field(default_factory=lambda: NOTHING)
    tails: NDArray[np.float64] = field(default_factory=lambda: NOTHING)
    costs: NDArray[np.float64] = field(default_factory=lambda: NOTHING)
    discount: float = 1.0
    refills: bool = False

    @property
    def drops(self) -> bool:
        return len(self.costs) > 0

    def until_drop(self) -> "Step":
        return replace(self, costs=NOTHING, after=self.before)


AnyStep = Step | OrderStep | ReturnStep


def cycle_steps(
    problem: Problem, every_load: bool = False, road: tuple[Integers, Integers] | None = None
) -> list[AnyStep]:
    """The steps from the first decision of one cycle to that of the next.

    Args:
        problem: The problem.
        every_load: Whether to cover the loads that a stop never meets, too.
        road: The stock and orders of the depot states to cover on the road, in place of all that can occur.
            The steps then start after the order.
    """
    route, discount = problem.route, problem.discount or 1.0
    full, last = full_load(route), route.stops - 1
    rows = full + 1 if every_load or route.depot else 1
    groups = groups_of(full, route.storages, depot_count(route, 0) if road is None else len(road[0]))
    steps: list[AnyStep] = []
    if route.depot:
        steps += [OrderStep(route, discount)] if road is None else []
        steps += _depletion_steps(problem, route.stops, groups, rows)
    for stop, costs in enumerate(level_costs(route)):
        step = Step(stop, groups[stop], rows, rows)
        if steps and isinstance(previous := steps[-1], Step) and previous.customer == stop:
            step = previous
            steps.pop()
        rows = min(rows + route.storages[stop], full + 1)
        # The penalty is part of the last stop's cost, so there the discount comes after it.
        steps.append(replace(step, after=rows, costs=costs.total, discount=discount if stop < last else 1.0))
        if stop == last and route.depot:
            steps.append(ReturnStep(route, discount, *(road or depot_states(route, 0).listed())))
            groups, rows = groups_of(full, route.storages, depot_count(route, route.stops)), 1
        elif stop == last:
            steps.append(Step(stop, groups[stop], rows, 1, discount=discount, refills=True))
            rows = 1
        steps += _depletion_steps(problem, stop, groups, rows)
    return steps


def _depletion_steps(problem: Problem, stop: int, groups: tuple[Group, ...], rows: int) -> list[Step]:
    """The levels that fall on leaving `stop`."""
    route, steps = problem.route, []
    here, following = groups[stop % route.stops], stop + 1 if stop + 1 < route.stops else 0
    # Levels fall independently, in any order. This one changes group the fewest times.
    for customer, leg in sorted(
        depletions(route, problem.information, stop),
        key=lambda pair: (
            groups[pair[0]] is groups[following],
            groups[pair[0]] is not here,
            pair[0] == following,
        ),
    ):
        pmf, tails = leg_demand(route, customer, leg)
        steps.append(Step(customer, groups[customer], rows, rows, np.append(pmf, 0.0), tails))
    return steps


def drop_place(steps: list[AnyStep], stop: int) -> int:
    """Where in the list the decision at `stop` is made. The depot's order comes first."""
    drops = (place for place, step in enumerate(steps) if isinstance(step, Step) and step.drops)
    return next((place for customer, place in enumerate(drops) if customer == stop), 0)


def leg_demand(
    route: Route, customer: int, leg: int | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """P(D = d) and P(D ≥ level) for this customer's demand on one leg, or with `None` in a cycle."""
    demand = route.customers[customer].demand
    return _pmf_and_tails(
        demand if leg is None else demand.share(route.leg_shares[leg]), route.storages[customer]
    )


@lru_cache(maxsize=256)
def _pmf_and_tails(demand: Demand, storage: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    tails = demand.at_least(storage)
    # Under the rounding error of 1, a tail changes no sum. Cutting it makes large storage cheap.
    tails[tails < 1e-18] = 0.0
    return np.trim_zeros(-np.diff(tails), "b"), tails
