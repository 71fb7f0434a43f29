"""What the solver returns: the optimal cost, and the values from which policy and action values follow."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.exact import tables
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.exact.states import level_shape, require_room
from vmi_baselines.exact.steps import cycle_steps, drop_place
from vmi_baselines.exact.sweeps import Sweeper, sweep_bytes
from vmi_baselines.exact.tabulation import HorizonPolicy, TablePolicy, cycles_left
from vmi_baselines.policy import Policy
from vmi_baselines.problem import Problem
from vmi_baselines.solver.solution_file import Stored, read_solution, write_solution
from vmi_gym import checks, spaces
from vmi_gym.costs import level_costs
from vmi_gym.errors import InputError
from vmi_gym.files import PathLike
from vmi_gym.route import Route, RouteLike

# Tables that follow from the values are kept for the next question, up to this size. The last always is.
_KEPT_BYTES = 2**28


class Solution:
    """A solved problem.

    Attributes:
        lower, upper: Bounds on the optimal cost. `policy` costs no more than `upper`.
        sweeps: The passes over all states that it took.
        seconds: The time that they took.
    """

    def __init__(
        self,
        problem: Problem,
        lower: float,
        upper: float,
        sweeps: int,
        values: Sequence[NDArray[np.float64]],
        shifts: NDArray[np.float64],
        seconds: float,
    ) -> None:
        self.problem, self.lower, self.upper = problem, lower, upper
        self.sweeps, self.seconds = sweeps, seconds
        # On arrival at stop 0, the cost to go is `_values[t] + _shifts[t]`, where t is the cycles left, or 0
        # without a horizon. The values stop changing at some t, and are not stored beyond it.
        self._values, self._shifts = values, shifts
        self._kept: dict[Any, tuple[Any, int]] = {}

    @property
    def route(self) -> Route:
        return self.problem.route

    @property
    def cost(self) -> float:
        """The optimal cost: the middle of the bounds."""
        return (self.lower + self.upper) / 2

    @property
    def states(self) -> int:
        return self.route.states

    @functools.cached_property
    def policy(self) -> Policy:
        """The optimal policy, at every load. It is tabulated, by one more sweep, when first asked for."""
        cycles = self.problem.cycles
        policy = self._table(0) if cycles is None else HorizonPolicy(self.route, cycles, self._table_at)
        policy._optimum = self.problem, self.lower, self.upper
        return policy

    @functools.cached_property
    def fill_rates(self) -> NDArray[np.float64]:
        """Each customer's demand met ÷ demand under `policy`, weighted over time as the cost is."""
        return evaluate(self.policy, self.problem).fill_rates

    def q_values(self, obs: ArrayLike) -> NDArray[np.float64]:
        """The cost of each action followed by optimal ones, for one observation or a batch.

        Infeasible actions cost `inf`. With a horizon or a discount these are expected totals. Otherwise they
        are totals above the long-run average, up to one constant for the whole route.
        """
        route, cycles = self.route, self.problem.cycles
        batch = spaces.check_observations(route, obs)
        later = np.zeros(len(batch), np.int64) if cycles is None else cycles_left(route, cycles, batch) - 1
        kinds = later * route.stops + batch[:, spaces.STOP]
        found = np.empty((len(batch), spaces.action_count(route)))
        for kind in np.unique(kinds).tolist():
            rows = np.flatnonzero(kinds == kind)
            found[rows] = self._q_values_at(kind // route.stops, kind % route.stops, batch[rows])
        return found if np.ndim(obs) == 2 else found[0]

    def allocation(self, levels: ArrayLike, cycles_left: int | None = None) -> NDArray[np.int64]:
        """With complete information, all drops of a cycle, decided at the depot from the `levels`."""
        route, problem = self.route, self.problem
        if problem.information != "complete":
            raise InputError(
                f"information is {problem.information!r}, so later drops depend on what the truck sees on "
                "the road: solve with information='complete', or ask `policy` stop by stop"
            )
        if cycles_left is not None and problem.cycles is None:
            raise InputError(f"cycles_left is {cycles_left}, but this solution has no horizon: leave it out")
        seen = spaces.check_levels(route, levels)
        left = (
            problem.cycles or 0 if cycles_left is None else checks.whole("cycles_left", cycles_left, least=1)
        )
        obs = np.pad(np.atleast_2d(seen), ((0, 0), (spaces.LEVELS, 1)))
        obs[:, spaces.LOAD], obs[:, -1] = route.truck, left
        for stop in range(route.stops):
            obs[:, spaces.STOP] = stop
            drops = self.policy.drops(obs)
            obs[:, spaces.LOAD] -= drops
            obs[:, spaces.LEVELS + stop] += drops
        return obs[:, spaces.LEVELS : -1].reshape(seen.shape) - seen

    def save(self, path: PathLike) -> None:
        """Write a safetensors file, with the route. An existing one is replaced whole, or not at all."""
        found = self.lower, self.upper, self.sweeps, self._values, self._shifts, self.seconds
        write_solution(Stored(self.problem, *found), path)

    @staticmethod
    def load(path: PathLike, route: RouteLike | None = None) -> "Solution":
        """A saved solution. If `route` is given, a solution of any other route is refused."""
        return Solution(*read_solution(path, route))

    def __repr__(self) -> str:
        return (
            f"Solution({self.problem.objective} {self.cost:.6f} ± {(self.upper - self.lower) / 2:.1g}; "
            f"{self.problem}; {self.states:,} states)"
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}

    def _table_at(self, cycles_left: int) -> TablePolicy:
        later = min(cycles_left, len(self._values)) - 1
        size = tables.drop_table_bytes(self.route, [self.route.truck + 1] * self.route.stops)
        return self._keep(later, size, lambda: self._table(later))

    def _table(self, later: int) -> TablePolicy:
        route, rows = self.route, [self.route.truck + 1] * self.route.stops
        needed = tables.drop_table_bytes(route, rows) + sweep_bytes(route, rows[0]) + self._values[0].nbytes
        require_room(route, lambda: needed, "tabulating")
        drops = tables.drop_tables(route, rows)
        sweeper = Sweeper(route, cycle_steps(self.problem, every_load=True))
        sweeper.improve(self._values[later], np.empty_like(self._values[later]), record=drops)
        return TablePolicy(route, drops)

    def _after_drop(self, later: int, stop: int) -> NDArray[np.float64]:
        """What all that follows the drop at `stop` costs, by levels and units delivered."""
        route, steps = self.route, cycle_steps(self.problem, every_load=True)
        require_room(route, lambda: sweep_bytes(route, route.truck + 1), "valuing the actions of")
        place = drop_place(steps, stop)
        values = np.empty((len(self._values[later]), route.truck + 1))
        Sweeper(route, steps[place + 1 :]).improve(self._values[later], values)
        values *= steps[place].discount
        return values

    def _q_values_at(self, later: int, stop: int, obs: NDArray[np.int64]) -> NDArray[np.float64]:
        route, shape = self.route, level_shape(self.route)
        stored = min(later, len(self._values) - 1)
        size = self._values[0].nbytes * (route.truck + 1)
        values = self._keep((stored, stop), size, lambda: self._after_drop(stored, stop))
        strides = np.array([math.prod(shape[customer + 1 :]) for customer in range(route.stops)])
        feasible = spaces.action_masks(route, obs)
        drops = feasible * spaces.action_drops(route)
        places = (obs[:, spaces.LEVELS : spaces.LEVELS + route.stops] @ strides)[:, None] + drops * strides[
            stop
        ]
        costs = values[places, route.truck - obs[:, spaces.LOAD, None] + drops]
        costs += level_costs(route)[stop].total[obs[:, spaces.LEVELS + stop, None] + drops]
        if self.problem.average:
            costs -= self.cost * (route.stops - stop) / route.stops
        else:
            costs += self._shifts[later] * (self.problem.discount or 1.0) ** (route.stops - stop)
        return np.where(feasible, costs, np.inf)

    def _keep(self, key: Any, size: int, make: Any) -> Any:
        # The dictionary is replaced, never changed, so that threads may share a solution.
        if (found := self._kept.get(key)) is None:
            kept = dict(self._kept)
            while kept and size + sum(each for _, each in kept.values()) > _KEPT_BYTES:
                del kept[next(iter(kept))]
            self._kept = kept
            found = make(), size
            self._kept = kept | {key: found}
        return found[0]
