"""The search for the level prices that give the highest pooled bound.

The least entry of TV − V is concave in the level prices and the values V together. So L-BFGS climbs in both
at once, and a step costs one sweep back and one forward, with no value iteration inside it. It would stall at
the corners of hard minima, so it climbs with soft ones, in four stages from wide to narrow.

Its variables are the rises from each level's price to the next, and likewise for V. Neighbouring levels have
to move together, and with the prices themselves as variables, that takes several times the steps.

A step of L-BFGS may try several points, so the work is limited by sweeps, and not by steps.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from vmi_baselines.bounds.certificate import Certificate
from vmi_baselines.bounds.pooled_model import PooledModel, threaded_model
from vmi_baselines.bounds.price import level_values, price_bound
from vmi_gym.costs import level_costs
from vmi_gym.route import Route

Floats = NDArray[np.float64]

STAGES = 4
# The sweeps of value iteration before each stage, and at the end.
_OPENING_SWEEPS, _CLOSING_SWEEPS = 5, 25
# A stage ends early once no slope is steeper than this. Slopes are differences of probabilities.
_FLAT = 5e-4
# A stage takes at most so many steps, and begins none once it has tried so many points.
_STEPS, _POINTS = 100, 150
# The usual sweeps of a step, which tries a little over one point.
_STEP_SWEEPS = 2.6
# The sweeps of the shortest search that is worth making, and the usual and the most of a full one.
FEWEST_SWEEPS, USUAL_SWEEPS, MOST_SWEEPS = 225, 1125, 1600


class _OutOfSweeps(Exception):
    pass


def stage_widths(route: Route) -> list[float]:
    """The soft minimum's width in each stage. They scale with a customer's cost, unless that is near 0."""
    each = price_bound(route).cost / route.stops
    floor = 1e-3 * float(np.mean([customer.shortage for customer in route.customers])) or 1e-3
    return np.geomspace(0.3 * max(each, floor), 0.01 * max(each, floor / 100), STAGES).tolist()


def first_certificate(route: Route) -> Certificate:
    """Level prices that prove the price bound: what the stock left over is worth to a customer alone."""
    price, tables = price_bound(route).price, level_costs(route)
    if route.pickups:
        prices = [(route.penalty - price) * (np.arange(len(each.sales)) - each.sales) for each in tables]
    else:
        prices = [
            values - each.total for values, each in zip(level_values(route, price), tables, strict=True)
        ]
    # A constant cancels, and small numbers lose less to rounding.
    return Certificate([each - each[0] for each in prices], np.zeros(sum(route.storages) + 1))


def soft_values(route: Route, certificate: Certificate) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    """All stops' values under the last stage's soft minima, end to end, and where each stop's begin."""
    prices, width = certificate.level_prices, stage_widths(route)[-1]
    with threaded_model(route) as model:
        model.sweep(prices, model.settle(prices, certificate.values, width, _CLOSING_SWEEPS), width)
    return model.store, model.firsts


class Search:
    """A search that may be broken off anywhere, and still has a `certificate`."""

    def __init__(self, route: Route, model: PooledModel) -> None:
        self._route, self._model, first = route, model, first_certificate(route)
        self._ends = np.cumsum([len(prices) for prices in first.level_prices])
        # All the level prices, and then V.
        self._point = np.concatenate([*first.level_prices, first.values])

    def run(self, sweeps: int, after_step: Callable[[int, int], Any]) -> None:
        """Search, so that with its certificate no more than so many `sweeps` are made.

        `after_step` is told how many steps are behind, and how many are planned.
        """
        model, allowed = self._model, sweeps - _CLOSING_SWEEPS
        steps = min(int((allowed / STAGES - _OPENING_SWEEPS) / _STEP_SWEEPS), _STEPS)
        for stage, width in enumerate(stage_widths(self._route)):
            # What a stage leaves unused goes to the later ones.
            last_sweep = model.sweeps + (allowed - model.sweeps) // (STAGES - stage)
            with suppress(_OutOfSweeps):
                self._climb(
                    width,
                    range(stage * steps, (stage + 1) * steps),
                    last_sweep,
                    lambda done: after_step(done, STAGES * steps),
                )

    def certificate(self, hurried: bool = False) -> Certificate:
        """The level prices so far, with their values under hard minima."""
        *prices, values = np.split(self._point, self._ends)
        sweeps = _OPENING_SWEEPS if hurried else _CLOSING_SWEEPS
        return Certificate(prices, self._model.settle(prices, values, 0, sweeps))

    def _climb(self, width: float, steps: range, last_sweep: int, after_step: Callable[[int], Any]) -> None:
        from scipy import optimize, special

        *prices, values = np.split(self._point, self._ends)
        self._point = np.concatenate([*prices, self._model.settle(prices, values, width, _OPENING_SWEEPS)])
        start, numbers = self._point, iter(steps)

        # The variables are in units of the width, so that L-BFGS's first step has the right size.
        def moved(rises: Floats) -> list[Floats]:
            return [part - part[0] for part in np.split(start + width * np.cumsum(rises), self._ends)]

        def loss(rises: Floats) -> tuple[float, Floats]:
            if self._model.sweeps + 2 > last_sweep:
                raise _OutOfSweeps
            *prices, values = moved(rises)
            change = self._model.sweep(prices, values, width) / width
            slopes = np.split(self._model.slopes(special.softmax(-change)), self._ends)
            # A part's first rise moves all its entries alike, which changes nothing.
            by_rise = [np.append(0, np.cumsum(part[:0:-1])[::-1]) for part in slopes]
            return special.logsumexp(-change), -np.concatenate(by_rise)

        def keep(rises: Floats) -> None:
            self._point = np.concatenate(moved(rises))
            after_step(next(numbers) + 1)

        options = {
            "maxiter": len(steps),
            "maxfun": _POINTS,
            "maxcor": 30,
            "ftol": 0,
            "gtol": _FLAT,
        }
        # The BLAS threads that L-BFGS wakes would spin on the cores that the sweeps need.
        with threadpool_limits(1, "blas"):
            optimize.minimize(loss, 0 * start, jac=True, method="L-BFGS-B", callback=keep, options=options)
