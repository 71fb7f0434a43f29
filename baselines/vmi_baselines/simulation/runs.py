"""Independent runs of a policy in the environment's own dynamics, a cycle at a time."""

import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.asking import allows_threads, seconds_per_state
from vmi_baselines.exact.threads import share_out, thread_count
from vmi_baselines.policy import Observations, Policy, actor
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.cycle import Cycle
from vmi_gym.engine.dynamics import CLIPPED, Dynamics

Integers = NDArray[np.int64]
Act = Callable[[Observations], Integers]

# Families of random numbers. No seed makes two of them the same.
SCORING, TUNING, ACTING = range(3)
# Python's share of a decision runs on one thread at a time, so runs are only split where the policy's takes
# this many seconds: for two groups, and for each group if there are more.
_TWO_GROUPS, _GROUP, _MOST_GROUPS = 8e-5, 3e-4, 16
# The groups meet after about this many seconds, so that progress is shown and Ctrl-C is heard.
_STRETCH = 0.2


def generator(family: int, seed: int) -> np.random.Generator:
    """The random numbers of `seed` for one purpose: SCORING, TUNING or ACTING."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(family,)))


class Source(Protocol):
    """Runs of any make, such as a user's wrapped environments, from which a cost can be estimated."""

    count: int

    @property
    def levels(self) -> Integers:
        """The levels as each truck knows them now, with shape (runs, customers)."""

    def cycle(self) -> Cycle:
        """Play one cycle."""


def group_count(policy: Any, problem: Problem, runs: int) -> int:
    """Into how many groups the runs are split. The cores have no say, so they cannot change a result."""
    seconds = runs * seconds_per_state(policy, problem.route)
    if not allows_threads(policy) or seconds < _TWO_GROUPS:
        return 1
    return min(2 ** int(math.log2(max(seconds / _GROUP, 2))), _MOST_GROUPS, runs)


class Runs:
    """Trucks that begin at the route's start. The demand that run k meets depends on the seed and k alone.

    Args:
        policy: A `Policy`, or a function from a batch of states to actions. A function is called once for
            each decision, in order, from the calling thread, with each run in a row of its own. A `Policy`
            that allows threads answers groups of the runs on all cores.
        problem: The route, information and horizon.
        count: The number of runs.
        demands: Seeds the demand.
        keep_states: Whether each cycle holds its states and actions.
    """

    def __init__(
        self,
        policy: Policy | Act,
        problem: Problem,
        count: int,
        demands: np.random.Generator,
        keep_states: bool = False,
    ) -> None:
        route, self.count = problem.route, count
        groups = group_count(policy, problem, count)
        twins = [policy, *(policy.for_thread() for _ in range(groups - 1))]  # type: ignore[union-attr]
        sizes = np.diff(np.arange(groups + 1) * count // groups).tolist()
        self._groups = [
            _Group(actor(twin, route) if isinstance(twin, Policy) else twin, problem, size, demands)
            for twin, size in zip(twins, sizes, strict=True)
        ]
        cycle_seconds = count * route.layout.decisions * seconds_per_state(policy, route)
        self._cycle = _Group.kept_cycle if keep_states else _Group.cycle
        self._stretch = 1 if groups == 1 else max(1, int(_STRETCH / cycle_seconds))

    @property
    def levels(self) -> Integers:
        """The levels as each truck knows them now, with shape (runs, customers)."""
        return np.concatenate([group.levels for group in self._groups])

    def cycle(self) -> Cycle:
        """Play one cycle."""
        return self._play(1)[0]

    def cycles(self, count: int) -> Iterator[Cycle]:
        """Play `count` cycles, which keeps the cores busier than asking for one at a time."""
        for played in range(0, count, self._stretch):
            yield from self._play(min(self._stretch, count - played))

    def _play(self, count: int) -> list[Cycle]:
        groups = self._groups
        played = share_out(
            lambda _, task: [self._cycle(groups[task]) for _ in range(count)],
            len(groups),
            thread_count(sys.maxsize) if len(groups) > 1 else 1,
        )
        return played[0] if len(groups) == 1 else [_joined(*parts) for parts in zip(*played, strict=True)]


def _joined(*parts: Cycle) -> Cycle:
    axes = {"levels": 1, "clipped": 1, "returned": 0, "order": 0, "depot_stock": 0, "on_order": 0}
    if parts[0].states is not None:
        axes |= {"states": 1, "actions": 1}
    arrays = {name: np.concatenate([getattr(part, name) for part in parts], axes[name]) for name in axes}
    return Cycle(parts[0].route, **arrays)


class _Group:
    """Runs that one thread steps together."""

    def __init__(self, act: Act, problem: Problem, count: int, demands: np.random.Generator) -> None:
        self._act, self._route = act, problem.route
        dynamics = Dynamics(problem.route, count, information=problem.information, cycles=problem.cycles)
        dynamics.seed(slice(None), demands)
        self._state, self.levels = dynamics.state, problem.route.layout.levels(dynamics.state)
        self._actions, outcome = np.zeros(count, np.int64), dynamics.new_outcome()
        self._step, self._clipped = partial(dynamics.step, self._actions, outcome), outcome.flags[CLIPPED]

    def kept_cycle(self) -> Cycle:
        states = np.empty((self._route.layout.decisions, *self._state.shape), np.int64)
        actions = np.empty(states.shape[:2], np.int64)
        for turn in range(len(states)):
            states[turn] = self._state
            actions[turn] = self._actions[:] = self._act(self._state)
            self._step()
        return Cycle.of(self._route, states, actions)

    def cycle(self) -> Cycle:
        """The same without the states, which grow with the square of the number of customers."""
        route, state, actions, count = self._route, self._state, self._actions, len(self._state)
        layout, customers = route.layout, route.stops
        load, clipped = layout.load(state), np.empty((layout.decisions, count), np.bool_)
        found, loads = np.empty((customers, count), np.int64), np.empty((customers + 1, count), np.int64)
        order, depot_stock, on_order = np.zeros((3, count), np.int64)
        for turn, stop in enumerate(layout.stop_order):
            actions[:] = self._act(state)
            if stop == customers:
                order = layout.clip(state, actions)
            else:
                found[stop], loads[stop] = self.levels[:, stop], load
            # Every other drop shows in the next stop's load.
            if stop == customers - 1:
                loads[-1] = load - layout.clip(state, layout.to_drop(actions))
                if route.depot:
                    depot_stock = layout.depot_stock(state) + loads[-1]
                    on_order = layout.on_order(state).sum(axis=1)
            self._step()
            clipped[turn] = self._clipped
        return Cycle(route, found + loads[:-1] - loads[1:], clipped, loads[-1], order, depot_stock, on_order)
