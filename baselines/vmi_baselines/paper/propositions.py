"""The paper's claims about the shape of an optimal policy, checked at every state of a solved route.

Each claim puts states in lines, along which the best drop should move one way only. Several drops can be
best at once, so a state breaks a claim only when all its best drops are on the wrong side of all the best
drops of a state before it in a line. No way of breaking ties can then obey the claim.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import effort
from vmi_baselines.analysis.state_tables import occupancy
from vmi_baselines.paper.findings import Counterexample, Decision, Finding
from vmi_baselines.problem import Problem
from vmi_baselines.solver import Solution, optimum, solve_seconds
from vmi_gym import Route
from vmi_gym.route import RouteLike
from vmi_gym.support import checks
from vmi_gym.support.memory import large_number, require_memory

# As a part of the cost, this is far under any difference that matters, and far over rounding.
_TIE = 1e-9
# The error of a relative value is a multiple of the gap between the solver's bounds.
_TIE_PER_WIDTH = 100
_BATCH_ENTRIES = 2**20
_BYTES_PER_STATE = 48
# NumPy allows 64 axes. Only customers without storage can take a solvable route that far.
_MOST_CUSTOMERS = 60

# Arrays here are `[load, stop, level_0, …, cycles left]`. A line is a run of like-shaped views of one.
_Lines = Iterator[list[NDArray[Any]]]


def _along_load(states: NDArray[Any], route: Route) -> _Lines:
    yield list(states)


def _along_levels(compared: Callable[[int, int], bool]) -> Callable[[NDArray[Any], Route], _Lines]:
    """Lines along the level of each customer for which `compared(customer, stop)` is true."""

    def lines(states: NDArray[Any], route: Route) -> _Lines:
        for stop in range(route.stops):
            for customer in range(route.stops):
                if compared(customer, stop):
                    yield list(np.moveaxis(states[:, stop], 1 + customer, 0))

    return lines


def _along_stops(states: NDArray[Any], route: Route) -> _Lines:
    """The levels are listed from the next customer round to the current one, and must fit every storage."""
    customers = np.arange(route.stops)
    fitting = states[(slice(None), slice(None), *[slice(min(route.storages) + 1)] * route.stops)]
    yield [
        np.moveaxis(fitting[:, stop], 1 + np.roll(customers, -stop - 1), 1 + customers) for stop in customers
    ]


@dataclass(frozen=True)
class _Proposition:
    name: str
    statement: str
    lines: Callable[[NDArray[Any], Route], _Lines]
    rises: bool


_PROPOSITIONS = (
    _Proposition("Proposition 1", "A fuller truck never drops less", _along_load, rises=True),
    _Proposition(
        "Proposition 2",
        "A fuller customer never gets more",
        _along_levels(lambda customer, stop: customer == stop),
        rises=False,
    ),
    _Proposition(
        "Proposition 3",
        "With the same load and the same levels ahead, a later stop never gets less",
        _along_stops,
        rises=True,
    ),
    _Proposition(
        "Property 4a",
        "More stock at an earlier stop never raises the drop",
        _along_levels(lambda customer, stop: customer < stop),
        rises=False,
    ),
    _Proposition(
        "Property 4b",
        "More stock at a later stop never lowers the drop",
        _along_levels(lambda customer, stop: customer > stop),
        rises=True,
    ),
)


def check_propositions(
    solved: Solution | Problem | RouteLike,
    *,
    tie: float | None = None,
    progress: effort.Progress | None = None,
) -> tuple[Finding, ...]:
    """Check Propositions 1 to 3 and Properties 4a and 4b. The paper claims them for identical customers only.

    Args:
        solved: A solution under any objective and information, or a problem or route to solve tightly.
            On a finite horizon every number of cycles left is checked. A route with a depot is refused.
        tie: A drop is among the best when it costs at most this much more. By default, a little over what
            the solver's bounds leave open: a loose solution hides the narrowest counterexamples.
        progress: Called with the stages of the check that are done, and the number of all.

    Returns:
        A finding for each claim, in the paper's order.

    Example:
        >>> [finding.name for finding in check_propositions("default") if not finding.holds]
        ['Proposition 3', 'Property 4b']
    """
    if tie is not None:
        tie = checks.number("tie", tie)
    if not isinstance(solved, Solution | Problem):
        solved = Problem(Route.load(solved))
    problem = solved if isinstance(solved, Problem) else solved.problem
    require_checkable(problem)
    doing = f"Checking {problem.route.states * (problem.cycles or 1):,} states"
    with effort.reporting(progress), effort.job(doing, check_seconds(problem)) as meter:
        solution = optimum(solved) if isinstance(solved, Problem) else solved
        if tie is None:
            tie = _TIE * abs(solution.cost) + _TIE_PER_WIDTH * (solution.upper - solution.lower)
        checker = _Checker(solution, max(tie, 1e-12))
        stages = len(checker.batches) + 1
        for done, batch in enumerate(checker.batches, 1):
            checker.find_best_drops(batch)
            meter.count(done, stages)
        findings = [checker.finding(proposition) for proposition in _PROPOSITIONS]
        meter.count(stages, stages)
    return tuple(findings)


def require_checkable(problem: Problem) -> None:
    """Refuse at once a problem that the propositions say nothing about, or that is too large to check."""
    problem.route.require_no_depot(
        "the paper's propositions", "they are about a truck that always leaves full, so check it without one"
    )
    states = problem.route.states * (problem.cycles or 1)
    require_memory(
        states * _BYTES_PER_STATE,
        f"checking {large_number(states)} states",
        "check a route with fewer customers or less storage",
    )
    checks.whole("the number of customers", problem.route.stops, _MOST_CUSTOMERS)


def check_seconds(problem: Problem) -> float:
    """Estimate how long `check_propositions` takes on two cores, with its solve."""
    return solve_seconds(problem, likely=True) + (problem.cycles or 1) * effort.best_drops_seconds(
        problem.route
    )


class _Checker:
    """The least and the greatest best drop in each state of a solution."""

    def __init__(self, solution: Solution, tie: float) -> None:
        self.solution, self.tie, self.route = solution, tie, solution.route
        problem = solution.problem
        self.finite = problem.cycles is not None
        self.layout = self.route.layout
        sizes = self.route.truck + 1, self.route.stops, *(storage + 1 for storage in self.route.storages)
        self.shape = sizes if problem.cycles is None else (*sizes, problem.cycles)
        self.states = math.prod(self.shape)
        self.numbers = np.arange(self.states, dtype=np.min_scalar_type(self.states)).reshape(self.shape)
        self.drops = self.layout.action_drops
        self.batch = max(1, _BATCH_ENTRIES // len(self.drops))
        self.least, self.most = np.empty((2, self.states), np.int16)
        # The solution works out its values for one stop of one cycle at a time, so ask in that order.
        in_turn = np.moveaxis(self.numbers, *(([-1, 1], [0, 1]) if self.finite else ([1], [0]))).ravel()
        self.batches = np.array_split(in_turn, math.ceil(self.states / self.batch))
        self.met = None
        if not self.finite and problem.discount is None:
            met = occupancy(solution.policy, self.route, information=problem.information)
            self.met = met.swapaxes(0, 1)

    def find_best_drops(self, numbers: NDArray[Any]) -> None:
        best = self.solution.advantages(self.observations(numbers)) <= self.tie
        self.least[numbers] = self.drops[best.argmax(axis=1)]
        self.most[numbers] = self.drops[::-1][best[:, ::-1].argmax(axis=1)]

    def observations(self, numbers: NDArray[Any]) -> NDArray[np.int64]:
        load, stop, *levels = np.unravel_index(numbers.ravel(), self.shape)
        left = levels.pop() + 1 if self.finite else None
        obs = self.layout.observation(load, stop, np.stack(levels, axis=-1), cycles_left=left)
        return obs.reshape(*numbers.shape, len(self.shape))

    def finding(self, proposition: _Proposition) -> Finding:
        # A drop that should fall is one whose negative should rise.
        least, most = (self.least, self.most) if proposition.rises else (-self.most, -self.least)
        arrays = (least.reshape(self.shape), most.reshape(self.shape), self.numbers)
        found: list[NDArray[Any]] = [np.empty((0, 2), self.numbers.dtype)]
        for line in zip(*(proposition.lines(array, self.route) for array in arrays), strict=True):
            found += _reversals(*line)
        numbers = np.concatenate(found)
        broken: NDArray[Any] = np.unique(numbers[:, 1])
        visits = None
        if self.met is not None:
            visits = float(self.met[np.unravel_index(broken, self.shape)].sum()) / self.route.stops
        pairs = self.observations(numbers)
        example = self.plainest(pairs, proposition) if len(pairs) else None
        return Finding(
            proposition.name, proposition.statement, self.states, len(broken), visits, example, pairs
        )

    def plainest(self, pairs: NDArray[np.int64], proposition: _Proposition) -> Counterexample:
        handed_out = np.cumsum([0, *self.route.storages])[self.layout.stop(pairs)]
        possible = (self.layout.load(pairs) >= self.route.truck - handed_out).all(axis=1)
        pairs = pairs[possible] if possible.any() else pairs
        steps = np.abs(pairs[:, 1] - pairs[:, 0])
        # Between stops the levels differ only in where their list starts.
        distance = np.where(self.layout.stop(steps) > 0, self.layout.stop(steps), steps.sum(axis=1))
        pairs = pairs[distance == distance.min()]
        ordered = pairs if proposition.rises else pairs[:, ::-1]
        parts = np.array_split(ordered, math.ceil(len(pairs) / self.batch))
        margins = np.concatenate([self.margins(part) for part in parts])
        # Equal margins are common, and rounding must not choose between them.
        widest = np.argmax(margins >= margins.max() - self.tie)
        first, second = (self.decision(obs) for obs in pairs[widest])
        return Counterexample(first, second, float(margins[widest]))

    def margins(self, pairs: NDArray[np.int64]) -> NDArray[np.float64]:
        """The least summed regret of two drops of which the second is no smaller than the first."""
        at_most = np.minimum.accumulate(self.solution.advantages(pairs[:, 0]), axis=1)
        return (at_most + self.solution.advantages(pairs[:, 1])).min(axis=1)

    def decision(self, obs: NDArray[np.int64]) -> Decision:
        best = self.drops[self.solution.advantages(obs[None])[0] <= self.tie]
        layout, left = self.layout, self.layout.cycles_left(obs)
        state = int(layout.stop(obs)), int(layout.load(obs)), tuple(layout.levels(obs).tolist())
        return Decision(*state, None if left is None else int(left), tuple(best.tolist()))


def _reversals(
    least: list[NDArray[np.int16]], most: list[NDArray[np.int16]], numbers: list[NDArray[Any]]
) -> Iterator[NDArray[Any]]:
    """The pairs of state numbers along a line where the best drop has to fall."""
    floor, source = least[0], numbers[0]
    for low, high, number in zip(least[1:], most[1:], numbers[1:], strict=True):
        under = high < floor
        yield np.stack([source[under], number[under]], axis=1)
        source = np.where(low >= floor, number, source)
        floor = np.maximum(floor, low)
