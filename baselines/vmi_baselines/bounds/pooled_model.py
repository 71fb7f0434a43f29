"""The pooled problem's values over a whole cycle, and the slopes of its cost, on all cores."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import effort
from vmi_baselines.bounds.certificate import leftover_pmf, useful_truck
from vmi_baselines.bounds.pooled_kernels import BARRED, UNLIKELY, Stop, step_back, step_forward
from vmi_baselines.exact.threads import thread_count
from vmi_gym.costs import level_costs
from vmi_gym.route import Route

Floats = NDArray[np.float64]

# A thread is handed work of about this long or more, and a stop is cut into at most so many tasks.
_TASK_SECONDS, _MOST_TASKS = 1.5e-4, 32
# Value iteration stops at this relative accuracy. Its step is damped, since fixed demand can make it cycle.
_ACCURACY, _DAMPING = 2e-5, 0.9


def stop_states(route: Route) -> Floats:
    """The pooled problem's number of states after each stop."""
    behind = np.cumsum(route.storages, dtype=np.float64)
    return (behind + 1) * (behind[-1] - behind + 1) * _loads(route)


def _loads(route: Route) -> int:
    """With pickups the kernels put the whole shelf on the truck before they drop, which takes more loads."""
    return useful_truck(route) + 1 + max(route.storages) * route.pickups


class PooledModel:
    """The pooled problem of one route. It holds the values of its latest backward sweep.

    Attributes:
        values: For each stop from 0 to N, the values before it, indexed by B, A and the load.
        store: The same, end to end in one array.
        firsts: Where each stop's values begin in `store`.
        sweeps: The sweeps that it has made, backward and forward.
    """

    def __init__(self, route: Route, threads: Executor | None = None) -> None:
        self._route, self._threads = route, threads
        self._truck, self._loads, room = useful_truck(route), _loads(route), sum(route.storages)
        behind = np.cumsum([0, *route.storages])
        self.firsts = np.cumsum([0, *((behind + 1) * (room - behind + 1) * self._loads)])
        self.store = np.empty(self.firsts[-1], np.float32)
        parts = np.split(self.store, self.firsts[1:-1])
        self._rows = [part.reshape(most + 1, -1) for part, most in zip(parts, behind, strict=True)]
        self.values = [rows.reshape(len(rows), -1, self._loads) for rows in self._rows]
        self._costs = [costs.total for costs in level_costs(route)]
        # Chances this small change nothing, and their products would be subnormal, which is slow.
        probabilities = (np.pad(leftover_pmf(customer), ((0, 0), (0, 2))) for customer in route.customers)
        self._leftovers = [np.where(each < 1e-12, 0, each).astype(np.float32) for each in probabilities]
        self._empty = np.zeros((room + 1) * self._loads, np.float32)
        self._empty[:: self._loads] = BARRED
        # The tasks depend on the route alone, so the number of cores changes no rounding.
        tasks = 2 ** np.floor(np.log2(effort.pooled_stop_seconds(route, stop_states(route)) / _TASK_SECONDS))
        self._tasks = np.clip(tasks, 1, _MOST_TASKS).astype(int).tolist()
        self._stops: list[Stop] = []
        self.sweeps = 0

    def sweep(self, level_prices: Sequence[Floats], values: Floats, width: float) -> Floats:
        """Carry V(A) back over a cycle, and return TV − V. A `width` of 0 makes the minima hard."""
        route, bend = self._route, 0.25 / width if width else 0
        self.sweeps += 1
        self._stops = [
            Stop(
                np.arange(len(costs)),
                (costs + prices).astype(np.float32),
                prices.astype(np.float32),
                leftovers,
                self._empty,
                self._loads,
                int(route.pickups),
                np.float32(width),
                np.float32(bend),
            )
            for costs, prices, leftovers in zip(self._costs, level_prices, self._leftovers, strict=True)
        ]
        self.values[-1][:, 0] = values[:, None] + route.penalty * np.arange(self._loads)
        for stop in reversed(range(route.stops)):
            self.values[stop + 1][..., self._truck + 1 :] = BARRED
            self._share_rows(self._step_back, stop, 0, len(self._rows[stop]))
        return self.values[0][0, :, self._truck] - values + route.penalty * (route.truck - self._truck)

    def settle(self, level_prices: Sequence[Floats], values: Floats, width: float, sweeps: int) -> Floats:
        """V(A) after at most so many steps of value iteration, none of which lowers the least of TV − V."""
        for _ in range(sweeps):
            change = self.sweep(level_prices, values, width)
            values = values + _DAMPING * (change - change.min())
            if np.ptp(change) <= _ACCURACY * abs(change.min()):
                break
        return values - values.min()

    def slopes(self, start: Floats) -> Floats:
        """The slopes of `start` · (TV − V) at the latest soft sweep: in each level price, and then in V."""
        self.sweeps += 1
        probabilities, slopes = np.zeros_like(self._rows[0]), []
        probabilities[0, self._truck :: self._loads] = start
        for stop in range(self._route.stops):
            met = np.flatnonzero(probabilities.max(axis=1) >= UNLIKELY)
            parts = self._share_rows(self._step_forward, stop, met[0], met[-1] + 1, probabilities)
            probabilities = np.zeros_like(self._rows[stop + 1])
            for first, onward, _ in parts:
                probabilities[first : first + len(onward)] += onward
            slopes.append(sum(surplus for *_, surplus in parts))
        return np.concatenate([*slopes, probabilities.sum(axis=1, dtype=np.float64) - start])

    def _step_back(self, stop: int, first: int, end: int) -> None:
        step_back(self._stops[stop], self._rows[stop + 1][first:], self._rows[stop][first:end])

    def _step_forward(self, stop: int, first: int, end: int, probabilities: Any) -> tuple[int, Any, Floats]:
        later, storage = self._rows[stop + 1][first:], self._route.storages[stop]
        onward = np.zeros((end - first + storage, later.shape[1]), np.float32)
        surplus = np.zeros((storage + 1, later.shape[1]), np.float32)
        step_forward(self._stops[stop], later, probabilities[first:end], onward, surplus)
        return first, onward, surplus.sum(axis=1).astype(np.float64)

    def _share_rows(self, step: Callable[..., Any], stop: int, first: int, end: int, *more: Any) -> list[Any]:
        tasks = min(self._tasks[stop], end - first)
        ranges = pairwise(int(first + (end - first) * task // tasks) for task in range(tasks + 1))
        run = self._threads.map if self._threads and tasks > 1 else map
        return list(run(lambda rows: step(stop, *rows, *more), ranges))


@contextmanager
def threaded_model(route: Route) -> Iterator[PooledModel]:
    """A model that works on all cores. Its threads end with the block, so a later fork meets none."""
    cores = thread_count(sys.maxsize)
    with ThreadPoolExecutor(cores) as threads:
        yield PooledModel(route, threads if cores > 1 else None)
