"""The family of drawn routes, and any routes of one length as arrays with a row for each."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_gym.demand import NegativeBinomial, Poisson
from vmi_gym.route import Customer, Route
from vmi_gym.support import checks, limits

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The greatest mean demand at scale 1, and the greatest overdispersion k in the variance m + (k m)².
_MOST_MEAN, _MOST_OVERDISPERSION = 3.0, 0.8


def random_route(seed: int | np.random.Generator | None, customers: int = 4, scale: float = 1) -> Route:
    """Draw a route of heterogeneous customers. `docs/reference/environments.md` lists the distributions.

    Args:
        seed: A whole number, or a NumPy `Generator` to draw from.
        customers: How many there are.
        scale: The size of their demand and storage. A mean demand is 0.5 to 3 times this.

    Returns:
        The route.

    Example:
        >>> route = random_route(0, customers=3, scale=2)
        >>> route.stops, max(route.storages) <= 16
        (3, True)
    """
    customers, scale = checked_family(customers, scale)
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = checks.whole("seed", seed)
    uniforms = np.random.default_rng(seed).random((1, uniform_count(customers)))
    return Figures.drawn(uniforms, scale).route(0)


def checked_family(customers: int, scale: float) -> tuple[int, float]:
    customers = checks.whole("customers", customers, limits.CUSTOMERS, least=1)
    scale = checks.number("scale", scale, limits.SCALE, least=0.1)
    # The truck must be within its own limit, however the demand is drawn.
    checks.number("customers times scale", customers * scale, limits.TRUCK // 4)
    return customers, scale


def family_customer(storage: int, mean: float, variance: float, holding: float, shortage: float) -> Customer:
    """The customer with these figures. Its demand is negative binomial if overdispersed, or else Poisson."""
    demand = NegativeBinomial(mean, variance) if variance > mean else Poisson(mean)
    return Customer(storage, demand, holding, shortage)


def uniform_count(customers: int) -> int:
    """The number of uniform draws that decide a route."""
    return 6 * customers + 2


def most_storage(scale: float) -> int:
    return math.ceil(8 * scale)


def demand_reach(scale: float) -> int:
    """A demand that no drawn customer meets, but for a chance that a double cannot hold."""
    mean = _MOST_MEAN * scale
    return len(NegativeBinomial(mean, mean + (_MOST_OVERDISPERSION * mean) ** 2).probabilities())


class Figures(NamedTuple):
    """Routes by row. All but the first two have a column for each customer."""

    truck: Integers
    penalty: Floats
    storage: Integers
    mean: Floats
    variance: Floats
    holding: Floats
    shortage: Floats
    initial: Integers

    @classmethod
    def drawn(cls, uniforms: Floats, scale: float) -> "Figures":
        """A route of the family from each row of `uniforms`."""
        penalty, truck = uniforms[:, 0], uniforms[:, 1]
        mean, kind, spread, room, holding, shortage = np.split(uniforms[:, 2:], 6, axis=1)
        mean = scale * _between(0.5, _MOST_MEAN, mean)
        overdispersion = np.where(kind < 0.5, 0.0, _between(0.2, _MOST_OVERDISPERSION, spread))
        return cls(
            truck=np.maximum(np.rint(mean.sum(axis=1) * _between(0.75, 1.3, truck)), 1).astype(np.int64),
            penalty=np.maximum(_between(-1, 4, penalty), 0.0),
            storage=np.ceil(_between(1.5, 2.5, room) * mean + scale / 2).astype(np.int64),
            mean=mean,
            variance=mean + (overdispersion * mean) ** 2,
            holding=np.exp(_between(math.log(0.1), math.log(2), holding)),
            shortage=_between(2, 9, shortage),
            initial=np.zeros(mean.shape, np.int64),
        )

    @classmethod
    def of(cls, routes: Sequence[Route]) -> "Figures":
        """The figures of routes that have equally many customers."""

        def row(route: Route) -> tuple[Any, ...]:
            customers = [
                (
                    each.storage,
                    each.demand.mean,
                    each.demand.variance,
                    each.holding,
                    each.shortage,
                    each.initial,
                )
                for each in route.customers
            ]
            return route.truck, route.penalty, *zip(*customers, strict=True)

        return cls(*map(np.array, zip(*map(row, routes), strict=True)))

    def route(self, row: int) -> Route:
        """One of the drawn routes."""
        truck, penalty, *by_customer = (part[row].tolist() for part in self)
        return Route(truck, penalty, [family_customer(*own) for *own, _ in zip(*by_customer, strict=True)])

    def survival(self, reach: int) -> Floats:
        """For drawn routes, P(D > d) by `[row, customer, d]`. Panjer's recursion gives both distributions."""
        mean, ratio = self.mean[..., None], (self.variance / self.mean)[..., None]
        pmf = np.empty((*self.mean.shape, reach))
        # P(D = d) / P(D = d - 1) is a + b / d.
        a = 1 - 1 / ratio
        np.multiply(mean / ratio - a, 1 / np.arange(1, reach), out=pmf[..., 1:])
        pmf[..., 1:] += a
        pmf[..., :1] = np.exp(
            -mean * np.divide(np.log(ratio), ratio - 1, np.ones_like(mean), where=ratio > 1)
        )
        np.cumsum(np.cumprod(pmf, axis=-1, out=pmf), axis=-1, out=pmf)
        return np.subtract(pmf[..., -1:].copy(), pmf, out=pmf)


def _between(low: float, high: float, uniform: Floats) -> Floats:
    return low + (high - low) * uniform
