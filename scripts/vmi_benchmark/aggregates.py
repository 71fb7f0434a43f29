"""One figure for a policy over routes and seeds, after Agarwal and others (NeurIPS 2021)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

_RESAMPLES = 10_000


def interquartile_mean(values: ArrayLike) -> NDArray[np.float64]:
    """The mean of the middle half along the last axis.

    A value that straddles a quartile counts in part, where `scipy.stats.trim_mean` rounds the cut to whole
    values. So repeating every value changes nothing, and a rule that runs once on each route is measured as
    an agent with five seeds is.
    """
    ordered = np.sort(values, axis=-1)
    edges = np.linspace(0, 1, ordered.shape[-1] + 1)
    return ordered @ (2 * np.diff(np.clip(edges, 0.25, 0.75)))


def bootstrap_interval(by_route: Sequence[Sequence[float]]) -> tuple[float, float]:
    """A 95% percentile interval for the interquartile mean. Seeds are redrawn within each route.

    Redrawing n of n seeds understates the variance by the factor (n − 1) / n, which matters with five. So
    n − 1 are drawn.
    """
    generator = np.random.default_rng(0)
    redrawn = np.hstack([generator.choice(seeds, (_RESAMPLES, len(seeds) - 1)) for seeds in by_route])
    low, high = np.quantile(interquartile_mean(redrawn), [0.025, 0.975])
    return float(low), float(high)
