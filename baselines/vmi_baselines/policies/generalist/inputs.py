"""What the generalist's network sees: inputs that suit any unit, and any number of customers.

A unit that is dropped saves the penalty, and in the long run what is dropped is sold. So the penalty is added
to each shortage cost, which gives the worth B of a sale, and a unit that the truck brings home is worth 0.
Costs and prices are shares of the route's mean B.

With s = P(D > y), the unit above level y is worth s B + (1 − s) (π − h), where π is the worth of a unit that
is carried over to the next visit. At a price for the truck's space, a customer wants the units that are worth
more, and *needs* those of them that it lacks. The mean and variance of a need have closed forms, and add up
over customers. The main inputs are the *clearing prices* at which five normal quantiles of such a total meet
the supply. They are found for four pairs of a need and a supply:

0. The needs ahead against the load, with π at the route's usual price.
1. The same with π at the price itself, as if that price lasted.
2. All the needs of the next cycle against a full truck.
3. As 1, but as if the stock at this stop and behind it could be shared out again.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy import Observations
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route import Route
from vmi_gym.route_family import Figures
from vmi_gym.support.compiled import inlined, kernel
from vmi_gym.support.memory import require_memory

Floats = NDArray[np.float32]

# Needs are tabulated at so many prices. A price under 0 tells how ample the supply is.
PRICES, _LOWEST_PRICE = 32, -0.25
# In standard deviations from the mean.
_QUANTILES = (-1.5, -0.7, 0.0, 0.7, 1.5)
_COUNT = len(_QUANTILES)
# The first columns. The network corrects the two estimates, of a unit's worth on the truck and of π. They
# improve as a route grows longer, so the correction is multiplied by a damping that falls with its length.
SPACE, CARRIED, CHANCE, SALE, HOLDING, ANY_AHEAD, DAMPING, _PMF, _WORTH = range(9)
ESTIMATES = slice(2)
# After the fixed columns come the clearing prices, two columns on the next customer, and four surpluses.
_FIXED = 35
WIDTH = _FIXED + 4 * _COUNT + 6
# What making the tables takes at its peak, for each level of each customer.
_BYTES = 80 * PRICES


class Tables(NamedTuple):
    """Closed-form tables for routes of one length. Each is indexed by route first.

    Attributes:
        truck: Each route's truck.
        usual_price: The price at which the truck about meets the long-run sales.
        prices: Those at which the needs are tabulated, closest together near the usual one.
        fixed: By stop and level, the inputs that depend on nothing else.
        needs: By customer and level last left: the need's mean and variance at each price. First with π at
            the usual price, and then with π at the price itself, as if that lasted.
        next_needs: By stop: the first two of those, summed over the customers ahead at their usual levels.
        lasting_levels: By stop: the total level that it and those behind it want at each lasting price.
    """

    truck: NDArray[np.int64]
    usual_price: Floats
    prices: Floats
    fixed: Floats
    needs: Floats
    next_needs: Floats
    lasting_levels: Floats

    @classmethod
    def of(cls, figures: Figures, survival: NDArray[np.float64]) -> "Tables":
        """Tabulate `figures`, given P(D > d) by `[route, customer, d]` for d up to the greatest storage."""
        mean, variance, storage = (
            each[..., None] for each in (figures.mean, figures.variance, figures.storage)
        )
        sale = (figures.shortage + figures.penalty[:, None])[..., None]
        share = mean / mean.sum(1, keepdims=True)
        # The floor is for a route on which a sale is worth nothing.
        unit = np.maximum((share * sale).sum(1, keepdims=True), 1e-12 * figures.holding.max() + 1e-100)
        sale, holding = sale / unit, figures.holding[..., None] / unit
        levels, truck = np.arange(survival.shape[2]), figures.truck[:, None, None]
        moments = _sales_moments(survival)

        # The price up to which a unit is worth stocking in every cycle.
        lasting_worth = np.maximum(sale - holding * (1 - survival) / np.maximum(survival, 1e-12), -1)
        highest = sale.max(1) + 0.01
        even = (_LOWEST_PRICE + (highest - _LOWEST_PRICE) * np.linspace(0, 1, PRICES)).astype(np.float32)
        wanted = _wanted(lasting_worth, storage, even)
        steady = _steady_prices(even, _needs(moments, wanted, wanted).sum(1), figures.truck)[:, None]
        usual = np.maximum(steady[..., 1:-1], 0).mean(2, keepdims=True)

        steps = np.linspace(-1, 1, PRICES)
        prices = usual[:, 0] + steps**2 * (np.where(steps < 0, _LOWEST_PRICE, highest) - usual[:, 0])
        carried = np.minimum(usual, sale)
        worth = survival * sale + (1 - survival) * (carried - holding)
        passing, lasting = _wanted(worth, storage, prices), _wanted(lasting_worth, storage, prices)
        needs = [
            _needs(moments, levels[None, None, :, None], each[:, :, None]) for each in (passing, lasting)
        ]
        usual_level = _wanted(lasting_worth, storage, usual[:, 0])

        spread, ahead = np.sqrt(variance + 0.1), _ahead(share)
        total_variance = (spread**2).sum(1, keepdims=True)
        any_ahead = ahead > 0
        fixed = [
            # The named columns. The kernel fills in the first.
            *(0, carried, survival, sale, holding, any_ahead, 2 / np.sqrt(mean.shape[1])),
            *(-np.diff(survival, prepend=1), np.maximum(worth, 0) * (levels < storage)),
            # This customer, and its level.
            *(np.sqrt(holding), worth - usual, lasting_worth - usual),
            *(np.tanh((levels - mean) / spread / 2), np.tanh((storage - levels) / spread / 2)),
            *(np.tanh((storage - mean) / spread / 2), np.tanh((levels - usual_level) / spread)),
            *(np.tanh(spread / mean), 1 / np.sqrt(1 + variance)),
            # The route.
            *(usual, *np.split(steady - usual, _COUNT, axis=2)),
            np.tanh((truck - mean.sum(1, keepdims=True)) / np.sqrt(total_variance) / 2),
            (share * holding).sum(1, keepdims=True),
            # The customer's part in it, and the customers ahead: all, the next and the last.
            *(ahead, share, spread / np.sqrt(total_variance)),
            spread / np.sqrt(spread**2 + _ahead(spread**2)),
            *(_ahead(share * each) / (ahead + 1e-12) for each in (sale, holding)),
            *(np.roll(sale, -1, 1) * any_ahead, sale[:, -1:] * any_ahead),
            np.roll(share, -1, 1) / (ahead + 1e-12) * any_ahead,
        ]
        tables = (
            usual.ravel(),
            prices,
            np.stack(np.broadcast_arrays(*fixed), axis=-1, dtype=np.float32),
            np.concatenate(needs, axis=-1),
            _ahead(_needs(moments, usual_level, passing)),
            lasting.cumsum(1),
        )
        return cls(figures.truck, *(np.ascontiguousarray(each, np.float32) for each in tables))

    @classmethod
    def of_route(cls, route: Route) -> "Tables":
        """Tabulate one route, whatever its distributions of demand."""
        levels = np.arange(max(route.storages) + 1)
        require_memory(_BYTES * route.stops * len(levels), "generalist", "count in a coarser unit")
        survival = [customer.demand.exceeds(levels) for customer in route.customers]
        return cls.of(Figures.of([route]), np.array([survival]))

    def inputs(self, routes: NDArray[np.int64], states: Observations) -> Floats:
        """Return a row of `WIDTH` inputs for each of the `states`, which is on that one of the `routes`."""
        return _inputs(*self, routes, states)


def _ahead(values: Any) -> Any:
    """For each stop, the sum of `values` over the later ones."""
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1] - values


def _wanted(worth: Any, storage: Any, prices: Any) -> Any:
    """By `[route, customer, price]`, the number of places on the shelf whose `worth` is above the price."""
    return np.minimum((worth[..., None] > prices[:, None, None]).sum(2), storage)


def _sales_moments(survival: Any) -> Any:
    """The mean of min(D, y) and that of its square, for each level y."""
    terms = survival, (2 * np.arange(survival.shape[2]) + 1) * survival
    return [np.cumsum(each, axis=2) - each for each in terms]


def _needs(moments: Any, left: Any, wanted: Any) -> Any:
    """The mean, then the variance, of the drop that fills up to `wanted` a cycle after leaving `left`."""
    spare, (routes, customers, levels) = np.maximum(left - wanted, 0), moments[0].shape
    first = levels * np.arange(routes * customers).reshape(routes, customers, *[1] * (spare.ndim - 2))
    # These are of the sales beyond the spare units, which are all that must be replaced.
    mean, square = (each.take(first + left) - each.take(first + spare) for each in moments)
    variance = np.maximum(square - (2 * spare + mean) * mean, 0)
    return np.concatenate([mean + np.maximum(wanted - left, 0), variance], axis=-1, dtype=np.float32)


@inlined
def _clear(prices: Any, need: Any, supply: float, out: Any) -> None:
    """Fill `out` with the price at which each quantile of `need` falls to `supply`.

    The variances in `need` are replaced by standard deviations.
    """
    for k in range(PRICES, 2 * PRICES):
        need[k] = np.sqrt(abs(need[k]) + np.float32(0.02))
    k = 0
    for place in range(_COUNT):
        z = _QUANTILES[place]
        while k < PRICES and need[k] + z * need[PRICES + k] > supply:
            k += 1
        if k == 0 or k == PRICES:
            out[place] = prices[max(k - 1, 0)]
        else:
            over = max(need[k - 1] + z * need[PRICES + k - 1] - supply, 1e-9)
            under = supply - need[k] - z * need[PRICES + k]
            out[place] = prices[k - 1] + (prices[k] - prices[k - 1]) * over / (over + under)


@kernel
def _steady_prices(prices: Any, sales: Any, truck: Any) -> Any:
    found = np.empty((len(truck), _COUNT), np.float32)
    for route in range(len(truck)):
        _clear(prices[route], sales[route], truck[route], found[route])
    return found


@kernel
def _inputs(
    truck: Any,
    usual_price: Any,
    prices: Any,
    fixed: Any,
    needs: Any,
    next_needs: Any,
    lasting_levels: Any,
    routes: Any,
    states: Any,
) -> Any:
    inputs = np.empty((len(states), WIDTH), np.float32)
    # For each of the four pairs, the need's means and then its variances.
    totals = np.empty(8 * PRICES, np.float32)
    cleared = np.empty((4, _COUNT), np.float32)
    curves = totals.reshape(4, 2 * PRICES)
    for row in range(len(states)):
        route, load, stop = routes[row], states[row, LOAD], states[row, STOP]
        totals[:] = 0
        stock = load + 0.5
        for customer in range(needs.shape[1]):
            level = states[row, LEVELS + customer]
            if customer > stop:
                for k in range(4 * PRICES):
                    totals[k] += needs[route, customer, level, k]
            else:
                stock += level
                for k in range(2 * PRICES):
                    totals[4 * PRICES + k] += needs[route, customer, level, k]
        for k in range(2 * PRICES):
            totals[4 * PRICES + k] += next_needs[route, stop, k]
            totals[6 * PRICES + k] = totals[2 * PRICES + k]
        for k in range(PRICES):
            totals[6 * PRICES + k] += lasting_levels[route, stop, k]
        for curve, supply in enumerate((load + 0.5, load + 0.5, truck[route] + 0.5, stock)):
            _clear(prices[route], curves[curve], supply, cleared[curve])
            # The surplus near the usual price, in standard deviations, squashed.
            middle = PRICES // 2
            surplus = (supply - curves[curve, middle]) / (curves[curve, PRICES + middle] + 0.5)
            inputs[row, WIDTH - 4 + curve] = surplus / (2 + abs(surplus))
            for place in range(_COUNT):
                inputs[row, _FIXED + curve * _COUNT + place] = cleared[curve, place] - usual_price[route]
        for k in range(_FIXED):
            inputs[row, k] = fixed[route, stop, states[row, LEVELS + stop], k]
        for place in range(_COUNT):
            inputs[row, SPACE] += max(cleared[0, place], 0) / _COUNT
        # What the next customer alone would make of one more unit. With one stop left, that is all.
        worth = chance = 0.0
        if stop + 1 < needs.shape[1]:
            left, own = states[row, LEVELS + stop + 1], fixed[route, stop + 1]
            for found in range(min(left + 1, len(own) - load)):
                probability = own[left - found, _PMF] + (found == 0) * own[left, CHANCE]
                worth += probability * own[found + load, _WORTH]
                chance += probability * (own[found + load, _WORTH] > 0)
        inputs[row, WIDTH - 6], inputs[row, WIDTH - 5] = worth, chance
    return inputs
