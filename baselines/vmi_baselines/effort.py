"""What work costs, and how it is announced and followed.

Work is priced in estimated seconds on two cores, from the route alone. Methods are chosen by these figures
and never by the clock, so a slow or busy machine gives the same results. A changed figure can therefore
change a result. This module prices the basic operations, such as a sweep or a simulated decision, and a
longer piece of work counts how many of them it needs.

Work that can take long runs as a `job`, which tells whoever is `reporting`. A job within another job is part
of that one's estimate, and says nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.problem import Problem
from vmi_gym.route import Route
from vmi_gym.support.compiled import COMPILING
from vmi_gym.support.errors import TooLargeError

Floats = NDArray[np.float64]
# Called with the work that is done, and the work in all.
Progress = Callable[[int, int], Any]
# Called with what is about to be done, and its estimated seconds.
Announce = Callable[[str, float], Any]

# An estimate is rough, so work that has begun may take this many times its limit, or what was announced.
OVERRUN = 2
# Estimates that choose a method are cautious. Unless work has a likely estimate of its own, it is announced
# at this share of them.
LIKELY_SHARE = 0.7
# The most that a score takes on unasked: for an exact cost, and for the solve that gives a gap.
EXACT_SECONDS = SOLVE_SECONDS = 600.0
# Past this many states no workstation holds a solve. An exact cost is then a luxury, and gets less time.
# So does one through a user's wrappers, where regret is the quicker way.
_SOLVABLE_STATES, _LUXURY_SECONDS = 2 * 10**10, 20.0


def exact_limit(problem: Problem, wrapped: bool = False, sized: bool = False) -> float:
    """The most seconds for an exact cost. `sized` says that the caller has given sizes for a simulation."""
    if problem.route.states > _SOLVABLE_STATES:
        return 0.0 if sized else _LUXURY_SECONDS
    return _LUXURY_SECONDS if wrapped else EXACT_SECONDS


# Announcing work, and following it.


class _Listener(NamedTuple):
    progress: Progress = lambda *_: None
    announce: Announce = lambda *_: None


_NOBODY = _Listener()
_listener = ContextVar("listener", default=_NOBODY)


@contextmanager
def _heard_by(listener: _Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def reporting(progress: Progress | None = None, announce: Announce | None = None) -> Iterator[None]:
    """Tell these callbacks of the jobs within the block. `None` leaves any outer callback in place."""
    outer = _listener.get()
    with _heard_by(_Listener(progress or outer.progress, announce or outer.announce)):
        yield


@contextmanager
def job(doing: str, seconds: float) -> Iterator["Meter"]:
    """Announce work, as in "Solving 960 states", and yield the meter for its progress."""
    meter = Meter()
    meter.expect(doing, seconds)
    with _heard_by(_NOBODY):
        yield meter


class Meter:
    """Counts work as it is done, for whoever is `reporting`.

    Args:
        limit: The most estimated seconds that may be started, or `None` for no limit.
    """

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._progress, self._announce = _listener.get()
        self._doing, self._begun, self._spent, self._expected = "", 0.0, 0.0, math.inf

    def expect(self, doing: str, seconds: float) -> None:
        """Say what comes next, and how long it takes."""
        self._doing, self._begun, self._expected = doing, self._spent, seconds
        self._announce(doing, seconds)

    def count(self, done: int, total: int) -> None:
        """Report work that comes in a known number of equal parts."""
        self._progress(done, total)

    def spend(self, seconds: float) -> None:
        """Report work by its estimate. Raises `TooLargeError` once the sum is far past the limit."""
        self._spent += seconds
        if self._expected == math.inf:
            return
        taken = self._spent - self._begun
        if taken > OVERRUN * self.limit:
            raise self.refusal(self._doing, 2 * taken)
        if taken > OVERRUN * self._expected:
            self._expected = 2 * taken
            self._announce(f"{self._doing} takes more work than was foreseen. The rest", taken)
        total = self._begun + max(self._expected, 1.25 * taken)
        self._progress(int(1000 * self._spent), int(1000 * total) + 1)

    def finish(self) -> None:
        """Report that what was spent is all."""
        self._progress(int(1000 * self._spent) + 1, int(1000 * self._spent) + 1)

    def refusal(self, doing: str, seconds: float) -> TooLargeError:
        return TooLargeError(
            f"{doing.lower()} would take about {rough(seconds)} seconds, and {self.limit:g} are allowed: "
            "simulate the policy"
        )


def rough(number: float) -> str:
    """An estimate, to two digits."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e15 else f"{rounded:g}"


# The number of sweeps. An iteration settles once it has forgotten its start, which takes as long as the stock
# lasts.


def _shelf_cycles(route: Route) -> float:
    """The cycles that the slowest full shelf lasts."""
    return max(each.storage / each.demand.mean for each in route.customers)


def solver_sweeps(problem: Problem, tolerance: float, likely: bool = False) -> float:
    """The sweeps of value iteration that reach `tolerance`.

    Methods are chosen by a cautious count, from the slowest shelf. The `likely` one, from all shelves
    together, is for announcing, since acceleration soon deals with a single slow shelf.
    """
    route, depot, demand = problem.route, problem.route.depot, problem.route.mean_demands.sum()
    lasts, draining = sum(route.storages) / demand if likely else _shelf_cycles(route), 0.0
    if depot is not None and likely:
        lasts, draining = lasts + depot.lead_time, 2 * depot.storage / demand
    elif depot is not None:
        lasts += depot.lead_time + (depot.storage / demand if depot.order_cost else 0)
    lasts = min(lasts, 200)
    to_a_millionth = 4 + 2 * lasts + min(lasts**2 / 10, 6 * lasts) + draining
    if problem.cycles is not None:
        return min(problem.cycles, 5 * to_a_millionth)
    if problem.average and depot is None and route.truck >= sum(route.storages):
        # The customers do not compete, so the first guess is nearly the answer.
        return 2
    digits = -math.log10(min(max(tolerance, 1e-13), 0.1))
    forgotten = digits / -math.log10(problem.discount) / problem.decisions if problem.discount else math.inf
    return min(to_a_millionth * digits / 6, 2 + forgotten)


def scoring_sweeps(route: Route) -> float:
    """The sweeps that find the long-run probabilities under one policy."""
    return 12 + 2 * min(_shelf_cycles(route), 100) + (25 if route.depot else 0)


# The exact passes.


def solver_sweep_seconds(values: int, choices: float, terms: float, orders: float) -> float:
    """A sweep that mixes so many values, chooses in so many states, sums terms and tries orders."""
    return 4e-4 + 6e-9 * values + 5e-10 * choices + 4e-11 * terms + 1.5e-9 * orders


def heuristic_seconds(truck: int, pools: Sequence[tuple[int, float]]) -> float:
    """Solving one of a heuristic's short routes, whose customers have these storages and mean demands.

    The terms are fitted to measured solves. A short axis takes as long as a full vector of the processor, and
    a state takes longer the wider the shelves.
    """
    (own, _), *others = pools
    states = max(truck + 1, 16) * max(own + 1, 8) * math.prod(storage + 1 for storage, _ in others)
    sweeps = min(5 * max(1, *(storage / mean for storage, mean in pools)), 200)
    return 1e-11 * states * (1000 + sum(storage for storage, _ in pools)) * sweeps


# To list a state for a policy, and store its answer.
LISTING_SECONDS = 1e-8


def dense_sweep_seconds(problem: Problem, randomised: bool) -> float:
    """Carrying the probabilities of all states over one cycle."""
    route = problem.route
    # The work grows with the demand's range, and with the levels that fall at each stop.
    terms = sum(min(each.storage, 12 + 3 * each.demand.mean) for each in route.customers) / route.stops
    terms *= route.stops if problem.information == "updated" else 1
    return 2e-4 + float(min(route.states, 2**200)) * 3e-10 * (0.5 + terms / 12 + 4 * randomised)


def chain_finding_seconds(moves: float, slots: float, batches: float) -> float:
    """Finding the chain of the states that a policy reaches, without the policy's own time."""
    return 9e-8 * moves + 3e-9 * slots + 2e-4 * batches


def chain_sweep_seconds(moves: float, slots: float, terms: float) -> float:
    """One sweep of such a chain. It gets up to twice as slow once the slots fit no cache."""
    return 3e-4 + (3e-9 * moves + 1.5e-9 * slots + 1e-9 * terms) * (1 + slots / (slots + 5e7))


def best_drops_seconds(route: Route) -> float:
    """Listing the best drops in every state of one cycle, from a solution's action values."""
    return route.states * (1.8e-7 + 1.6e-8 * route.layout.actions) + 2e-5 * route.stops


# The pooled bound.


def pooled_stop_seconds(route: Route, states: Floats) -> Floats:
    """Each stop of a backward sweep on one core, given the pooled problem's `states` after it."""
    levels = np.array(route.storages) + 1
    rows = np.cumsum(levels - 1.0) + 1
    # A state takes time for each level and each pair of levels, and so do the loops around a row.
    each_state = levels * (5e-10 + 6e-11 * levels)
    in_loops = states * (1 - (levels - 1) / rows) * each_state
    return in_loops + (rows - levels + 1) * levels**2 * 2e-9 + 2e-5


def pooled_sweep_seconds(route: Route, states: Floats) -> float:
    """A sweep of the search, backward or forward, with its share of L-BFGS's work."""
    if not COMPILING:
        return 5e-6 * float(states @ np.add(route.storages, 1))
    # Over a whole search the kernels take 0.7 of their stops' estimates, and two cores gain 1.45.
    return 0.7 / 1.45 * float(pooled_stop_seconds(route, states).sum()) + 3e-5 * route.stops


def pooled_check_seconds(route: Route, states: Floats) -> float:
    """Checking a certificate, by one sweep in NumPy."""
    return 6 * float(pooled_stop_seconds(route, states).sum())


# Simulation.

# What Python takes for one decision: of a batch of runs that tune a baseline, and of a replay.
TUNING_DECISION_SECONDS, REPLAY_DECISION_SECONDS = 1.5e-5, 2e-4


def simulated_decision_seconds(problem: Problem, runs: int, asking: float, threads: int) -> float:
    """One decision of all the runs of a score, whose policy takes `asking` seconds for a state."""
    # With updated information, every customer's demand is drawn at every stop.
    draws = problem.route.stops if problem.information == "updated" else 1
    each = asking + 3e-8 + 7e-9 * draws + 2e-10 * problem.route.layout.width
    # A depot's runs may drift, and the warm-up is then made longer.
    return (2e-5 + runs * each / threads) * (1 if problem.route.depot else LIKELY_SHARE)


def tuning_step_seconds(route: Route) -> float:
    """One step of one run that tunes an order rule, without the policy's own time."""
    return 2e-8 + 5e-10 * route.layout.width + 5e-11 * route.layout.actions


def backward_pass_seconds(loads: NDArray[np.int64], levels: NDArray[np.int64]) -> float:
    """One drop of `look-ahead` or `single-cycle` on one core, given the loads and levels met at each stop."""
    return float((1e-7 + loads * (1.6e-9 + 1.3e-10 * levels)).mean())
