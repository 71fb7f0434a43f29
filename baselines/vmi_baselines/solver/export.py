"""A small route as explicit sparse arrays, for any other solver of Markov decision processes."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from vmi_baselines.exact.states import level_shape, observations, start_place
from vmi_baselines.exact.steps import fall
from vmi_baselines.problem import Problem
from vmi_gym import spaces
from vmi_gym.costs import level_costs
from vmi_gym.demand import Demand
from vmi_gym.information import depletions
from vmi_gym.memory import large_number, require_memory
from vmi_gym.route import Route, RouteLike


@dataclass(frozen=True, eq=False, repr=False)
class SparseModel:
    """One row for each state and feasible action, sorted by state and then action. A row is one stop.

    Attributes:
        observations: Each state as the environment shows it, in C order of `[stop, load, level_0, …]`.
        start: The state in which an episode starts.
        states, actions, costs: Each row's state, its action in the environment, and its expected cost.
        transitions: `[row, next state]`, the probabilities.
    """

    observations: NDArray[np.int64]
    start: int
    states: NDArray[np.int64]
    actions: NDArray[np.int64]
    costs: NDArray[np.float64]
    transitions: sparse.csr_array

    def __repr__(self) -> str:
        rows, states = self.transitions.shape
        return f"SparseModel({states:,} states, {rows:,} rows, {self.transitions.nnz:,} transitions)"


def sparse_model(route: RouteLike, *, information: str = "imperfect") -> SparseModel:
    """The transition table of a route. One that would not fit in memory raises `TooLargeError` at once."""
    problem = Problem(Route.load(route), information)
    route = problem.route
    work, fix = f"writing out {large_number(route.states)} states", "`solve` needs no such table"
    require_memory(route.states * (16 * (route.stops + 2) + 50 * spaces.action_count(route)), work, fix)
    require_memory(32 * sum(_most_transitions(problem, stop) for stop in range(route.stops)), work, fix)

    combinations = math.prod(level_shape(route))
    per_stop = route.states // route.stops
    obs = np.concatenate([observations(route, stop) for stop in range(route.stops)])
    states, actions = np.nonzero(spaces.action_masks(route, obs))
    costs, blocks = [], []
    for stop in range(route.stops):
        rows = states // per_stop == stop
        here, drops = states[rows], actions[rows] - spaces.action_offset(route)
        last, left = stop == route.stops - 1, obs[here, spaces.LOAD] - drops
        costs.append(
            level_costs(route)[stop].total[obs[here, spaces.LEVELS + stop] + drops]
            + last * route.penalty * left
        )
        moves = _level_moves(problem, stop)[
            here % combinations + drops * math.prod(level_shape(route)[stop + 1 :])
        ]
        first = (
            np.full(len(here), route.truck * combinations)
            if last
            else (stop + 1) * per_stop + left * combinations
        )
        columns = moves.indices + np.repeat(first, np.diff(moves.indptr))
        blocks.append(sparse.csr_array((moves.data, columns, moves.indptr), shape=(len(here), route.states)))
    start = route.truck * combinations + start_place(route)
    return SparseModel(
        obs, start, states, actions, np.concatenate(costs), sparse.vstack(blocks, format="csr")
    )


def _most_transitions(problem: Problem, stop: int) -> int:
    route = problem.route
    rows = route.states // route.stops * min(route.storages[stop] + 1, route.truck + 1)
    falling = depletions(route, problem.information, stop)
    return math.ceil(rows * math.prod(route.storages[customer] / 2 + 1 for customer, _ in falling))


def _level_moves(problem: Problem, stop: int) -> sparse.csr_array:
    """From the levels on leaving `stop` to those on arrival at the next."""
    route = problem.route
    factors = [sparse.eye_array(size, format="csr") for size in level_shape(route)]
    for customer, leg in depletions(route, problem.information, stop):
        demand = route.customers[customer].demand
        factors[customer] = _fall_matrix(
            demand if leg is None else demand.share(route.leg_shares[leg]), route.storages[customer]
        )
    return sparse.csr_array(functools.reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors))


def _fall_matrix(demand: Demand, storage: int) -> sparse.csr_array:
    chances, empties = fall(demand, storage)
    matrix = np.zeros((storage + 1, storage + 1))
    for units, chance in enumerate(chances):
        np.fill_diagonal(matrix[units:], chance)
    matrix[:, 0] = empties
    return sparse.csr_array(matrix)
