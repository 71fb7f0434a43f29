"""Where a policy loses to the optimum.

The regret of a drop is its optimal action value less the best one's in that state. Weighted by how often the
policy itself meets each state, the regrets sum to its excess cost per cycle: over a long run the optimal
values of successive states cancel, and what is left is the policy's cost less the optimum.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.evaluation import occupancy
from vmi_baselines.exact.states import met_states, require_room
from vmi_baselines.exact.tabulation import tabulate
from vmi_baselines.policies.registry import baseline
from vmi_baselines.policy import chooser, is_randomised
from vmi_baselines.problem import Problem
from vmi_baselines.solver.iteration import optimum
from vmi_gym import checks, spaces
from vmi_gym.route import Route, RouteLike

Floats = NDArray[np.float64]

# Relative to the optimum, a regret this small is within the solver's error, so the drop counts as a best one.
_TIE = 1e-7
# Rarer than this, a mistake may be no more than what the iteration has left of the start.
_RARE = 1e-8


@dataclass(frozen=True)
class Mistake:
    """One wrong drop at a stop, load and level, over all the other customers' levels with which it is made.

    Attributes:
        frequency: The share of cycles in which it is made.
        regret: What it adds to the cost per cycle.
        levels: Every customer's level in the state where it adds the most.
    """

    stop: int
    load: int
    level: int
    drop: int
    best: int
    frequency: float
    regret: float
    levels: tuple[int, ...]

    def __str__(self) -> str:
        return (
            f"stop {self.stop}, load {self.load}, level {self.level}: drops {self.drop}, best is {self.best}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """A policy's excess cost per cycle, split over states and over mistakes.

    Attributes:
        optimum: The optimal cost per cycle.
        occupancy: The policy's long-run probability of each state, `[stop, load, level_0, …]`.
        regret: Each state's regret times that probability.
        too_many, too_few: The parts of the excess that come from drops above, and below, the best.
        best_share: The share of decisions in which the policy makes a best drop.
        mistakes: The costliest first.
    """

    problem: Problem
    optimum: float
    occupancy: Floats
    regret: Floats
    too_many: float
    too_few: float
    best_share: float
    mistakes: tuple[Mistake, ...]

    @property
    def excess(self) -> float:
        return float(self.regret.sum())

    @property
    def gap(self) -> float | None:
        """The excess ÷ the optimum, or `None` if the optimum is 0."""
        return self.excess / self.optimum if self.optimum > 1e-9 else None

    @property
    def by_stop(self) -> Floats:
        return self.regret.reshape(len(self.regret), -1).sum(axis=1)

    def by_load_and_level(self, stop: int) -> Floats:
        """One stop's part of the excess, `[load, level]`, summed over the other customers' levels."""
        stops = self.problem.route.stops
        stop = checks.whole("stop", stop, stops - 1)
        return self.regret[stop].sum(axis=tuple(1 + other for other in range(stops) if other != stop))

    def __repr__(self) -> str:
        gap = "" if self.gap is None else f", gap {self.gap:.2%}"
        head = f"Diagnosis(excess {self.excess:.6f} a cycle{gap}; {self.best_share:.1%} best drops)"
        return "\n".join([head, *(f"  {each.regret:.6f}  {each}" for each in self.mistakes)])


def diagnose(
    policy: Any, route: RouteLike, *, information: str = "imperfect", mistakes: int = 10
) -> Diagnosis:
    """Split a policy's long-run excess cost over the states where it arises.

    Args:
        policy: Anything that `score` takes. An infeasible drop is judged as the one that it is clipped to.
        mistakes: The most mistakes to list.

    Raises:
        TooLargeError: At once, if two numbers for every state do not fit in memory.
    """
    problem = Problem(Route.load(route), information)
    route, listed = problem.route, checks.whole("mistakes", mistakes)
    # The occupancy, the regrets, and the action values of one stop with the sweep that makes them.
    require_room(route, lambda: 17 * route.states + 24 * (route.states // route.stops), "diagnosing")
    if isinstance(policy, str):
        policy = baseline(policy, route, information=information)
    if not is_randomised(policy):
        policy = tabulate(policy, route)
    solution, weights = optimum(problem), occupancy(policy, route, information=information)
    regret, tie = np.zeros(weights.shape), _TIE * solution.cost + 1e-9

    choose, tallies = chooser(policy, route), []
    for stop in range(route.stops):
        for states, obs in met_states(route, stop, weights[stop].ravel()):
            values = solution.q_values(obs)
            regrets = values - values.min(axis=1, keepdims=True)
            chances = _by_action(route, *choose(obs))
            rows, actions = np.nonzero((chances > 0) & (regrets > tie))
            frequency = weights[stop].ravel()[states[rows]] * chances[rows, actions]
            lost = frequency * regrets[rows, actions]
            np.add.at(regret[stop].reshape(-1), states[rows], lost)
            wrong = obs[rows]
            drops = np.column_stack([actions, (regrets[rows] <= tie).argmax(axis=1)])
            kinds = np.column_stack(
                [
                    wrong[:, [spaces.STOP, spaces.LOAD, spaces.LEVELS + stop]],
                    drops - spaces.action_offset(route),
                ]
            )
            tallies.append(_merged(_Tally(kinds, frequency, lost, lost, wrong[:, spaces.LEVELS :])))
    tally = _merged(_Tally(*map(np.concatenate, zip(*tallies, strict=True))))

    costliest = [k for k in np.argsort(-tally.regret, kind="stable") if tally.frequency[k] > _RARE][:listed]
    too_many = tally.kinds[:, 3] > tally.kinds[:, 4]
    return Diagnosis(
        problem,
        solution.cost,
        weights,
        regret,
        float(tally.regret[too_many].sum()),
        float(tally.regret[~too_many].sum()),
        max(0.0, 1 - float(tally.frequency.sum()) / route.stops),
        tuple(map(tally.mistake, costliest)),
    )


class _Tally(NamedTuple):
    """Rows of mistakes. A kind is (stop, load, level, drop, best); `peak` is the regret at `levels` alone."""

    kinds: NDArray[np.int64]
    frequency: Floats
    regret: Floats
    peak: Floats
    levels: NDArray[np.int64]

    def mistake(self, row: int) -> Mistake:
        stop, load, level, drop, best = self.kinds[row].tolist()
        sums = float(self.frequency[row]), float(self.regret[row])
        return Mistake(stop, load, level, drop, best, *sums, tuple(self.levels[row].tolist()))


def _merged(tally: _Tally) -> _Tally:
    """One row for each kind."""
    order = np.lexsort((-tally.peak, *tally.kinds.T))
    firsts = np.flatnonzero(np.diff(tally.kinds[order], axis=0, prepend=-1).any(axis=1))
    frequency, regret = (np.add.reduceat(each[order], firsts) for each in (tally.frequency, tally.regret))
    kept = order[firsts]
    return _Tally(tally.kinds[kept], frequency, regret, tally.peak[kept], tally.levels[kept])


def _by_action(route: Route, drops: NDArray[np.int64], chances: Floats) -> Floats:
    """The probability of each action, with shape (batch, actions). Clipping can repeat a drop in a row."""
    summed = np.zeros((len(drops), spaces.action_count(route)))
    np.add.at(summed, (np.arange(len(drops))[:, None], drops + spaces.action_offset(route)), chances)
    return summed
