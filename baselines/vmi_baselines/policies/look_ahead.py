"""The `look-ahead` policy: `single-cycle`, with a value on the stock that a cycle leaves over."""

import itertools
import warnings
from collections import deque
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import effort
from vmi_baselines.bounds.price import level_values, price_bound
from vmi_baselines.policies.backward_pass import BackwardPass, pass_work
from vmi_baselines.policies.rules import drops_only, plain
from vmi_baselines.policy import check_policy
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.runs import TUNING, Runs
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits

# The search tries its first price and these steps from it, as shares of the highest price worth trying.
_FIRST_STEPS = (-1 / 4, 0, 1 / 64, 1 / 16, 1 / 4)
_HALVINGS = 5
PRICES_TRIED = len(_FIRST_STEPS) + 2 * _HALVINGS
# Each price is tried for this many cycles after a warm-up, on as many runs as the work of a cycle allows.
_WARM_UP, _CYCLES = 30, 70
_MOST_RUNS, _WORK = 1024, 10_000_000
# One step of one run, in multiplications of the backward pass.
_STEP_WORK = 2000
# Past this work for one cycle, the search could take minutes.
SEARCH_LIMIT = 10**9


class LookAhead(BackwardPass):
    """Optimal for the rest of this cycle, with each customer's leftover stock valued as if it stood alone.

    Args:
        route: A route without a depot.
        price: What a unit of the truck's space is taken to be worth in later cycles. Left out, it is the one
            that costs least in simulation. That search is seeded, so a route always gets the same policy.
    """

    def __init__(self, route: RouteLike, price: float | None = None) -> None:
        route = drops_only(route, self)
        base, work = plain(route), pass_work(route)
        if price is None and work > SEARCH_LIMIT:
            price = price_bound(base).price
            warnings.warn(
                "the route is too large to search for look-ahead's price, so it is the bound's, "
                f"{price:.6g}: count in a coarser unit to have it searched for",
                stacklevel=2,
            )
        self.price = _best_price(base) if price is None else checks.number("price", price, 2 * limits.COST)
        super().__init__(route, level_values(base, self.price))

    def mean_levels(self) -> NDArray[np.float64]:
        """Return the mean level that each customer is left with in the long run, from a seeded simulation."""
        runs = Runs(check_policy(self, Problem(self.route)), _run_count(self.route), 1, TUNING)
        deque(runs.cycles(_WARM_UP), maxlen=0)
        return np.mean([cycle.levels.mean(axis=1) for cycle in runs.cycles(_CYCLES)], axis=0)

    def __repr__(self) -> str:
        return f"LookAhead({self.route}; price {self.price:.6g})"


def search_price(route: Route, start: float, trial_cost: Callable[[float], float]) -> float:
    """Try a few prices around `start`, then keep halving the steps on both sides of the best so far.

    The cost is a staircase in the price, with wide flat steps, so a search by slopes or parabolas stalls.
    """
    # From this price on, no customer that stood alone would stock anything.
    highest = route.penalty + max(customer.shortage for customer in route.customers)
    trial = cache(trial_cost)
    prices = {min(max(start + step * highest, 0.0), highest) for step in _FIRST_STEPS}

    def best() -> float:
        return min(prices, key=lambda price: (trial(price), abs(price - start)))

    for _ in range(_HALVINGS):
        centre = best()
        below = max((price for price in prices if price < centre), default=0.0)
        above = min((price for price in prices if price > centre), default=highest)
        prices |= {(below + centre) / 2, (centre + above) / 2}
    return best()


def search_seconds(route: Route, likely: bool = False) -> float:
    """The cautious or the `likely` time of the search for the price, on a route without a depot."""
    if pass_work(route) > SEARCH_LIMIT:
        return 0.0
    each = LookAhead(route, price_bound(route).price).seconds_per_state * _run_count(route)
    seconds = PRICES_TRIED * (_WARM_UP + _CYCLES) * route.stops * (effort.TUNING_DECISION_SECONDS + each)
    return seconds * (effort.LIKELY_SHARE if likely else 1)


@lru_cache(maxsize=64)
def _best_price(route: Route) -> float:
    start, tried = price_bound(route).price, itertools.count(1)
    with effort.job("Searching for look-ahead's price", search_seconds(route, likely=True)) as meter:

        def trial_cost(price: float) -> float:
            cost = _trial_cost(route, start - route.penalty, price)
            meter.count(next(tried), PRICES_TRIED)
            return cost

        return search_price(route, start, trial_cost)


def _run_count(route: Route) -> int:
    return min(max(_WORK // (pass_work(route) + _STEP_WORK * route.stops), 1), _MOST_RUNS)


def _trial_cost(route: Route, unit_value: float, price: float) -> float:
    """The simulated cost at `price`. All prices share common random numbers, which no score uses.

    Stock that a run gains is credited at `unit_value`, so that a short run does not favour the price that
    happens to end it with the fullest shelves, or the emptiest.
    """
    runs = Runs(check_policy(LookAhead(route, price), Problem(route)), _run_count(route), family=TUNING)
    (opening,) = deque(runs.cycles(_WARM_UP), maxlen=1)
    cycles = list(runs.cycles(_CYCLES))
    gained = cycles[-1].levels.sum() - opening.levels.sum()
    return float(sum(cycle.costs.sum() for cycle in cycles) - unit_value * gained)
