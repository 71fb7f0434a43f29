"""The seeded search for the order rule, and for `look-ahead`'s price, on a route with a depot.

All candidates share common random numbers, which no score uses. The order rules that are tried together run
as one batch. The search starts from the best of a small grid around the textbook values, and moves to the
best neighbour for as long as that helps, with ever shorter steps.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import effort
from vmi_baselines.policies.backward_pass import BackwardPass
from vmi_baselines.policies.look_ahead import PRICES_TRIED, LookAhead, search_price
from vmi_baselines.policies.order_rule import Ordering, OrderRule, RandomOrdering
from vmi_baselines.policies.rules import BaseStock, Random, plain
from vmi_baselines.policy import Observations, Policy, rollout
from vmi_baselines.policy.base import seconds_per_state
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.runs import TUNING, generator
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.route import Route

# A candidate gets about this many seconds of runs. The first, rough search takes a part of them.
_TRIAL_SECONDS, _MOST_RUNS, _ROUGH_SHARE = 0.02, 512, 1 / 8
# A run lasts ten times as long as the system's memory, within these numbers of cycles, after a warm-up.
_FEWEST_CYCLES, _MOST_CYCLES, _WARM_UP_SHARE = 160, 2000, 1 / 4
# For the estimate: the usual number of batches, and of candidates in the rough search and the fine one.
_BATCHES, _ROUGH_TRIALS, _FINE_TRIALS = 15, 250, 40
# That estimate is cautious. A search is likely to make this share of its trials, and a trial to take this
# share of its price: with drops by a backward pass, and with simple ones.
_LIKELY_TRIALS, _LIKELY_PASS, _LIKELY_SIMPLE = 0.6, 0.8, 0.4
# The estimated seconds past which costly drops are left out of the search.
_LIMIT_SECONDS = 600


def with_orders(problem: Problem, kind: Any, **options: Any) -> Ordering:
    """The drops of `kind(route, **options)`, joined to the order rule that costs least with them."""
    route, information, price = problem.route, problem.information, options.get("price")
    if price is not None:
        price = LookAhead(_without_depot(route), price).price
    if _search_seconds(route, information, kind, price) > _LIMIT_SECONDS and issubclass(kind, BackwardPass):
        warnings.warn(
            "the route is too large to tune the order rule with these drops, so it is that of base-stock, "
            "and no price is searched for: count in a coarser unit to have them tuned",
            stacklevel=3,
        )
        rule, price = (
            _tuned(route, information, BaseStock, None)[0],
            _first_price(route) if price is None else price,
        )
    else:
        rule, price = _tuned(route, information, kind, price)
    drop_rule = kind(_without_depot(route), **({"price": price} if kind is LookAhead else options))
    return (RandomOrdering if kind is Random else Ordering)(route, rule, drop_rule)


def ordering_seconds(problem: Problem, kind: Any, likely: bool = False) -> float:
    """The estimated time of `with_orders`: a cautious one, or the `likely` one."""
    route, information = problem.route, problem.information
    if issubclass(kind, BackwardPass) and _search_seconds(route, information, kind, None) > _LIMIT_SECONDS:
        kind = BaseStock
    return _search_seconds(route, information, kind, None, likely)


def _without_depot(route: Route) -> Route:
    return replace(route, depot=None)


def _first_price(route: Route) -> float:
    """A unit that a customer takes for later saves the penalty and the depot's holding cost now."""
    assert route.depot is not None
    return route.penalty + route.depot.holding


def _first_drops(route: Route, kind: Any, price: float | None) -> Policy:
    if kind is LookAhead:
        return LookAhead(_without_depot(route), _first_price(route) if price is None else price)
    return kind(_without_depot(route))


@lru_cache(maxsize=64)
def _tuned(route: Route, information: str, kind: Any, price: float | None) -> tuple[OrderRule, float | None]:
    """The best order rule. For `look-ahead` without a price, the price and the rule are searched in turn."""
    seconds = _search_seconds(route, information, kind, price, likely=True)
    with effort.job("Tuning the order rule", seconds) as meter:
        drops = _first_drops(route, kind, price)
        rough, fine = (_Trials(route, information, drops, share, meter) for share in (_ROUGH_SHARE, 1))
        rule = rough.search(drops)
        if kind is not LookAhead or price is not None:
            return fine.descend(rule, drops), price
        price = _first_price(route)
        for trials in rough, fine:
            price = search_price(route, price, trials.by_price(rule))
            rule = trials.descend(rule, _first_drops(route, kind, price))
    return rule, price


def _search_seconds(
    route: Route, information: str, kind: Any, price: float | None, likely: bool = False
) -> float:
    drops = _first_drops(route, kind, price)
    rough, fine = (_Trials(route, information, drops, share, effort.Meter()) for share in (_ROUGH_SHARE, 1))
    prices = PRICES_TRIED * (kind is LookAhead and price is None)
    seconds = rough.seconds(0, _ROUGH_TRIALS + 3 * prices, likely)
    seconds += fine.seconds(_BATCHES + 2 * prices, _FINE_TRIALS + prices, likely)
    return seconds * (_LIKELY_TRIALS if likely else 1)


class _Trials:
    """Simulated costs of order rules, on as many runs as their estimated work allows."""

    def __init__(
        self, route: Route, information: str, drop_rule: Policy, share: float, meter: effort.Meter
    ) -> None:
        depot = route.depot
        assert depot is not None
        # A large stock at the start would outlast the warm-up.
        empty = [replace(customer, initial=0) for customer in route.customers]
        self._route = replace(plain(route), customers=empty, depot=replace(depot, initial=0))
        self._depot, self._information, self._meter = depot, information, meter
        self._demand = min(float(route.mean_demands.sum()), route.truck)
        self._room = depot.storage + sum(route.storages)
        holding = depot.holding or 1e-9
        # The economic order quantity.
        self._batch = min(math.sqrt(2 * depot.order_cost * self._demand / holding), self._room)
        memory = depot.lead_time + max(self._batch, 1) / self._demand
        self._warm_up = int(_WARM_UP_SHARE * min(max(10 * memory, _FEWEST_CYCLES), _MOST_CYCLES))
        self._cycles = int(self._warm_up * (1 + 1 / _WARM_UP_SHARE))
        decisions = self._cycles * route.layout.decisions
        run = decisions * (effort.tuning_step_seconds(route) + seconds_per_state(drop_rule, route))
        self._runs = max(int(share * min(_TRIAL_SECONDS / run, _MOST_RUNS)), 1)
        self._batch_seconds, self._rule_seconds = decisions * effort.TUNING_DECISION_SECONDS, self._runs * run
        self._likely = _LIKELY_PASS if isinstance(drop_rule, BackwardPass) else _LIKELY_SIMPLE
        self._slowdown = getattr(drop_rule, "slowdown_if_updated", 1.0) if information == "updated" else 1.0

    def seconds(self, batches: int, rules: int, likely: bool) -> float:
        """The estimated time of trying so many rules, in so many batches."""
        in_python, in_runs = batches * self._batch_seconds, rules * self._rule_seconds
        return self._likely * (in_python + self._slowdown * in_runs) if likely else in_python + in_runs

    def search(self, drop_rule: Policy) -> OrderRule:
        """The best rule of a grid, improved by steps that halve."""
        demand, depot = self._demand, self._depot
        # The shelves' own targets, and the demand until the next order can arrive.
        usual = BaseStock(_without_depot(self._route)).targets.sum() + (depot.lead_time + 1) * demand
        grid = itertools.product(
            [usual * share for share in (0.5, 0.7, 0.85, 1, 1.2)],
            {0, self._batch / 2, self._batch, 2 * self._batch},
            (depot.max_order, demand, 1.25 * demand),
        )
        rules = [self._valid(level - batch / 4 - 1, level + 3 * batch / 4, cap) for level, batch, cap in grid]
        costs = self._costs([self._valid(-1, 0, 0), *rules], drop_rule)
        rule = min(costs, key=costs.__getitem__)
        # Steps under a two-hundredth of the demand change the cost by less than the noise.
        step = max(usual // 12, 1)
        while step >= max(demand // 200, 1):
            rule, step = self.descend(rule, drop_rule, step), step // 2
        return rule

    def descend(self, rule: OrderRule, drop_rule: Policy, step: float | None = None) -> OrderRule:
        """Move to the cheapest neighbour until there is no cheaper one."""
        step = step or max(self._demand // 200, 1)
        moves = step * np.array(list(itertools.product((0, -1, 1), repeat=3)))
        costs: dict[OrderRule, float] = {}
        while True:
            near = [self._valid(*moved) for moved in np.array(rule) + moves]
            costs |= self._costs([each for each in near if each not in costs], drop_rule)
            best = min(near, key=costs.__getitem__)
            if best == rule:
                return rule
            rule = best

    def by_price(self, rule: OrderRule) -> Callable[[float], float]:
        """The cost of `look-ahead` at a price, with this order rule."""
        route = _without_depot(self._route)
        return lambda price: self._costs([rule], LookAhead(route, price))[rule]

    def _valid(self, reorder_point: float, order_up_to: float, cap: float) -> OrderRule:
        """The nearest rule in whole numbers that means something. Equivalent rules come out equal."""
        level = min(round(order_up_to), self._room)
        if level < 1:
            return OrderRule(-1, 0, 0)
        point = min(max(round(reorder_point), 0), level - 1)
        return OrderRule(point, level, min(max(round(cap), 1), self._depot.max_order, level))

    def _costs(self, rules: Iterable[OrderRule], drop_rule: Policy) -> dict[OrderRule, float]:
        listed, layout = list(dict.fromkeys(rules)), self._route.layout
        if not listed:
            return {}
        dynamics = Dynamics(self._route, len(listed) * self._runs, information=self._information)
        dynamics.seed_each(generator(TUNING, 0).integers(2**63, size=self._runs).tolist() * len(listed))
        batch = OrderRule(*np.repeat(listed, self._runs, axis=0).T)

        def act(states: Observations) -> NDArray[np.int64]:
            return batch.orders(layout, states) if layout.at_depot(states[0]) else drop_rule.drops(states)

        first, last = self._warm_up * layout.decisions, self._cycles * layout.decisions
        totals = np.zeros(dynamics.copies)
        for _, _, outcome in itertools.islice(rollout(dynamics, act), first, last):
            totals -= outcome.rewards
        self._meter.spend(self.seconds(1, len(listed), likely=True))
        return dict(zip(listed, totals.reshape(len(listed), -1).mean(axis=1).tolist(), strict=True))
