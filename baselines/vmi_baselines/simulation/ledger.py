"""What simulated runs have cost so far, weighted as the objective weighs their cycles."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.breakdown import Breakdown
from vmi_baselines.effort import Progress
from vmi_baselines.simulation.runs import Cycle, Runs

Floats = NDArray[np.float64]
# From a batch of states, and the actions that were asked for in them, to each one's regret.
Regret = Callable[[NDArray[np.int64], NDArray[np.int64]], Floats]

# Regrets are asked for once the states that wait have this many entries, as each call may cost a sweep.
_WAITING = 2**23


class Ledger:
    """The runs, and their costs.

    A cycle's entry is one vector, so that entries can be weighted and added. It holds each run's cost, stock
    and regret. Then come means over the runs: each customer's holding, shortage and sales; the penalty, the
    depot's holding and order costs, and the share of clipped decisions. A last 1 sums to the weight.

    Attributes:
        played, planned: The cycles so far, and in the end as far as is known.
        weight: What the objective makes of the next cycle. No one cycle counts in the long run.
    """

    def __init__(self, runs: Runs, progress: Progress, regret: Regret | None) -> None:
        problem = runs.problem
        self._problem, self._runs, self._progress, self._regret = problem, runs, progress, regret
        route = problem.route
        self._turn_weights = (problem.discount or 1.0) ** np.arange(route.layout.decisions)
        self._ends = np.cumsum([runs.count] * 3 + [route.stops] * 3)
        self._total = np.zeros(self._ends[-1] + 5)
        self.played = self.planned = 0
        self.weight = float(not problem.average)

    def play(self, cycles: int) -> Floats:
        """Run `cycles` more cycles, and return their mean entry."""
        mean, waiting = np.zeros_like(self._total), []
        for done, cycle in enumerate(self._runs.cycles(cycles), 1):
            entry = self._entry(cycle)
            mean += entry / cycles
            self._total += self.weight * entry
            if self._regret:
                assert cycle.states is not None
                waiting.append((cycle.states, cycle.actions, self.weight))
                if done == cycles or len(waiting) * cycle.states.size >= _WAITING:
                    states, actions, weights = map(np.array, zip(*waiting, strict=True))
                    by_cycle = self._turn_weights @ self._regret(states, actions)
                    self.by_run(mean)[2] += by_cycle.sum(axis=0) / cycles
                    self.by_run(self._total)[2] += weights @ by_cycle
                    waiting = []
            self.weight *= 1 - self._problem.restart_chance
            self.played += 1
            self._progress(self.played, self.planned)
        return mean

    def _entry(self, cycle: Cycle) -> Floats:
        weights, runs = self._turn_weights, self._runs.count
        by_stop = cycle.expectations.sum(axis=2) / runs
        by_stop[:2] *= weights[-by_stop.shape[1] :]
        charges = cycle.charges.sum(axis=1) / runs * (weights[-1], weights[-1], 1.0)
        clipped = weights @ cycle.clipped.sum(axis=1) / runs / weights.sum()
        by_run = weights @ cycle.costs, cycle.stock, np.zeros(runs)
        return np.concatenate([*by_run, *by_stop, charges, [clipped, 1]])

    def by_run(self, entry: Floats) -> Floats:
        """A view of each run's cost, stock and regret in `entry`, with shape (3, runs)."""
        return entry[: self._ends[2]].reshape(3, -1)

    def close(self, steady: Floats, steady_weight: float) -> tuple[Breakdown, Floats, Floats | None]:
        """The parts, and each run's cost and regret, with `steady_weight` more cycles like `steady`."""
        problem, route = self._problem, self._problem.route
        total = self._total + steady_weight * steady
        costs, _, regrets, holding, shortage, sales, rest = np.split(total, self._ends)
        penalty, depot_holding, ordering, clipped, weight = rest.tolist()
        terminal = np.zeros(len(costs))
        if problem.cycles:
            terminal += self._runs.levels @ [customer.terminal for customer in route.customers]
        parts = Breakdown(
            problem,
            holding,
            shortage,
            penalty,
            float(terminal.mean()),
            np.minimum(sales / weight / route.mean_demands, 1.0),
            clipped / weight,
            depot_holding=depot_holding,
            ordering=ordering,
        )
        return parts, costs + terminal, regrets if self._regret else None
