"""The values that a solve leaves, and the policy and action values that follow from them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.dense import tables
from vmi_baselines.exact.dense.depot_steps import OrderStep
from vmi_baselines.exact.dense.steps import cycle_steps, drop_place
from vmi_baselines.exact.dense.sweeps import Sweeper, sweep_bytes, tie_margin
from vmi_baselines.exact.depot_states import Integers, full_load
from vmi_baselines.exact.states import depot_numbers, level_shape, require_room, state_shape
from vmi_baselines.exact.tabulation import TablePolicy, cycles_left
from vmi_baselines.problem import Problem
from vmi_gym.costs import level_costs
from vmi_gym.support.memory import available_memory

Floats = NDArray[np.float64]

# Tables that follow from the values are kept for the next question, up to this size. The last always is, and
# so are the action values of one whole cycle, if they take under half of the free memory.
_KEPT_BYTES = 2**28


class Values:
    """The optimal cost to go from each state in which a cycle starts.

    With t cycles left it is `arrays[t] + shifts[t]`, and without a horizon t is 0. The arrays stop changing
    at some t, and are not stored beyond it. `cost` is the optimal cost.
    """

    def __init__(self, problem: Problem, arrays: Sequence[Floats], shifts: Floats, cost: float) -> None:
        self.problem, self.arrays, self.shifts, self._cost = problem, arrays, shifts, cost
        self._shape = shape = level_shape(problem.route)
        self._strides = np.array([math.prod(shape[customer + 1 :]) for customer in range(len(shape))])
        self._kept: dict[Any, tuple[Any, int]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}

    def table(self, later: int = 0) -> TablePolicy:
        """The best decisions of a cycle that `later` more will follow."""
        route, values = self.problem.route, self.arrays[later]
        rows = tables.all_rows(route)
        needed = tables.drop_table_bytes(route, rows) + sweep_bytes(route, rows[0]) + values.nbytes
        require_room(route, lambda: needed, "tabulating")
        drops = tables.drop_tables(route, rows)
        sweeper = Sweeper(route, cycle_steps(self.problem, every_load=True))
        sweeper.improve(values, np.empty_like(values), record=drops)
        if route.depot is None:
            return TablePolicy(route, drops)
        return _DepotPolicy(Values(self.problem, self.arrays, self.shifts, self._cost), later, drops)

    def table_with(self, cycles_left: int) -> TablePolicy:
        """The best decisions of the cycle that starts with this many left."""
        route, later = self.problem.route, min(cycles_left, len(self.arrays)) - 1
        return self._keep(
            later, tables.drop_table_bytes(route, tables.all_rows(route)), lambda: self.table(later)
        )

    def q_values(self, obs: Integers) -> Floats:
        """The action values of a checked batch."""
        problem, layout = self.problem, self.problem.route.layout
        kinds = layout.stop(obs)
        if problem.cycles is not None:
            kinds = kinds + (cycles_left(problem.route, problem.cycles, obs) - 1) * problem.decisions
        if len(obs) and (kinds == kinds[0]).all():
            later, stop = divmod(int(kinds[0]), problem.decisions)
            return self.q_values_at(later, stop, obs)
        found = np.empty((len(obs), layout.actions))
        for kind in np.unique(kinds).tolist():
            (later, stop), rows = divmod(kind, problem.decisions), np.flatnonzero(kinds == kind)
            found[rows] = self.q_values_at(later, stop, obs[rows])
        return found

    def q_values_at(self, later: int, stop: int, obs: Integers) -> Floats:
        """The same, when all of the batch is at `stop`, in a cycle that `later` more will follow."""
        problem, route, layout = self.problem, self.problem.route, self.problem.route.layout
        stored = min(later, len(self.arrays) - 1)
        numbers = (
            np.zeros(1, np.int64) if route.depot is None else depot_numbers(route, stop, obs, strict=False)
        )
        feasible = layout.masks(obs)
        drops = feasible * layout.action_drops
        size = 8 * math.prod(state_shape(route))
        values, order = self._keep(
            (stored, stop), size, lambda: self._after_decision(stored, stop), problem.decisions
        )
        if order is not None:
            states = numbers * math.prod(self._shape) + layout.levels(obs) @ self._strides
            costs = order.costs(values, states[:, None], drops)
        else:
            costs = self._read(values, numbers.clip(0), stop, obs, drops)
            if (others := numbers < 0).any():
                # These depot states never occur, so the sweeps leave them out until they are asked for.
                columns = np.column_stack([layout.depot_stock(obs), layout.on_order(obs)])
                listed, numbers = np.unique(columns[others], axis=0, return_inverse=True)
                values, _ = self._after_decision(stored, stop, (listed[:, 0].copy(), listed[:, 1:]))
                costs[others] = self._read(values, numbers.ravel(), stop, obs[others], drops[others])
        left = problem.decisions - problem.turn(stop)
        if problem.average:
            costs -= self._cost * left / problem.decisions
        else:
            costs += self.shifts[later] * (problem.discount or 1.0) ** left
        return np.where(feasible, costs, np.inf)

    def _read(self, values: Floats, numbers: Integers, stop: int, obs: Integers, drops: Integers) -> Floats:
        """The entries of `values` that these drops lead to."""
        layout, rows = self.problem.route.layout, values.shape[1]
        states = numbers * math.prod(self._shape) + layout.levels(obs) @ self._strides
        places = (states + 1) * rows - 1 - layout.load(obs)
        return values.take(places[:, None] + drops * (self._strides[stop] * rows + 1))

    def _after_decision(
        self, later: int, stop: int, road: tuple[Integers, Integers] | None = None
    ) -> tuple[Floats, OrderStep | None]:
        """What is still to pay in each state that the decision at `stop` leads to, and the depot's step."""
        route, rows = self.problem.route, full_load(self.problem.route) + 1
        shape = (*state_shape(route)[1:], rows) if road is None else (len(road[0]), *self._shape, rows)
        needed = max(sweep_bytes(route, rows), 8 * math.prod(shape))
        require_room(route, lambda: needed, "valuing the actions of")
        steps = cycle_steps(self.problem, every_load=True, road=road)
        place, values = drop_place(steps, stop), np.empty((math.prod(shape[:-1]), rows))
        Sweeper(route, steps[place + 1 :]).improve(self.arrays[later], values)
        if isinstance(step := steps[place], OrderStep):
            return values, step
        values *= step.discount
        by_level = values.reshape(-1, self._shape[stop], self._strides[stop] * rows)
        by_level += level_costs(route)[stop].total[:, None]
        return values, None

    def _keep(self, key: Any, size: int, make: Callable[[], Any], together: int = 1) -> Any:
        """What `make` returns, which takes `size` bytes. So many of its kind are needed `together`."""
        # The dictionary is replaced, never changed, so that threads may share a solution.
        if (found := self._kept.get(key)) is None:
            kept, limit = dict(self._kept), _KEPT_BYTES
            held = sum(each for _, each in kept.values())
            if limit < together * size < (available_memory() + held) / 2:
                limit = together * size
            while kept and size + held > limit:
                held -= kept.pop(next(iter(kept)))[1]
            self._kept = kept
            found = make(), size
            self._kept = kept | {key: found}
        return found[0]


class _DepotPolicy(TablePolicy):
    """A table of the states that can occur. Other states on the road are answered from the action values."""

    def __init__(self, values: Values, later: int, by_stop: Sequence[NDArray[Any]]) -> None:
        super().__init__(values.problem.route, by_stop)
        self._values, self._later = values, later

    def drops(self, obs: Integers) -> Integers:
        route, layout = self.route, self.route.layout
        assert route.depot is not None
        stock = layout.depot_stock(obs)
        crowded = stock + layout.on_order(obs).sum(axis=1) + full_load(route) > route.depot.storage
        if not (others := crowded & (stock > 0) & ~layout.at_depot(obs)).any():
            return super().drops(obs)
        drops = np.empty(len(obs), np.int64)
        drops[~others] = super().drops(obs[~others])
        for stop in np.unique(layout.stop(obs)[others]).tolist():
            rows = others & (layout.stop(obs) == stop)
            costs = self._values.q_values_at(self._later, stop, obs[rows])
            drops[rows] = (costs <= costs.min(axis=1, keepdims=True) + tie_margin(route)).argmax(axis=1)
        return drops
