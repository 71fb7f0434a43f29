"""Where a policy loses to the optimum.

The regret of a drop is its optimal action value less the best one's in that state. Weighted by how often the
policy itself meets each state, the regrets sum to its excess cost per cycle: over a long run the optimal
values of successive states cancel, and what is left is the policy's cost less the optimum.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.analysis.cells import cell_shape, cells
from vmi_baselines.effort import Announce, Progress, reporting
from vmi_baselines.exact.evaluation import array_axes, met_states
from vmi_baselines.exact.states import batch_size
from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import Adapter, Observations, check_policy
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import UNSET, posed_by
from vmi_baselines.solver import Solution, optimum, require_solvable
from vmi_gym.route import Route
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.exports import plain
from vmi_gym.support.memory import large_number, require_memory

Floats = NDArray[np.float64]

# Relative to the optimum, a regret this small is within the solver's error, so the drop counts as a best one.
_TIE = 1e-7
# Rarer than this, a mistake may be no more than what the iteration has left of the start.
_RARE = 1e-8


@dataclass(frozen=True)
class Mistake:
    """One wrong drop at a stop, load and level, over all the other customers' levels with which it is made.

    At a depot, it is one wrong order at the depot's stock and the stock elsewhere.

    Attributes:
        stop: Where it is made.
        load: The units on the truck.
        level: The level on arrival, or the depot's stock.
        drop: What the policy drops or orders.
        best: What the optimum does there.
        frequency: The share of cycles in which it is made.
        regret: What it adds to the cost per cycle.
        levels: Every customer's level in the state where it adds the most.
        depot: The depot's stock and then its orders in that state. It is empty without a depot.
        elsewhere: At a depot, the units that are on order or at the customers. Otherwise `None`.
    """

    stop: int
    load: int
    level: int
    drop: int
    best: int
    frequency: float
    regret: float
    levels: tuple[int, ...]
    depot: tuple[int, ...] = ()
    elsewhere: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the mistake in plain values, and in words under "text"."""
        return plain(asdict(self)) | {"text": str(self)}

    def __str__(self) -> str:
        if self.elsewhere is not None:
            place = f"depot, stock {self.level}, {self.elsewhere} elsewhere"
            return f"{place}: orders {self.drop}, best is {self.best}"
        return (
            f"stop {self.stop}, load {self.load}, level {self.level}: drops {self.drop}, best is {self.best}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """A policy's excess cost per cycle, split over states and over mistakes.

    Attributes:
        problem: The route and the information.
        optimum: The optimal cost per cycle.
        occupancy: The policy's long-run probability of each state, `[stop, load, level_0, …]`. A depot adds
            an axis for each of its columns in an observation.
        regret: Each state's regret times that probability.
        too_many: The part of the excess that comes from drops or orders above the best.
        too_few: The part that comes from those below it.
        best_share: The share of decisions in which the policy makes a best drop.
        mistakes: The costliest first.
        notes: Every caveat, as for a `Score`.
    """

    problem: Problem
    optimum: float
    occupancy: Floats
    regret: Floats
    too_many: float
    too_few: float
    best_share: float
    mistakes: tuple[Mistake, ...]
    notes: list[str] = field(default_factory=list, kw_only=True)
    # Each stop's regret by cell. The arrays of all states are large, so no sum reads them.
    _by_cell: tuple[Floats, ...] = field(default=(), kw_only=True)

    @property
    def excess(self) -> float:
        """The policy's cost per cycle less the optimum."""
        return self.too_many + self.too_few

    @property
    def gap(self) -> float | None:
        """The excess ÷ the optimum, or `None` if the optimum is 0."""
        return self.excess / self.optimum if self.optimum > 1e-9 else None

    @property
    def by_stop(self) -> Floats:
        """Each stop's part of the excess. A depot is the last."""
        return np.array([each.sum() for each in self._by_cell])

    def by_load_and_level(self, stop: int) -> Floats:
        """Return the part of the excess at `stop` as `[load, level]`, or at a depot `[elsewhere, stock]`."""
        return self._by_cell[checks.whole("stop", stop, len(self._by_cell) - 1)].copy()

    def to_dict(self) -> dict[str, Any]:
        """Return the figures in plain values, under the keys of `vmi-gym diagnose --json`."""
        keys = "optimum", "excess", "gap", "by_stop", "too_many", "too_few", "best_share"
        mistakes = [each.to_dict() for each in self.mistakes]
        return {key: plain(getattr(self, key)) for key in keys} | {"mistakes": mistakes}

    def __repr__(self) -> str:
        return self._described(self.mistakes[:1])

    def __str__(self) -> str:
        return "\n".join([self._described(self.mistakes), *(f"Note: {note}" for note in self.notes)])

    def _described(self, mistakes: tuple[Mistake, ...]) -> str:
        gap = "" if self.gap is None else f", gap {self.gap:.2%}"
        head = f"Diagnosis(excess {self.excess:.6f} a cycle{gap}; {self.best_share:.1%} best drops)"
        return "\n".join([head, *(f"  {each.regret:.6f}  {each}" for each in mistakes)])


def diagnose(
    policy: Any,
    route: Any,
    *,
    information: str = UNSET,
    mistakes: int = 10,
    progress: Progress | None = None,
    announce: Announce | None = None,
) -> Diagnosis:
    """Split a policy's long-run excess cost over the states where it arises.

    Args:
        policy: Anything that `score` takes exactly. An infeasible drop is judged as the one that it is
            clipped to.
        route: A `Route`, a built-in name or a path, or the policy's environment as for `score`.
        information: "imperfect", "updated" or "complete". With an environment, the default is its own.
        mistakes: The most mistakes to list.
        progress: As for `score`.
        announce: As for `score`.

    Returns:
        The diagnosis.

    Raises:
        TooLargeError: At once, if two numbers for every state do not fit in memory.
        InputError: If the policy has memory, or samples without giving its `probabilities`.

    Example:
        >>> print(diagnose("base-stock", "default").mistakes[0])
        stop 2, load 3, level 0: drops 3, best is 2
    """
    problem, env = posed_by(route, information)
    route, listed = problem.route, checks.whole("mistakes", mistakes)
    require_diagnosable(problem)
    with reporting(progress, announce):
        adapter = check_policy(resolve(policy, problem), problem, env).require_stationary("diagnose")
        solution, batches = optimum(problem), met_states(adapter, problem)
    axes = array_axes(route)
    weights, regret = np.zeros((2, *route.layout.sizes()[axes]))
    tallies = []
    for obs, probabilities in batches:
        weights[*obs[:, axes].T] = probabilities
        for tally in _mistakes_in(obs, probabilities, adapter, solution):
            np.add.at(regret, tuple(tally.states[:, axes].T), tally.regret)
            tallies.append(_merged(tally))
    tally = _merged(_Tally(*map(np.concatenate, zip(*tallies, strict=True))))

    stops, rows, columns, drops, best = tally.kinds.T
    by_cell = tuple(np.zeros(cell_shape(route, stop)) for stop in range(problem.decisions))
    for stop, sums in enumerate(by_cell):
        np.add.at(sums, (rows[stops == stop], columns[stops == stop]), tally.regret[stops == stop])
    costliest = [k for k in np.argsort(-tally.regret, kind="stable") if tally.frequency[k] > _RARE][:listed]
    return Diagnosis(
        problem,
        solution.cost,
        weights,
        regret,
        float(tally.regret[drops > best].sum()),
        float(tally.regret[drops <= best].sum()),
        max(0.0, 1 - float(tally.frequency.sum()) / problem.decisions),
        tuple(tally.mistake(route, row) for row in costliest),
        notes=[*adapter.notes],
        _by_cell=by_cell,
    )


def require_diagnosable(problem: Problem) -> None:
    """Refuse at once a problem that `diagnose` cannot take, whatever the policy."""
    if problem.cycles is not None:
        raise InputError(
            "a diagnosis is of the long-run cost, but the environment has a horizon: give the route"
        )
    route = problem.route
    # The occupancy, the regrets, and the action values of one stop with the sweep that makes them.
    needed = 17 * math.prod(route.layout.sizes().tolist()) + 24 * (route.states // problem.decisions)
    require_memory(
        needed,
        f"diagnosing {large_number(route.states)} states",
        "a diagnosis needs the optimum, so use fewer customers or count in cases. "
        "A policy can be scored, and read at given levels, on a route of any length",
    )
    require_solvable(problem, doing="diagnosing")


class _Tally(NamedTuple):
    """Rows of mistakes. A kind is (stop, its cell, drop, best); `peak` is the regret in `states` alone."""

    kinds: NDArray[np.int64]
    frequency: Floats
    regret: Floats
    peak: Floats
    states: Observations

    def mistake(self, route: Route, row: int) -> Mistake:
        layout, state = route.layout, self.states[row]
        stop, first, level, drop, best = self.kinds[row].tolist()
        return Mistake(
            *(stop, int(layout.load(state)), level, drop, best),
            *(float(self.frequency[row]), float(self.regret[row]), tuple(layout.levels(state).tolist())),
            depot=(int(layout.depot_stock(state)), *layout.on_order(state).tolist()) if route.depot else (),
            elsewhere=first if layout.at_depot(state) else None,
        )


def _mistakes_in(
    batch: Observations, weights: Floats, adapter: Adapter, solution: Solution
) -> Iterator[_Tally]:
    """A row for each state and wrong drop, a few states at a time: each needs a number for every action."""
    route, tie = solution.route, _TIE * solution.cost + 1e-9
    layout, size = route.layout, batch_size(route)
    for start in range(0, len(batch), size):
        obs = batch[start : start + size]
        regrets = solution.advantages(obs)
        # Clipping can repeat a drop in a row.
        (drops, probabilities), by_action = adapter.choices(obs), np.zeros(regrets.shape)
        np.add.at(by_action, (np.arange(len(obs))[:, None], layout.to_action(drops)), probabilities)
        rows, actions = np.nonzero((by_action > 0) & (regrets > tie))
        frequency = weights[start + rows] * by_action[rows, actions]
        wrong, lost, best = (
            obs[rows],
            frequency * regrets[rows, actions],
            (regrets[rows] <= tie).argmax(axis=1),
        )
        kinds = [layout.stop(wrong), *cells(route, wrong), layout.to_drop(actions), layout.to_drop(best)]
        yield _Tally(np.column_stack(kinds), frequency, lost, lost, wrong)


def _merged(tally: _Tally) -> _Tally:
    """One row for each kind."""
    order = np.lexsort((-tally.peak, *tally.kinds.T))
    firsts = np.flatnonzero(np.diff(tally.kinds[order], axis=0, prepend=-1).any(axis=1))
    frequency, regret = (np.add.reduceat(each[order], firsts) for each in (tally.frequency, tally.regret))
    kept = order[firsts]
    return _Tally(tally.kinds[kept], frequency, regret, tally.peak[kept], tally.states[kept])
