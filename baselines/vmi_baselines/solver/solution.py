"""What the solver returns: the optimal cost, with the policy and the action values."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.exact.tabulation import HorizonPolicy
from vmi_baselines.policy import Policy
from vmi_baselines.problem import Problem
from vmi_baselines.solver.solution_file import Stored, read_solution, write_solution
from vmi_baselines.solver.values import Values
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.files import PathLike

# Action values that differ by less than this share of the optimal cost are within the solver's error.
_TIE = 2e-9
# The most action values to hold at a time.
_ENTRIES = 2**23


class Solution:
    """A solved problem. Get one from `solve` or `Solution.load`.

    Args:
        values: The cost to go from each state in which a cycle starts, up to a constant. On a finite horizon
            there is an array for each number of cycles left, until they stop changing.
        shifts: That constant, for each number of cycles left.

    Attributes:
        problem: The route, the information and the objective.
        lower: A lower bound on the optimal cost.
        upper: An upper bound on the optimal cost. `policy` costs no more than this.
        sweeps: The passes over all states that solving took.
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
        self._values = Values(problem, values, shifts, self.cost)

    @property
    def route(self) -> Route:
        """The route that was solved."""
        return self.problem.route

    @property
    def cost(self) -> float:
        """The optimal cost: the middle of the bounds."""
        return (self.lower + self.upper) / 2

    @property
    def states(self) -> int:
        """The number of states of the route."""
        return self.route.states

    @functools.cached_property
    def policy(self) -> Policy:
        """The optimal policy, at every load. It is tabulated, by one more sweep, when first asked for."""
        cycles, values = self.problem.cycles, self._values
        policy = values.table() if cycles is None else HorizonPolicy(self.route, cycles, values.table_with)
        policy._optimum = self.problem, self.lower, self.upper
        return policy

    @functools.cached_property
    def fill_rates(self) -> NDArray[np.float64]:
        """Each customer's demand met ÷ demand under `policy`, weighted over time as the cost is."""
        return evaluate(self.policy, self.problem).fill_rates

    def q_values(self, obs: ArrayLike) -> NDArray[np.float64]:
        """Give the cost of each action, when optimal ones follow it.

        With a horizon or a discount these are expected totals. Otherwise they are totals above the long-run
        average, up to one constant for the whole route. At the depot the actions are orders.

        Args:
            obs: One observation or a batch. On a finite horizon it ends with the cycles left.

        Returns:
            The costs, with the actions on the last axis. An infeasible action costs `inf`.

        Example:
            >>> from vmi_baselines import solve
            >>> costs = solve("default").q_values([5, 2, 5, 2, 4, 5])  # Load 5 at stop 2, then the levels.
            >>> int(costs.argmin()), float(costs[3])
            (1, inf)
        """
        found = self._values.q_values(self.route.layout.check(obs))
        return found if np.ndim(obs) == 2 else found[0]

    def advantages(self, obs: ArrayLike) -> NDArray[np.float64]:
        """Give what each action costs beyond the best one.

        Args:
            obs: As for `q_values`.

        Returns:
            `q_values`, less the least of them in each state.
        """
        values = self.q_values(obs)
        return values - values.min(axis=-1, keepdims=True)

    def regret(self, obs: ArrayLike, actions: ArrayLike) -> NDArray[np.float64]:
        """Give the regret of recorded decisions, as `RecordRegret` does while they are made.

        Args:
            obs: The environment's own observations, discrete or vector, with any leading shape.
            actions: The action that was taken at each. An infeasible one is clipped, as in the environment.

        Returns:
            What each action costs beyond the best one, in the shape of `actions`. Within the solver's
            error, that is 0.

        Example:
            >>> from vmi_baselines import solve
            >>> solve("default").regret([[5, 2, 5, 2, 4, 5]] * 2, [1, 2]) > 0
            array([False,  True])
        """
        layout, cycles = self.route.layout, self.problem.cycles
        obs, actions = np.asarray(obs), checks.whole_array("actions", actions)
        if not obs.ndim or obs.shape[:-1] != actions.shape:
            raise InputError(
                f"obs has shape {obs.shape} and actions {actions.shape}: give one action for each observation"
            )
        rows = obs.reshape(actions.size, obs.shape[-1])
        # On a route of one stop both forms are as wide, and only a vector is of float32.
        width = layout.width + (cycles is not None)
        if rows.dtype.kind == "f" and (
            rows.shape[1] > width or (layout.decisions == 1 and rows.dtype == np.float32)
        ):
            rows = layout.from_vector(rows, cycles)
        states, found = layout.check(rows), np.empty(actions.size)
        taken = layout.to_action(layout.clip(states, layout.to_drop(actions.ravel())))
        # Sorted by stop, so that a route whose tables do not all fit in memory builds each of them once.
        order, size = np.argsort(layout.stop(states), kind="stable"), max(_ENTRIES // layout.actions, 1)
        for first in range(0, len(states), size):
            part = order[first : first + size]
            found[part] = self.advantages(states[part])[np.arange(len(part)), taken[part]]
        return np.where(found > _TIE * self.cost, found, 0.0).reshape(actions.shape)

    def allocation(self, levels: ArrayLike, cycles_left: int | None = None) -> NDArray[np.int64]:
        """With complete information, decide all drops of a cycle before the truck leaves.

        Args:
            levels: Each customer's level, or a batch of such rows.
            cycles_left: On a finite horizon, the cycles that are left. By default, all of them.

        Returns:
            Each customer's drop, in the shape of `levels`.
        """
        route, problem, layout = self.route, self.problem, self.route.layout
        route.require_no_depot(
            "an allocation", "the drops also depend on its stock and orders, so ask `policy` stop by stop"
        )
        if problem.information != "complete":
            raise InputError(
                f"information is {problem.information!r}, so later drops depend on what the truck sees on "
                "the road: solve with information='complete', or ask `policy` stop by stop"
            )
        if cycles_left is not None and problem.cycles is None:
            raise InputError(f"cycles_left is {cycles_left}, but this solution has no horizon: leave it out")
        seen = layout.check_levels(levels)
        left = problem.cycles if cycles_left is None else checks.whole("cycles_left", cycles_left, least=1)
        filled = np.atleast_2d(seen).copy()
        load = np.full(len(filled), route.truck)
        for stop in range(route.stops):
            drops = self.policy.drops(layout.observation(load, stop, filled, cycles_left=left))
            load -= drops
            filled[:, stop] += drops
        return filled.reshape(seen.shape) - seen

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values, keyed as `vmi-gym solve --json` keys them.

        For the long-run cost they include the fill rates, which take an exact score of `policy`.
        """
        figures = {
            key: getattr(self, key) for key in ("cost", "lower", "upper", "states", "sweeps", "seconds")
        }
        return figures | ({"fill_rates": self.fill_rates.tolist()} if self.problem.average else {})

    def save(self, path: PathLike) -> None:
        """Write a safetensors file, with the route. An existing one is replaced whole, or not at all.

        Args:
            path: Where to write it.
        """
        write_solution(self._stored(), path)

    @staticmethod
    def load(path: PathLike, route: RouteLike | None = None) -> "Solution":
        """Open a saved solution.

        Args:
            path: A file that `save` or `vmi-gym solve --out` wrote.
            route: If given, the solution of any other route is refused.

        Returns:
            The solution.
        """
        return Solution(*read_solution(path, route))

    def _stored(self) -> Stored:
        """All that the solution is made from, without the tables that follow from it."""
        values = self._values
        return Stored(
            self.problem, self.lower, self.upper, self.sweeps, values.arrays, values.shifts, self.seconds
        )

    def __repr__(self) -> str:
        return (
            f"Solution({self.problem.objective} {self.cost:.6f} ± {(self.upper - self.lower) / 2:.1g}; "
            f"{self.problem}; {self.states:,} states)"
        )
