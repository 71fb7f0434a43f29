"""Scores by simulation, for routes that are too long to score exactly.

The runs are independent, so their spread gives the interval. Run k meets the same demand under every policy,
so the difference between two policies is known better than either cost. Each visit is charged its expected
holding and shortage, which has the same mean as the realised cost and less noise.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmi_baselines.breakdown import Breakdown
from vmi_baselines.exact.fixed_point import warn_unsettled
from vmi_baselines.policy import Observations, actor, draw_drops, is_randomised, require_fit
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.runs import ACTING, SCORING, Runs, generator
from vmi_gym import checks, limits, spaces
from vmi_gym.costs import level_costs
from vmi_gym.errors import InputError
from vmi_gym.memory import require_memory
from vmi_gym.route import Route

Floats = NDArray[np.float64]

_RUNS, _MOST_RUNS, _WARM_UP = 64, 1024, 100
# By default a run is scored over about this many stops, within these numbers of cycles.
_STOPS, _SHORTEST, _LONGEST = 25_000, 100, 2000
# The chance that the test for drift finds some in settled runs, and how often it may lengthen the warm-up.
_FALSE_ALARM, _EXTENSIONS = 0.001, 4
# Discounting is followed until this share of the weight is left.
_FADED = 1e-9


def simulate(
    policy: Any,
    problem: Problem,
    seed: int,
    runs: int | None,
    length: int | None,
    warm_up: int | None,
    progress: Callable[[int, int], Any] | None,
) -> tuple[Breakdown, Floats]:
    """A policy's simulated cost by parts, and the cost of each run. `score` explains the arguments.

    A finite horizon is run from its start to its end. So is a discounted one, unless it outlasts the warm-up
    and the length: the rest is then charged at the long-run cost.
    """
    route, seed = problem.route, checks.whole("seed", seed)
    for field, value in ("length", length), ("warm_up", warm_up):
        if value is not None and problem.cycles is not None:
            raise InputError(
                f"{field} is {value}, but a finite horizon is run from start to end: leave it out"
            )
    usual = min(max(_STOPS // route.stops, _SHORTEST), _LONGEST)
    length = usual if length is None else checks.whole("length", length, limits.CYCLES, least=2)
    opening = _WARM_UP if warm_up is None else checks.whole("warm_up", warm_up, limits.CYCLES)
    horizon = _horizon(problem, opening + length)
    if runs is None:
        runs = min(max(_RUNS * usual // (horizon or usual), _RUNS), _MOST_RUNS)
    runs = checks.whole("runs", runs, limits.COPIES, least=2)
    require_memory(200 * runs * route.stops, f"simulating {runs:,} runs of this route", "use fewer runs")

    act = _sampler(policy, route, seed)
    ledger = _Ledger(problem, Runs(act, problem, runs, generator(SCORING, seed)), progress)
    if horizon is None:
        steady = _steady_cycle(ledger, opening, length, _EXTENSIONS if warm_up is None else 0)
        return ledger.score(steady, steady_weight=1.0 if problem.average else ledger.weight / problem.fading)
    ledger.planned = horizon
    return ledger.score(ledger.play(horizon), steady_weight=0.0)


def mean_interval(samples: Floats, miss: float = 0.05) -> tuple[float, float]:
    """Student's interval for the mean."""
    mean, count = float(samples.mean()), len(samples)
    half = (
        special.stdtrit(count - 1, 1 - miss / 2) * samples.std(ddof=1) / math.sqrt(count) if count > 1 else 0
    )
    return mean - float(half), mean + float(half)


def _horizon(problem: Problem, most: int) -> int | None:
    """The cycles that hold all the objective's weight, if it has an end or fades within `most` of them."""
    if problem.discount is None:
        return problem.cycles
    needed = math.ceil(math.log(_FADED) / math.log(problem.discount) / problem.route.stops)
    return needed if needed <= most else None


def _sampler(policy: Any, route: Route, seed: int) -> Callable[[Observations], NDArray[np.int64]]:
    """`actor`, except that a randomised policy's actions are drawn here, so that the seed decides them."""
    if not is_randomised(policy):
        return actor(policy, route)
    require_fit(policy, route)
    draws = generator(ACTING, seed)
    return lambda obs: draw_drops(policy, route, obs, draws) + spaces.action_offset(route)


class _Ledger:
    """The runs, and what they have cost so far.

    A cycle's entry is one vector, so that entries can be weighted and added. It holds each run's cost and its
    stock; each stop's holding, shortage and sales, the penalty and the share of clipped drops, all as means
    over the runs; and a 1, which sums to the weight.
    """

    def __init__(self, problem: Problem, runs: Runs, progress: Callable[[int, int], Any] | None) -> None:
        self._problem, self._runs, self._progress = problem, runs, progress
        route, tables = problem.route, level_costs(problem.route)
        self._by_level = np.hstack([[table.holding, table.shortage, table.sales] for table in tables])
        self._firsts = np.cumsum([0, *(storage + 1 for storage in route.storages[:-1])])[:, None]
        self._stop_weights = (problem.discount or 1.0) ** np.arange(route.stops)
        self._ends = np.cumsum([runs.count] * 2 + [route.stops] * 3)
        self._total = np.zeros(self._ends[-1] + 3)
        self.played = self.planned = 0
        # What the objective makes of the next cycle. No one cycle counts in the long run.
        self.weight = float(not problem.average)

    def play(self, cycles: int) -> Floats:
        """Run so many more cycles, and return their mean entry."""
        block, weights = np.zeros_like(self._total), self._stop_weights
        for _ in range(cycles):
            cycle = self._runs.cycle()
            by_stop = self._by_level[:, self._firsts + cycle.levels].mean(axis=2)
            by_stop[:2] *= weights
            penalty = self._problem.route.penalty * cycle.loads[-1].mean() * weights[-1]
            clipped = weights @ cycle.clipped.mean(axis=1) / weights.sum()
            entry = np.concatenate(
                [weights @ cycle.costs, cycle.levels.sum(axis=0), *by_stop, [penalty, clipped, 1]]
            )
            block += entry / cycles
            self._total += self.weight * entry
            self.weight *= 1 - self._problem.fading
            self.played += 1
            if self._progress:
                self._progress(self.played, self.planned)
        return block

    def drifts(self, earlier: Floats, later: Floats) -> bool:
        """Whether the cost or the stock differs between two mean entries by more than chance and rounding."""
        for before, after in zip(
            np.split(earlier, self._ends)[:2], np.split(later, self._ends), strict=False
        ):
            low, high = mean_interval(after - before, _FALSE_ALARM)
            if max(low, -high) > 1e-9 * (1 + after.mean()):
                return True
        return False

    def score(self, steady: Floats, steady_weight: float) -> tuple[Breakdown, Floats]:
        """From the weighted cycles so far, and `steady_weight` cycles like `steady` in place of the rest."""
        problem, route = self._problem, self._problem.route
        costs, _, holding, shortage, sales, rest = np.split(self._total + steady_weight * steady, self._ends)
        penalty, clipped, weight = rest.tolist()
        terminal = self._runs.levels.mean(axis=0) @ [customer.terminal for customer in route.customers]
        parts = Breakdown(
            problem,
            holding,
            shortage,
            penalty,
            float(terminal) if problem.cycles else 0.0,
            np.minimum(sales / weight / route.mean_demands, 1.0),
            clipped / weight,
        )
        return parts, costs


def _steady_cycle(ledger: _Ledger, warm_up: int, length: int, extensions: int) -> Floats:
    """The mean entry of `length` cycles after a warm-up, which grows while their two halves differ."""
    half = length // 2
    for _ in range(extensions + 1):
        ledger.planned = ledger.played + warm_up + length
        ledger.play(warm_up)
        earlier, later = ledger.play(half), ledger.play(length - half)
        if not ledger.drifts(earlier, later):
            break
        warm_up = ledger.played
    else:
        warn_unsettled(
            f"the runs still drift after a warm-up of {ledger.played - length:,} cycles, so the interval may "
            "miss the long-run cost: give a longer warm_up"
        )
    return (earlier * half + later * (length - half)) / length
