"""Distributions of one customer's demand in one cycle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError

# A tail this light cannot be drawn with a double, and changes no sum of probabilities.
_NEGLIGIBLE = 1e-16
_PMF_SLACK = 1e-6


class Demand(ABC):
    """A distribution on 0, 1, 2, … with a `mean` and a `variance`. A subclass writes `exceeds`."""

    mean: float
    variance: float

    @abstractmethod
    def exceeds(self, units: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return P(D > units) for each entry of `units`."""

    def share(self, fraction: float) -> "Demand":
        """Return the demand in a `fraction` of the cycle. Shares are independent, and sum to the whole."""
        raise InputError(
            "demand given as a pmf or a history does not split into independent shares for the legs of the "
            "route: give it as a Poisson mean, or as a mean and a variance"
        )

    def in_cases(self, units: int) -> "Demand":
        """Return the demand in cases of `units`. A part of a case counts as one with that probability."""
        chances = self.probabilities()
        cases, rest = np.divmod(np.arange(len(chances)), units)
        rounded_up = chances * rest / units
        pmf = np.bincount(np.append(cases, cases + 1), np.append(chances - rounded_up, rounded_up))
        return Empirical(pmf=np.trim_zeros(pmf, "b").tolist())

    def reach(self) -> int:
        """Return the least power of 2 that demand stays under."""
        size = 1
        while self.exceeds(np.array([size - 1]))[0] >= _NEGLIGIBLE:
            size *= 2
        return size

    def probabilities(self) -> NDArray[np.float64]:
        """Return P(D = 0), P(D = 1), … as far as any probability is left."""
        tail = self.exceeds(np.arange(self.reach()))
        tail = tail[: np.argmax(tail < _NEGLIGIBLE) + 1]
        return np.maximum(-np.diff(tail, prepend=1.0), 0.0)

    def at_least(self, most: int) -> NDArray[np.float64]:
        """Return P(D ≥ units) for units from 0 to `most`."""
        return np.append(1.0, self.exceeds(np.arange(most)))

    def expected_sales(self, storage: int) -> NDArray[np.float64]:
        """Return E min(y, D) for each stock y from 0 to `storage`."""
        return np.concatenate([[0.0], np.cumsum(self.exceeds(np.arange(storage)))])


@dataclass(frozen=True)
class Poisson(Demand):
    """Demand whose variance equals its mean.

    Attributes:
        mean: The mean demand in a cycle.

    Example:
        >>> Poisson(2).probabilities()[:3].round(3).tolist()
        [0.135, 0.271, 0.271]
    """

    mean: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", checks.number("mean", self.mean, limits.MEAN_DEMAND))
        object.__setattr__(self, "variance", self.mean)

    def exceeds(self, units: NDArray[np.int64]) -> NDArray[np.float64]:
        # SciPy is imported on first use, as it takes as long to load as all the rest of the package.
        from scipy.special import pdtrc

        return pdtrc(units, self.mean)

    def share(self, fraction: float) -> Demand:
        return Poisson(self.mean * fraction)


@dataclass(frozen=True)
class NegativeBinomial(Demand):
    """Demand that varies more than Poisson demand does.

    Attributes:
        mean: The mean demand in a cycle.
        variance: Its variance, which is above the mean.
    """

    mean: float
    variance: float

    def __post_init__(self) -> None:
        mean = checks.number("mean", self.mean, limits.MEAN_DEMAND)
        variance = checks.number("variance", self.variance)
        object.__setattr__(self, "mean", mean)
        object.__setattr__(self, "variance", variance)
        if mean == 0:
            raise InputError("mean is 0, so demand cannot vary: give a mean above 0")
        if variance <= mean:
            raise InputError(
                f"variance is {variance:g}, but a negative binomial's is above its mean of {mean:g}: "
                "raise it, or use Poisson demand (variance equal to the mean) or a pmf (any variance)"
            )
        if variance / mean > limits.DEMAND or not self.exceeds(np.array([limits.DEMAND]))[0] < _NEGLIGIBLE:
            raise InputError(
                f"variance is {variance:g}, so demand could pass the limit of {limits.DEMAND:,} a cycle: "
                "lower it, or count in a coarser unit"
            )

    def exceeds(self, units: NDArray[np.int64]) -> NDArray[np.float64]:
        from scipy.special import betainc

        excess = self.variance - self.mean
        return betainc(units + 1, self.mean * (self.mean / excess), excess / self.variance)

    def share(self, fraction: float) -> Demand:
        mean, variance = self.mean * fraction, self.variance * fraction
        return NegativeBinomial(mean, variance) if variance > mean > 0 else Poisson(mean)


def checked_history(history: Sequence[int]) -> tuple[int, ...]:
    """Return `history` as a tuple, if it holds whole numbers within the limits."""
    past = checks.items("history", history, limits.CYCLES)
    return tuple(checks.whole(f"history[{k}]", units, limits.DEMAND) for k, units in enumerate(past))


class Listed(Demand):
    """Demand that takes one of a list of values. A subclass writes `outcomes`, and calls `_set_moments`."""

    @abstractmethod
    def outcomes(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Return the demands, which may repeat, and weights in proportion to their probabilities."""

    def _set_moments(self) -> None:
        units, weights = self.outcomes()
        mean = checks.number("the mean demand", np.average(units, weights=weights), limits.MEAN_DEMAND)
        object.__setattr__(self, "mean", mean)
        object.__setattr__(self, "variance", float(np.average((units - mean) ** 2, weights=weights)))

    @cached_property
    def _tail(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The different demands, in order, and P(D ≥ each) followed by a 0."""
        units, weights = self.outcomes()
        units, places = np.unique(units, return_inverse=True)
        from_here = np.cumsum(np.bincount(places, weights)[::-1])[::-1]
        return units, np.append(from_here / from_here[0], 0.0)

    def exceeds(self, units: NDArray[np.int64]) -> NDArray[np.float64]:
        listed, tail = self._tail
        return tail[np.searchsorted(listed, units, side="right")]


@dataclass(frozen=True)
class Empirical(Listed):
    """Demand given by its probabilities or by past cycles. Give one of the two.

    Attributes:
        pmf: The probabilities of 0, 1, 2, …
        history: The demand in past cycles, each of which is equally likely.

    Example:
        >>> Empirical(history=[3, 0, 3, 2]).probabilities().tolist()
        [0.25, 0.0, 0.25, 0.5]
    """

    pmf: Sequence[float] | None = None
    history: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if (self.pmf is None) == (self.history is None):
            raise InputError("empirical demand takes one of pmf and history: give exactly one")
        if self.history is not None:
            object.__setattr__(self, "history", checked_history(self.history))
        else:
            chances = checks.items("pmf", self.pmf, limits.DEMAND + 1)
            pmf = tuple(checks.number(f"pmf[{k}]", p, limits.COST) for k, p in enumerate(chances))
            if abs(math.fsum(pmf) - 1) > _PMF_SLACK:
                raise InputError(
                    f"pmf sums to {math.fsum(pmf):.9g}, not 1: give the probabilities of demand 0, 1, 2, … "
                    "(or past demands as history)"
                )
            object.__setattr__(self, "pmf", pmf)
        self._set_moments()

    def outcomes(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        if self.pmf is None:
            units = np.array(self.history)
            return units, np.ones(len(units))
        return np.arange(len(self.pmf)), np.array(self.pmf)

    def __repr__(self) -> str:
        field = "pmf" if self.history is None else "history"
        return f"Empirical({field}={checks.shown(getattr(self, field))})"
