"""A policy's exact cost from the states that it can reach. No reachable state is left out, however rare."""

import math
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vmi_baselines import effort
from vmi_baselines.breakdown import Breakdown
from vmi_baselines.effort import OVERRUN, Meter, rough
from vmi_baselines.exact.dense.sweeps import Visit
from vmi_baselines.exact.long_run import CostBounds, Distribution
from vmi_baselines.exact.sparse.chain import Chain, Size
from vmi_baselines.exact.sparse.forecast import forecast
from vmi_baselines.exact.sparse.stages import Floats, Keys, Packing, cycle_stages
from vmi_baselines.exact.states import batch_size
from vmi_baselines.exact.threads import share_out, thread_count
from vmi_baselines.exact.visits import add_visits, breakdown, turn_weights
from vmi_baselines.policy import Adapter, Observations
from vmi_gym.support.errors import TooLargeError
from vmi_gym.support.memory import require_memory

# A chain that stays under this many seconds is not worth a forecast.
_SMALL = 0.1
# Slots are numbered in 32 bits.
_MOST_SLOTS = 2**30
# The bounds get this many times the sweeps that the probabilities took, and this many more.
_PATIENCE, _MORE = 3, 30
_DOING = "Scoring exactly over the states that the policy reaches"


class TooManyStates(TooLargeError):
    """The policy reaches too many states for following them to pay, or to fit in memory."""


class SparsePass:
    """Finds a policy's chain, and pushes the probabilities through it.

    It raises `TooManyStates` once it foresees over `allowed` seconds, which is usually at the start.
    """

    def __init__(self, adapter: Adapter, allowed: float = math.inf) -> None:
        problem = adapter.problem
        self._adapter, self._problem, self._allowed = adapter, problem, allowed
        self._packing, self._stages = Packing(problem.route), cycle_stages(problem)
        self._start = self._packing.keys(problem.route.layout.start()[None])
        self._asking = adapter.seconds_per_state / (2 if adapter.allows_threads else 1)
        self._sweeps = 2 if problem.cycles else effort.scoring_sweeps(problem.route)
        self._forecast: Size | None = None
        self._granted, self._announced = 0.0, math.inf

    def foreseen_seconds(self) -> float:
        """The seconds in all, by a forecast. Raises `TooManyStates` if those or its memory are too much."""
        problem = self._problem
        size = self._forecast = forecast(self._adapter, self._stages)
        seconds = self._seconds(size) * (problem.cycles or 1)
        self._require(size, seconds, self._allowed)
        return seconds

    def cost(self, meter: Meter) -> Breakdown:
        problem = self._problem
        if problem.cycles is None:
            chain = self._explored(self._start, meter)
            mass, (lower, upper) = self._long_run(chain, meter)
            parts, scale = breakdown(problem, chain.visits(mass)[0]), problem.restart_chance or 1.0
            bounds = min(lower / scale, parts.cost), max(upper / scale, parts.cost)
            return replace(parts, cost_bounds=bounds)

        visits: Sequence[Visit] = []
        keys, probabilities = self._start, np.ones(1)
        for left in range(problem.cycles, 0, -1):
            chain = self._explored(keys, meter, left)
            mass = np.zeros(chain.layers[0].slots)
            mass[chain.start] = probabilities
            cycle, mass = chain.visits(mass)
            visits, slots = add_visits(visits, cycle), np.flatnonzero(mass)
            keys, probabilities = chain.layers[-1].keys(slots), mass[slots]
            meter.spend(2 * _sweep_seconds(chain.size))
        levels = problem.route.layout.levels(self._packing.observations(keys, 0))
        terminal = probabilities @ (levels @ [customer.terminal for customer in problem.route.customers])
        return breakdown(problem, visits, float(terminal))

    def arrivals(self, meter: Meter) -> Iterator[tuple[Observations, Floats]]:
        """The states with any long-run probability, and those probabilities, in batches."""
        chain, size = self._explored(self._start, meter), batch_size(self._problem.route)
        first_mass, _ = self._long_run(chain, meter)

        def batches() -> Iterator[tuple[Observations, Floats]]:
            for layer, mass in zip(chain.layers[:-1], chain.arrivals(first_mass), strict=False):
                if (stop := layer.stage.stop) is not None:
                    met = np.flatnonzero(mass > 0)
                    for slots in np.split(met, range(size, len(met), size)):
                        yield self._packing.observations(layer.keys(slots), stop), mass[slots]

        return batches()

    def _explored(self, start: Keys, meter: Meter, cycles_left: int | None = None) -> Chain:
        chain, spent = Chain(self._adapter, self._stages, start, cycles_left), 0.0
        for size in chain.explore():
            found = self._finding_seconds(size)
            meter.spend(found - spent)
            spent, seconds = found, self._seconds(size) * (cycles_left or 1)
            # A randomised policy mostly meets many states, so it is judged before any work is done.
            if self._forecast is None and (seconds > _SMALL or self._adapter.randomised):
                # The more customers there are, the further a forecast tends to fall short.
                shortfall = max(self._problem.route.stops / 7, 1) ** 2
                self._announced = max(shortfall * self.foreseen_seconds(), seconds)
                meter.expect(_DOING, self._announced)
            self._require(size, seconds, OVERRUN * self._allowed)
            # A chain that has outgrown its forecast is likely to grow further.
            if seconds > self._announced:
                self._announced = OVERRUN * seconds
                meter.expect(_DOING, self._announced - spent)
        if self._forecast is None and cycles_left in (None, 1):
            meter.expect(_DOING, _SMALL)
        return chain

    def _finding_seconds(self, size: Size) -> float:
        return self._asking * size.asked + effort.chain_finding_seconds(size.moves, size.slots, size.batches)

    def _seconds(self, size: Size) -> float:
        return self._finding_seconds(size) + self._sweeps * _sweep_seconds(size)

    def _require(self, size: Size, seconds: float, allowed: float) -> None:
        reach = f"the policy reaches some {rough(size.asked)} states or more"
        if seconds > allowed or size.slots > _MOST_SLOTS:
            raise TooManyStates(f"{reach}, which would take about {rough(seconds)} seconds")
        # The iterations hold some twenty numbers for each slot of one stage.
        move_bytes, slot_bytes = 24 + 8 * self._adapter.randomised, 12 + 160 / len(self._stages)
        needed = size.moves * move_bytes + size.slots * slot_bytes
        if needed > self._granted:
            self._granted = 1.25 * needed
            try:
                require_memory(int(self._granted), f"{reach}, and following them", "simulate it")
            except TooLargeError as error:
                raise TooManyStates(str(error)) from None

    def _long_run(self, chain: Chain, meter: Meter) -> tuple[Floats, tuple[float, float]]:
        """The probabilities on the first layer's slots, and bounds on their cost per cycle.

        The two iterations run side by side, and end when the bounds are tight around the probabilities' cost.
        Bounds that stay apart, as those of several recurrent classes do, are given up after `most` sweeps.
        """
        problem, first = self._problem, chain.layers[0]
        reached = first.reached()

        def on_slots(numbers: Floats) -> Floats:
            spread = np.zeros(first.slots)
            spread[reached] = numbers
            return spread

        def push(earlier: Floats, later: Floats) -> None:
            later[:] = deque(chain.arrivals(on_slots(earlier)), maxlen=1)[0][reached]

        start = int(np.searchsorted(reached, chain.start[0]))
        costs = chain.expect(np.zeros(first.slots), turn_weights(problem))[reached]
        found = Distribution(problem, push, len(reached), start)
        bounds = CostBounds(problem, lambda values: chain.expect(on_slots(values))[reached], costs, start)

        def cost_so_far() -> float:
            # Anderson mixing lets the sum of the probabilities drift from 1.
            return float(np.average(costs, weights=found.change.image))

        sweeps, most, due = 0, math.inf, list[Callable[[], Any]]()
        threads = thread_count(sys.maxsize) if _sweep_seconds(chain.size) > 2e-3 else 1
        while True:
            if found.settled:
                most = min(most, _PATIENCE * sweeps + _MORE)
                found.settled = bounds.admits(cost_so_far())
            due.clear()
            if not (found.settled or found.ended or sweeps > _PATIENCE * most):
                due.append(found.sweep)
            if not (bounds.tight or bounds.ended or found.ended or sweeps > most):
                due.append(bounds.sweep)
            if not due:
                # With very rare demand, rounding can keep the cost just outside. That needs no warning.
                found.settled |= most < math.inf and bounds.admits(cost_so_far(), 100)
                return on_slots(found.probabilities()), (bounds.lower, bounds.upper)
            share_out(lambda _, task: due[task](), len(due), threads)
            meter.spend(_sweep_seconds(chain.size))
            sweeps += 1


def _sweep_seconds(size: Size) -> float:
    return effort.chain_sweep_seconds(size.moves, size.slots, size.terms)
