"""Independent runs of a policy in the environment's own dynamics, a cycle at a time."""

import copy
import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.threads import share_out, thread_count
from vmi_baselines.policy import Adapter, rollout
from vmi_gym.costs import level_costs
from vmi_gym.engine.dynamics import CLIPPED, Dynamics
from vmi_gym.layout import Layout
from vmi_gym.route import Route

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Families of random numbers. No seed makes two of them the same.
SCORING, TUNING, ACTING = range(3)
# Python's share of a decision runs on one thread at a time, so runs are only split where the policy's takes
# this many seconds: for two groups, and for each group if there are more.
_TWO_GROUPS, _GROUP, _MOST_GROUPS = 8e-5, 3e-4, 16
# The groups meet after about this many seconds, so that progress is shown and Ctrl-C is heard.
_STRETCH = 0.2
# Keyed by a route's own layout, since hashing the route itself would take longer than a cycle does.
_TABLES: WeakKeyDictionary[Layout, tuple[Integers, Floats]] = WeakKeyDictionary()


def generator(family: int, seed: int) -> np.random.Generator:
    """The random numbers of `seed` for one purpose: SCORING, TUNING or ACTING."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(family,)))


@dataclass(frozen=True, eq=False, repr=False)
class Cycle:
    """One cycle. The decisions are in their order, so the depot's comes first.

    Attributes:
        levels: Each customer's level as the truck left it, with shape (customers, runs).
        clipped: Whether the policy asked for something infeasible, with shape (decisions, runs).
        returned: The load that each run brought back.
        order: The units that each run ordered. This and the next two are 0 without a depot.
        depot_stock: The units in the depot once the truck was back.
        on_order: The units that were ordered and had not arrived by then.
        states: The state at each decision, with shape (decisions, runs, columns), if it was kept.
        actions: The action that was asked for in each of `states`.
    """

    route: Route
    levels: Integers
    clipped: NDArray[np.bool_]
    returned: Integers
    order: Integers
    depot_stock: Integers
    on_order: Integers
    states: Integers | None = None
    actions: Integers | None = None

    @cached_property
    def expectations(self) -> Floats:
        """Holding cost, shortage cost and sales until the next visit, with shape (3, customers, runs)."""
        firsts, by_level = _level_tables(self.route)
        return by_level.take(firsts + self.levels, axis=1)

    @cached_property
    def charges(self) -> Floats:
        """The penalty, the depot's holding cost and the order cost, with shape (3, runs)."""
        depot = self.route.depot
        holding, order_cost = (depot.holding, depot.order_cost) if depot else (0.0, 0.0)
        return np.array(
            [self.route.penalty * self.returned, holding * self.depot_stock, order_cost * (self.order > 0)],
            np.float64,
        )

    @property
    def costs(self) -> Floats:
        """The expected cost of each decision, without terminal costs, with shape (decisions, runs)."""
        penalty, depot_holding, ordering = self.charges
        costs = self.expectations[0] + self.expectations[1]
        costs[-1] += penalty + depot_holding
        return np.vstack([ordering, costs]) if self.route.depot else costs

    @property
    def stock(self) -> Integers:
        """Each run's units in the whole system: as left at the customers, in the depot and on order."""
        return self.levels.sum(axis=0) + self.depot_stock + self.on_order


def _level_tables(route: Route) -> tuple[Integers, Floats]:
    """Where each customer's levels begin, and all customers' tables end to end."""
    if route.layout not in _TABLES:
        firsts = np.cumsum([0, *(storage + 1 for storage in route.storages[:-1])])[:, None]
        by_level = np.hstack([[each.holding, each.shortage, each.sales] for each in level_costs(route)])
        _TABLES[route.layout] = firsts, by_level
    return _TABLES[route.layout]


def group_count(seconds_per_state: float, runs: int) -> int:
    """Into how many groups threads split the runs. The cores have no say, so they cannot change a result."""
    seconds = runs * seconds_per_state
    if seconds < _TWO_GROUPS:
        return 1
    return min(2 ** int(math.log2(max(seconds / _GROUP, 2))), _MOST_GROUPS, runs)


class Runs:
    """Trucks that begin at the route's start. The demand that run k meets depends on the seed and k alone.

    Args:
        adapter: The policy and its problem. One that allows threads answers groups of the runs on all cores.
        count: The number of runs.
        seed: Of the demand, and of the policy's draws.
        family: Whether the demand is that of SCORING or of TUNING.
        keep_states: Whether each cycle holds its states, which grow with the square of the route's length.
    """

    def __init__(
        self, adapter: Adapter, count: int, seed: int = 0, family: int = SCORING, keep_states: bool = False
    ) -> None:
        self.problem, self.count = adapter.problem, count
        groups = group_count(adapter.seconds_per_state, count) if adapter.allows_threads else 1
        adapters = [adapter, *(adapter.for_thread() for _ in range(groups - 1))]
        sizes = np.diff(np.arange(groups + 1) * count // groups).tolist()
        demands, draws = generator(family, seed), generator(ACTING, seed)
        self._groups = [
            _Group(each, size, demands, draws, keep_states)
            for each, size in zip(adapters, sizes, strict=True)
        ]
        cycle_seconds = count * self.problem.decisions * adapter.seconds_per_state
        self._stretch = 1 if groups == 1 else max(1, int(_STRETCH / cycle_seconds))

    @property
    def levels(self) -> Integers:
        """The levels as each truck knows them now, with shape (runs, customers)."""
        return np.concatenate([group.levels for group in self._groups])

    def cycles(self, count: int) -> Iterator[Cycle]:
        """Play `count` more cycles."""
        for played in range(0, count, self._stretch):
            yield from self._play(min(self._stretch, count - played))

    def _play(self, count: int) -> list[Cycle]:
        groups = self._groups
        played = share_out(
            lambda _, task: [groups[task].cycle() for _ in range(count)],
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

    def __init__(
        self,
        adapter: Adapter,
        count: int,
        demands: np.random.Generator,
        draws: np.random.Generator,
        keep_states: bool,
    ) -> None:
        problem, self._route, self._keep_states = adapter.problem, adapter.route, keep_states
        act = adapter.episode(count, draws, copy.deepcopy(demands))
        dynamics = Dynamics(problem.route, count, information=problem.information, cycles=problem.cycles)
        dynamics.seed(slice(None), demands)
        self._steps, self.levels = rollout(dynamics, act), problem.route.layout.levels(dynamics.state)

    def cycle(self) -> Cycle:
        route, count = self._route, len(self.levels)
        layout, customers = route.layout, route.stops
        clipped, kept = np.empty((layout.decisions, count), np.bool_), []
        found, loads = np.empty((customers, count), np.int64), np.empty((customers + 1, count), np.int64)
        order, depot_stock, on_order = np.zeros((3, count), np.int64)
        for turn, stop in enumerate(layout.stop_order):
            states, actions, outcome = next(self._steps)
            clipped[turn] = outcome.flags[CLIPPED]
            if self._keep_states:
                kept.append((states.copy(), actions))
            if stop == customers:
                order = layout.clip(states, actions)
            else:
                found[stop], loads[stop] = layout.levels(states)[:, stop], layout.load(states)
            # Every other drop shows in the next stop's load.
            if stop == customers - 1:
                loads[-1] = loads[stop] - layout.clip(states, layout.to_drop(actions))
                if route.depot:
                    depot_stock = layout.depot_stock(states) + loads[-1]
                    on_order = layout.on_order(states).sum(axis=1)
        levels, decisions = found + loads[:-1] - loads[1:], map(np.array, zip(*kept, strict=True))
        return Cycle(route, levels, clipped, loads[-1], order, depot_stock, on_order, *decisions)
