"""The paper's two heuristics. Each stop solves a short route on which the other customers are pooled."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import effort
from vmi_baselines.exact.states import observations
from vmi_baselines.policies.rules import DropRule
from vmi_baselines.policy import Observations
from vmi_baselines.problem import Problem
from vmi_baselines.solver import solve, solve_seconds
from vmi_gym.demand import Empirical
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route import Customer, Route, RouteLike
from vmi_gym.support import limits
from vmi_gym.support.compiled import kernel
from vmi_gym.support.errors import TooLargeError
from vmi_gym.support.memory import large_number, require_memory

# The most work that a heuristic takes on: about a minute of one core.
_MOST_SECONDS = 30
# Tight enough to tell a tie between two drops from a difference.
_TOLERANCE = 1e-11
_BATCH = 2**18
_FIX = "use look-ahead, which takes a route of any length"


class _Pooling(DropRule):
    name: ClassVar[str]
    pools_earlier: ClassVar[bool]

    def __init__(self, route: RouteLike) -> None:
        super().__init__(route)
        sizes, _ = self._sizes_and_seconds(self.route)
        self._table = np.empty(sum(sizes), np.int16)
        # For each stop: where its part of the table starts, and the strides in it of the load, the earlier
        # stock, the own level and the later stock.
        self._strides = np.zeros((self.route.stops, 5), np.int64)
        shorts = list(self._short_routes(self.route))
        with effort.job(
            f"Preparing {self.name}", sum(_likely_seconds(short) for short, _ in shorts)
        ) as meter:
            for stop, (short, own) in enumerate(shorts):
                self._tabulate(stop, short, own, sum(sizes[:stop]), sizes[stop])
                meter.spend(_likely_seconds(short))

    @classmethod
    def _short_routes(cls, route: Route) -> Iterator[tuple[Route, int]]:
        """Each stop's short route, and its own customer's stop on that."""
        earlier = _running_pools(route.customers[:-2] if cls.pools_earlier else [])
        later = _running_pools(route.customers[:0:-1])[::-1]
        for stop, customer in enumerate(route.customers):
            before = [earlier[stop - 1]] if cls._has_earlier(route, stop) else []
            yield Route(route.truck, route.penalty, [*before, customer, *later[stop : stop + 1]]), len(before)

    def _tabulate(self, stop: int, short: Route, own: int, start: int, size: int) -> None:
        policy = solve(short, tolerance=_TOLERANCE).policy
        for first in range(0, size, _BATCH):
            obs = observations(short, own, first, first + _BATCH)
            self._table[start + first : start + first + len(obs)] = policy.drops(obs)
        own_stride = math.prod(storage + 1 for storage in short.storages[own + 1 :])
        earlier_stride = own_stride * (short.storages[own] + 1) * own
        self._strides[stop] = start, size // (short.truck + 1), earlier_stride, own_stride, 1

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        return _read(self._strides, self._table, obs)

    @classmethod
    def seconds(cls, route: Route, likely: bool = False) -> float:
        """Return the estimated time of making this heuristic for `route`: a cautious one, or the `likely`."""
        _, cautious = cls._sizes_and_seconds(route)
        return sum(_likely_seconds(short) for short, _ in cls._short_routes(route)) if likely else cautious

    @classmethod
    def _has_earlier(cls, route: Route, stop: int) -> bool:
        return cls.pools_earlier and 0 < stop < route.stops - 1

    @classmethod
    def _sizes_and_seconds(cls, route: Route) -> tuple[list[int], float]:
        """Each short route's states at one stop, and the time of solving all. Refuses what is too large."""
        sizes, seconds = [], 0.0
        storages, means = np.array(route.storages), route.mean_demands
        for stop in range(route.stops):
            groups = slice(stop, stop + 1), slice(stop + 1, None), slice(stop * cls._has_earlier(route, stop))
            pools = [(int(storages[each].sum()), means[each].sum()) for each in groups if len(means[each])]
            if (widest := max(pools)[0]) > limits.STORAGE:
                raise TooLargeError(
                    f"{cls.name} would pool customers into one with a storage of {widest:,}, over the limit "
                    f"of {limits.STORAGE:,}: {_FIX}"
                )
            sizes.append((route.truck + 1) * math.prod(storage + 1 for storage, _ in pools))
            seconds += effort.heuristic_seconds(route.truck, pools)
        if seconds > _MOST_SECONDS:
            raise TooLargeError(
                f"{cls.name} would have to solve {route.stops:,} pooled routes of up to "
                f"{large_number(max(sizes))} states a stop, which is past its limit of about a minute's "
                f"work: {_FIX}"
            )
        require_memory(2 * sum(sizes), f"{cls.name} on this route", _FIX)
        return sizes, seconds


class Heuristic1(_Pooling):
    """Each stop solves the route of itself and all later customers, pooled."""

    name, pools_earlier = "heuristic-1", False


class Heuristic2(_Pooling):
    """Each stop solves the route of all earlier customers pooled, itself, and all later ones pooled."""

    name, pools_earlier = "heuristic-2", True


def _likely_seconds(short: Route) -> float:
    return solve_seconds(Problem(short), likely=True)


def _running_pools(customers: Sequence[Customer]) -> list[Customer]:
    """The first customer, the first two as one, and so on.

    Demand beyond a pool's storage is lost whatever is dropped, so it is cut off there. That moves every cost
    by one constant and changes no drop, and it keeps a pool's demand within the limits.
    """
    most = max(1, sum(customer.storage for customer in customers))
    pools, pmf = [], np.ones(1)
    storage, mean, holding, shortage = 0, 0.0, 0.0, 0.0
    for customer in customers:
        storage += customer.storage
        mean += customer.demand.mean
        weight = customer.demand.mean / mean
        holding += weight * (customer.holding - holding)
        shortage += weight * (customer.shortage - shortage)
        pmf = _capped(np.convolve(pmf, _capped(customer.demand.probabilities(), most)), most)
        pools.append(
            Customer(storage, Empirical(pmf=_capped(pmf, max(storage, 1)).tolist()), holding, shortage)
        )
    return pools


def _capped(pmf: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    """The distribution of min(D, most)."""
    return np.append(pmf[:most], pmf[most:].sum())


@kernel
def _read(strides: Any, table: Any, obs: Any) -> Any:
    drops = np.empty(len(obs), np.int64)
    for row in range(len(obs)):
        stop = obs[row, STOP]
        place = strides[stop, 0] + strides[stop, 1] * obs[row, LOAD]
        for customer in range(len(strides)):
            place += strides[stop, 3 + (customer > stop) - (customer < stop)] * obs[row, LEVELS + customer]
        drops[row] = table[place]
    return drops
