"""From what happens at each stop to the parts of a policy's cost."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.breakdown import Breakdown
from vmi_baselines.exact.dense.sweeps import Visit
from vmi_baselines.problem import Problem
from vmi_gym.costs import level_costs


def add_visits(total: Sequence[Visit], cycle: Sequence[Visit]) -> Sequence[Visit]:
    """The sums over the cycles so far, of which there may be none, and one more."""
    return [
        Visit(a.by_level + b.by_level, a.load + b.load, a.clipped + b.clipped, a.stock + b.stock)
        for a, b in zip(total, cycle, strict=False)
    ] or cycle


def turn_weights(problem: Problem) -> NDArray[np.float64]:
    """The discount from the start of a cycle to each stop."""
    return (problem.discount or 1.0) ** np.array([problem.turn(stop) for stop in range(problem.decisions)])


def breakdown(problem: Problem, visits: Sequence[Visit], terminal: float = 0.0) -> Breakdown:
    """From each stop's visits: their sum over a finite horizon, and otherwise their long-run mean."""
    route, last, cycles = problem.route, problem.route.stops - 1, problem.cycles or 1
    weights = turn_weights(problem) / (problem.restart_chance or 1.0)
    holding, shortage, sales = np.array(
        [
            [costs.holding @ visit.by_level, costs.shortage @ visit.by_level, costs.sales @ visit.by_level]
            for costs, visit in zip(level_costs(route), visits, strict=False)
        ]
    ).T
    depot_holding = ordering = 0.0
    if route.depot:
        depot_holding = route.depot.holding * visits[last].stock * weights[last]
        ordering = route.depot.order_cost * visits[-1].by_level[1:].sum() * weights[-1]
    return Breakdown(
        problem,
        holding * weights[: route.stops],
        shortage * weights[: route.stops],
        float(route.penalty * max(visits[last].load, 0.0) * weights[last]),
        terminal,
        np.minimum(sales / cycles / route.mean_demands, 1.0),
        float(np.average([visit.clipped for visit in visits], weights=weights)) / cycles,
        depot_holding=float(depot_holding),
        ordering=float(ordering),
    )
