"""A small route as explicit sparse arrays, for any other solver of Markov decision processes."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from vmi_baselines.exact.dense.steps import leg_demand
from vmi_baselines.exact.dense.tables import reach
from vmi_baselines.exact.depot_states import Integers, full_load
from vmi_baselines.exact.states import depot_numbers, level_shape, observations, start_place, state_shape
from vmi_baselines.problem import Problem
from vmi_gym import dynamics
from vmi_gym.information import depletions
from vmi_gym.route import Route, RouteLike
from vmi_gym.support.memory import large_number, require_memory


@dataclass(frozen=True, eq=False, repr=False)
class SparseModel:
    """One row for each state and feasible action, sorted by state and then action. A row is one decision.

    Attributes:
        observations: Each state as the environment shows it, in C order of `[stop, load, level_0, …]`. With a
            depot, only the states that can occur are listed, and its orders and stock sort before the levels.
        start: The state in which an episode starts.
        states: Each row's state.
        actions: Each row's action in the environment.
        costs: Each row's expected cost.
        transitions: `[row, next state]`, the probabilities.
    """

    observations: NDArray[np.int64]
    start: int
    states: NDArray[np.int64]
    actions: NDArray[np.int64]
    costs: NDArray[np.float64]
    transitions: sparse.csr_array

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain values. The transitions become three lists, an entry in each."""
        moves = self.transitions.tocoo()
        arrays = {
            name: getattr(self, name).tolist() for name in ("observations", "states", "actions", "costs")
        }
        entries = {"row": moves.row.tolist(), "next_state": moves.col.tolist(), "chance": moves.data.tolist()}
        return {"start": self.start, **arrays, "transitions": entries}

    def __repr__(self) -> str:
        rows, states = self.transitions.shape
        return f"SparseModel({states:,} states, {rows:,} rows, {self.transitions.nnz:,} transitions)"


def sparse_model(route: RouteLike, *, information: str = "imperfect") -> SparseModel:
    """Write out the transition table of a route.

    Args:
        route: A `Route`, a built-in name or a path.
        information: "imperfect", "updated" or "complete".

    Returns:
        The table, in the form that QuantEcon's `DiscreteDP` takes.

    Raises:
        TooLargeError: At once, if the table would not fit in memory.

    Example:
        >>> sparse_model("mixed").observations.shape
        (900, 5)
    """
    problem = Problem(Route.load(route), information)
    route, layout, stops = problem.route, problem.route.layout, range(problem.decisions)
    work, fix = f"writing out {large_number(route.states)} states", "`solve` needs no such table"
    require_memory(route.states * (16 * layout.width + (50 + 8 * layout.width) * layout.actions), work, fix)
    require_memory(32 * sum(_most_transitions(problem, stop) for stop in stops), work, fix)

    params, combinations = dynamics.Parameters.of(route), math.prod(level_shape(route))
    by_stop = [observations(route, stop) for stop in stops]
    firsts = np.cumsum([0, *map(len, by_stop)])
    states, actions, costs, blocks = [], [], [], []
    for stop, obs in enumerate(by_stop):
        here, chosen = np.nonzero(layout.masks(obs))
        drops, following = layout.to_drop(chosen), layout.stop_order[(problem.turn(stop) + 1) % len(stops)]
        decided, paid = dynamics.decide(params, dynamics.state_of(layout, obs[here]), drops)
        moved = dynamics.observe(decided)
        raised = drops * math.prod(level_shape(route)[stop + 1 :]) * (stop < route.stops)
        moves = _level_moves(problem, stop)[here % combinations + raised]
        # States that differ only in their levels are neighbours. Each row leads into one such run.
        runs = _run_keys(route, following, by_stop[following][::combinations])
        first = firsts[following] + np.searchsorted(runs, _run_keys(route, following, moved)) * combinations
        columns = moves.indices + np.repeat(first, np.diff(moves.indptr))
        blocks.append(sparse.csr_array((moves.data, columns, moves.indptr), shape=(len(here), firsts[-1])))
        states.append(firsts[stop] + here)
        actions.append(chosen)
        costs.append(paid.total)
    start = int(firsts[route.stops]) if route.depot else route.truck * combinations
    return SparseModel(
        observations=np.concatenate(by_stop),
        start=start + start_place(route),
        states=np.concatenate(states),
        actions=np.concatenate(actions),
        costs=np.concatenate(costs),
        transitions=sparse.vstack(blocks, format="csr"),
    )


def _run_keys(route: Route, stop: int, obs: Integers) -> Integers:
    """A number that grows with the load and then the depot state."""
    load = route.layout.load(obs)
    return (
        load if route.depot is None else load * state_shape(route, stop)[1] + depot_numbers(route, stop, obs)
    )


def _most_transitions(problem: Problem, stop: int) -> int:
    route = problem.route
    choices = reach(route, stop) if stop == route.stops else min(reach(route, stop), full_load(route) + 1)
    falling = depletions(route, problem.information, stop)
    outcomes = math.prod(route.storages[customer] / 2 + 1 for customer, _ in falling)
    return math.ceil(math.prod(state_shape(route, stop)) * choices * outcomes)


def _level_moves(problem: Problem, stop: int) -> sparse.csr_array:
    """From the levels on leaving `stop` to those on arrival at the next."""
    route = problem.route
    factors = [sparse.eye_array(size, format="csr") for size in level_shape(route)]
    for customer, leg in depletions(route, problem.information, stop):
        factors[customer] = _depletion_matrix(*leg_demand(route, customer, leg))
    return sparse.csr_array(functools.reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors))


def _depletion_matrix(pmf: NDArray[np.float64], tails: NDArray[np.float64]) -> sparse.csr_array:
    matrix = np.zeros((len(tails), len(tails)))
    for units, chance in enumerate(pmf):
        np.fill_diagonal(matrix[units:], chance)
    matrix[:, 0] = tails
    return sparse.csr_array(matrix)
