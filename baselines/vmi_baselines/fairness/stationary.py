"""One stationary randomised policy in place of a mixture of policies.

In each state, follow each policy in proportion to its share times its long-run probability of being there.
The mixture's probabilities are then stationary under the result. They are also its long-run ones, unless the
policies keep to separate states, as they can under fixed demand or with an ample truck; and where they
seldom meet, the long run is too long to be of use. Then a policy that draws among tied drops, and so
moves between them, gets a share too.
"""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.analysis.state_tables import occupancy
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.exact.states import require_room, state_shape
from vmi_baselines.fairness.columns import (
    COST_TOLERANCE,
    NO_COST,
    ColumnPool,
    Floats,
    Mixture,
    from_empty,
    penalised_route,
)
from vmi_baselines.policy import Observations, Policy, RandomisedPolicy
from vmi_baselines.problem import Problem
from vmi_baselines.solver import solve
from vmi_gym.support.errors import InputError, TooLargeError

# A smaller share or probability is rounding, and would lead to states that no real run should keep to.
_TRACE = 2e-7
# How far the policy's own fill rates may be under the floors.
_FILL_SLACK = 1e-6
# Over a run of about this many cycles, the fill rates should come this near to their long-run values.
_RUN_CYCLES, _RUN_SLACK = 10_000, 1e-3
_BATCH = 2**16


def _probabilities(policy: Policy, obs: Observations) -> Floats:
    if isinstance(policy, RandomisedPolicy):
        return policy.probabilities(obs)
    probabilities = np.zeros((len(obs), policy.route.layout.actions))
    probabilities[np.arange(len(obs)), policy.route.layout.to_action(policy.drops(obs))] = 1.0
    return probabilities


class FairPolicy(RandomisedPolicy):
    """One usual policy, and the probabilities in those states where the others differ from it."""

    def __init__(self, problem: Problem, parts: Iterator[tuple[float, Policy]], seed: int) -> None:
        """`parts` are (share, policy), the usual policy first. They are taken one by one, to save memory."""
        super().__init__(problem.route, seed)
        route = from_empty(problem).route
        self._shape = (route.stops, *state_shape(route))
        require_room(route, lambda: 18 * route.states, "building a randomised policy over")
        # The probability of each state, from the policies that act there as the usual one does.
        agreeing = np.zeros(route.states)
        places, flows = [np.empty(0, np.intp)], [np.empty((0, route.layout.actions))]
        for part, (share, policy) in enumerate(parts):
            if part == 0:
                self._usual = policy
            mass = occupancy(policy, route, information=problem.information).reshape(-1)
            for first in range(0, len(mass), _BATCH):
                met = first + np.flatnonzero(mass[first : first + _BATCH])
                obs = self._observations(met)
                probabilities = _probabilities(policy, obs)
                differs = (probabilities != _probabilities(self._usual, obs)).any(axis=1)
                agreeing[met[~differs]] += share * mass[met[~differs]]
                places.append(met[differs])
                flows.append(share * mass[met[differs], None] * probabilities[differs])
            del mass
        disputed, rows = np.unique(np.concatenate(places), return_inverse=True)
        table = agreeing[disputed, None] * _probabilities(self._usual, self._observations(disputed))
        np.add.at(table, rows, np.concatenate(flows))
        table[table < _TRACE * table.sum(axis=1, keepdims=True)] = 0.0
        kept = table.any(axis=1)
        # The last entry is past every state, so that a search always lands on an entry.
        self._disputed = np.append(disputed[kept], route.states)
        self._table = table[kept] / table[kept].sum(axis=1, keepdims=True)

    def _observations(self, places: NDArray[np.intp]) -> Observations:
        stop, load, *levels = np.unravel_index(places, self._shape)
        return self.route.layout.observation(load, stop, np.column_stack(levels))

    def probabilities(self, obs: ArrayLike) -> Floats:
        layout = self.route.layout
        batch = layout.check(obs)
        places = np.ravel_multi_index(
            (layout.stop(batch), layout.load(batch), *layout.levels(batch).T), self._shape
        )
        rows = np.searchsorted(self._disputed, places)
        disputed = self._disputed[rows] == places
        probabilities = _probabilities(self._usual, batch)
        probabilities[disputed] = self._table[rows[disputed]]
        return probabilities


class _DrawsAmongTies(RandomisedPolicy):
    """Draws among all the drops that are best for weight × cost + duals·(1 − fill rates)."""

    def __init__(self, problem: Problem, duals: Floats, weight: float) -> None:
        super().__init__(problem.route)
        penalised, _ = penalised_route(problem.route, duals, weight)
        self._solution = solve(penalised, information=problem.information, tolerance=1e-9)

    def probabilities(self, obs: ArrayLike) -> Floats:
        costs = np.atleast_2d(self._solution.q_values(obs))
        best = costs <= costs.min(axis=1, keepdims=True) + COST_TOLERANCE * self._solution.cost + NO_COST
        return best / best.sum(axis=1, keepdims=True)


def stationary_policy(problem: Problem, mixture: Mixture, floors: Floats, seed: int) -> FairPolicy:
    """A policy whose own exact score meets the floors. A warning gives any way in which it falls short."""
    dearest = max(column.cost for column in mixture.columns)
    allowed = mixture.cost + 2 * COST_TOLERANCE * dearest + NO_COST
    one_run = replace(from_empty(problem), discount=(1 - 1 / _RUN_CYCLES) ** (1 / problem.route.stops))
    best: tuple[bool, float, FairPolicy] | None = None
    for policy in _candidates(problem, mixture, floors, seed):
        try:
            scored = evaluate(policy, problem)
        except TooLargeError:
            _warn("the fair policy is too large to score exactly, and may miss its floor: simulate it to see")
            return policy
        if (scored.fill_rates < floors - _FILL_SLACK).any():
            continue
        slow = bool(abs(evaluate(policy, one_run).fill_rates - scored.fill_rates).max() > _RUN_SLACK)
        if not slow and scored.cost <= allowed:
            return policy
        if best is None or (slow, scored.cost) < best[:2]:
            best = slow, scored.cost, policy
    if best is None:
        raise InputError(
            f"min_fill is {floors.round(7).tolist()}, which no stationary policy was found to meet: lower it "
            "a little, or take long turns with the policies in `mixture`"
        )
    slow, cost, policy = best
    if slow:
        _warn(f"this policy meets the floor in the long run, but takes over {_RUN_CYCLES:,} cycles to settle")
    if cost > allowed:
        _warn(
            f"this policy meets the floor but costs {cost:.7g} a cycle. No stationary one was found that "
            f"costs {mixture.cost:.7g}: for that, take long turns with the policies in `mixture`"
        )
    return policy


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=5)


def _candidates(problem: Problem, mixture: Mixture, floors: Floats, seed: int) -> Iterator[FairPolicy]:
    """The mixture itself, then mixtures that give a drawing policy a share and still meet the floors."""
    yield FairPolicy(problem, _parts(mixture), seed)
    pool = ColumnPool(problem, keep_policies=True)
    pool.columns += mixture.columns
    # The larger that policy's share, the sooner a run evens out; but the floors may leave it little room.
    shares = np.geomspace(0.5, mixture.shares[mixture.shares > _TRACE].min() / 30, 8)
    for duals, weight in _tie_objectives(pool, mixture, floors):
        drawing = _DrawsAmongTies(problem, duals, weight)
        scored = evaluate(drawing, pool.problem)
        for share in shares:
            if found := pool.cheapest((floors - share * scored.fill_rates) / (1 - share)):
                parts = itertools.chain([(share, drawing)], _parts(found[0], 1 - share))
                yield FairPolicy(problem, parts, seed)


def _tie_objectives(pool: ColumnPool, mixture: Mixture, floors: Floats) -> Iterator[tuple[Floats, float]]:
    """The (duals, weight) under which drops tie, the likeliest to cost nothing extra first."""
    yield mixture.duals, 1.0
    # At the highest floor no stock can be spared. The duals may name only one of several limits that bind, so
    # the second guess sells all it can, and shields the customers that the whole mixture serves alike.
    means = pool.problem.route.mean_demands
    fill_rates = np.array([column.fill_rates for column in mixture.columns])
    alike = np.ptp(fill_rates[mixture.shares > _TRACE], axis=0) < _FILL_SLACK
    for scarce in (pool.widest(floors).duals, means / means.sum() * (1 + alike)):
        yield mixture.duals + 100 * (mixture.cost + mixture.duals.sum() or 1.0) * scarce, 1.0
        yield scarce, 0.0
    yield np.zeros(len(floors)), 0.0


def _parts(mixture: Mixture, share: float = 1.0) -> Iterator[tuple[float, Policy]]:
    for k in np.argsort(-mixture.shares):
        if mixture.shares[k] > _TRACE:
            yield share * mixture.shares[k], mixture.columns[k].policy()
