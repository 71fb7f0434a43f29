"""A policy's exact cost by sweeps over all states, from a table of its answer in each."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import effort
from vmi_baselines.breakdown import Breakdown
from vmi_baselines.effort import Meter
from vmi_baselines.exact import fixed_point, states
from vmi_baselines.exact.dense.steps import Step, cycle_steps, drop_place
from vmi_baselines.exact.dense.sweeps import Sweeper, Tables, Visit, sweep_bytes
from vmi_baselines.exact.dense.tables import met_rows
from vmi_baselines.exact.long_run import Distribution
from vmi_baselines.exact.tabulation import HorizonPolicy, TablePolicy, policy_table_bytes, policy_tables
from vmi_baselines.exact.visits import add_visits, breakdown
from vmi_baselines.policy import Adapter, Observations
from vmi_gym.support.memory import large_number

Floats = NDArray[np.float64]


class DensePass:
    """Tabulates a policy, and sweeps the probabilities of all states. Its `seconds` are known beforehand."""

    def __init__(self, adapter: Adapter) -> None:
        problem, route = adapter.problem, adapter.route
        self._adapter, self._problem = adapter, problem
        count = float(min(route.states, 2**200))
        tabled = isinstance(adapter.bare_policy, TablePolicy | HorizonPolicy)
        self._asking = 0.0 if tabled else adapter.seconds_per_state + effort.LISTING_SECONDS
        self._sweeping = effort.dense_sweep_seconds(problem, adapter.randomised)
        if isinstance(adapter.bare_policy, HorizonPolicy):
            # Each cycle's table is made anew, by sweeps of its own.
            self._sweeping *= 4
        sweeps = 1 if problem.cycles else effort.scoring_sweeps(route)
        self.seconds = float((problem.cycles or 1) * (count * self._asking + sweeps * self._sweeping))
        self.doing = f"Scoring exactly over all {large_number(route.states)} states"

    def require_room(self, arrivals: bool = False) -> None:
        """Refuse what does not fit in memory: the cost, or with `arrivals` each stop's probabilities."""
        route = self._problem.route

        def needed() -> int:
            rows = met_rows(route)
            vectors = 8 * states.start_count(route) * (fixed_point.VECTORS + 1)
            sweep = sweep_bytes(route, max(min(sum(route.storages), route.truck) + 1, *rows))
            one_stop = 16 * math.prod(states.state_shape(route)) * arrivals
            return sweep + vectors + one_stop + policy_table_bytes(self._adapter, rows)

        states.require_room(route, needed, "scoring")

    def cost(self, meter: Meter) -> Breakdown:
        problem, route = self._problem, self._problem.route
        sweeper, spare = Sweeper(route, cycle_steps(problem)), np.empty(states.start_count(route))
        if problem.cycles is None:
            tables = self._tables(meter)
            mass = self._long_run(sweeper, tables, meter)
            return breakdown(problem, sweeper.push(mass, spare, tables, count=True))

        visits: Sequence[Visit] = []
        mass = np.zeros(len(spare))
        mass[states.start_place(route)] = 1.0
        for left in range(problem.cycles, 0, -1):
            visits = add_visits(visits, sweeper.push(mass, spare, self._tables(meter, left), count=True))
            mass, spare = spare, mass
            meter.spend(self._sweeping)
        terminal, mass = 0.0, mass.reshape(-1, math.prod(states.level_shape(route))).sum(axis=0)
        for customer in route.customers:
            mass = mass.reshape(customer.storage + 1, -1)
            terminal += customer.terminal * float(mass.sum(axis=1) @ np.arange(len(mass)))
            mass = mass.sum(axis=0)
        return breakdown(problem, visits, terminal)

    def arrivals(self, meter: Meter) -> Iterator[tuple[Observations, Floats]]:
        """The states with any long-run probability, and those probabilities, in batches."""
        route, steps, tables = self._problem.route, cycle_steps(self._problem), self._tables(meter)
        mass = self._long_run(Sweeper(route, steps), tables, meter)

        def at(stop: int) -> Floats:
            step = steps[place := drop_place(steps, stop)]
            if not isinstance(step, Step):
                return mass
            loads, *others = states.state_shape(route, stop)
            arriving, by_load = (
                np.empty((math.prod(others), step.before)),
                np.zeros((loads, math.prod(others))),
            )
            Sweeper(route, [*steps[:place], step.until_drop()]).push(mass, arriving, tables)
            by_load[::-1][: step.before] = arriving.T
            return by_load.reshape(-1)

        def batches(stop: int) -> Iterator[tuple[Observations, Floats]]:
            weights = at(stop)
            return ((obs, weights[places]) for places, obs in states.met_states(route, stop, weights))

        return (batch for stop in route.layout.stop_order for batch in batches(stop))

    def _tables(self, meter: Meter, cycles_left: int | None = None) -> Tables:
        rows = met_rows(self._problem.route)
        return policy_tables(
            self._adapter, rows, cycles_left, lambda asked: meter.spend(asked * self._asking)
        )

    def _long_run(self, sweeper: Sweeper, tables: Tables, meter: Meter) -> Floats:
        route = self._problem.route
        found = Distribution(
            self._problem,
            lambda earlier, later: sweeper.push(earlier, later, tables),
            states.start_count(route),
            states.start_place(route),
        )
        while not (found.settled or found.ended):
            found.sweep()
            meter.spend(self._sweeping)
        return found.probabilities()
