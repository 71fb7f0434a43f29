"""Estimates of one customer's demand from its levels.

If the truck left y units and finds x > 0, demand was y − x. If it finds none, demand was y or more. Both are
evidence on the hazards P(D = k | D ≥ k): demand passed every k under the sales, and ended at the sales unless
the shelf ran empty.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from vmi_gym import Demand, Empirical, NegativeBinomial, Poisson

Floats = NDArray[np.float64]

# The candidates are Poisson and negative binomial: each ratio of variance to mean, with its prior weight.
_DISPERSIONS = {1.0: 0.92, 1.5: 0.02, 2.25: 0.02, 3.5: 0.02, 6.0: 0.02}
_MEANS = 48
# The candidates' hazard at a level counts for as much as this many cycles' own evidence there.
_PRIOR_CYCLES = 500
_TINY = 1e-12


class CensoredEstimate:
    """A Bayesian estimate from censored demand: an empty shelf hides what more would have sold.

    The posterior over the candidates gives a predictive distribution. Its hazards then give way to the
    observed ones as those gather evidence, so that demand of any shape is found in the end.
    """

    def __init__(self, storage: int, guess: float) -> None:
        self._log_prior, self._at_least = _candidates(storage, guess)
        self._ended, self._passed = np.zeros((2, storage))

    def observe(self, left: int, found: int) -> None:
        self._passed[: left - found] += 1
        if found:
            self._ended[left - found] += 1

    def demand(self) -> Demand:
        """Demand beyond the storage is put at the storage. That shifts the cost, and changes no decision."""
        hazards = _hazards(self._at_least)
        fit = self._log_prior + np.log(hazards) @ self._ended + np.log1p(-hazards) @ self._passed
        predicted = _hazards(np.exp(fit - fit.max()) @ self._at_least)
        blended = (self._ended + _PRIOR_CYCLES * predicted) / (self._ended + self._passed + _PRIOR_CYCLES)
        at_least = np.cumprod([1.0, *(1 - blended)])
        return Empirical(pmf=(-np.diff(at_least, append=0.0)).tolist())


class SalesEstimate:
    """Poisson demand with the mean of the sales, which is too low wherever a shelf ran empty."""

    def __init__(self, storage: int, guess: float) -> None:
        # The guess counts as one cycle.
        self._sold, self._cycles = guess, 1

    def observe(self, left: int, found: int) -> None:
        self._sold, self._cycles = self._sold + left - found, self._cycles + 1

    def demand(self) -> Demand:
        return Poisson(self._sold / self._cycles)


@functools.cache
def _candidates(storage: int, guess: float) -> tuple[Floats, Floats]:
    """Each candidate's log prior, and its P(D ≥ k) for k from 0 to the storage."""
    log_prior, at_least = [], []
    for ratio, weight in _DISPERSIONS.items():
        for mean in np.geomspace(guess / 20, guess * 6, _MEANS):
            demand = Poisson(mean) if ratio == 1 else NegativeBinomial(mean, ratio * mean)
            # The mean is gamma-distributed around the guess, with shape 3, here on a logarithmic grid.
            log_prior.append(np.log(weight) + 3 * (np.log(mean) - mean / guess))
            at_least.append(demand.at_least(storage))
    return np.array(log_prior), np.array(at_least)


def _hazards(at_least: Floats) -> Floats:
    return np.clip(1 - at_least[..., 1:] / np.maximum(at_least[..., :-1], _TINY**2), _TINY, 1 - _TINY)
