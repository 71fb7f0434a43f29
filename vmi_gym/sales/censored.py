"""Demand by maximum likelihood, where a cycle that ended with an empty shelf shows only a least demand."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

# The search stops at this multiple of the largest sales. Beyond it the data say nothing.
_MOST_MEAN = 2
# The range of the negative binomial's shape, mean² / (variance − mean).
_SHAPES = 0.1, 1e4


def censored_moments(
    sales: NDArray[np.int64], empty: NDArray[np.bool_], poisson: bool
) -> tuple[float, float]:
    """Estimate demand from sales that an empty shelf may have cut short.

    A negative binomial is taken only where it is likelier than Poisson demand by more than Akaike's allowance
    for a second parameter, since a spread that is there by chance would inflate the unseen tail.

    Args:
        sales: Each cycle's sales, which are not all 0.
        empty: Whether each cycle ended empty. If all did, the likelihood has no maximum, and the largest
            sales are taken as the whole demand.
        poisson: Whether to fit Poisson demand only.

    Returns:
        The mean and the variance, which are equal for Poisson demand.
    """
    from scipy import optimize

    if empty.all():
        empty = sales < sales.max()
    # An empty shelf that sold nothing says nothing.
    exact, least = sales[~empty], sales[empty & (sales > 0)]

    def poisson_loss(log_mean: float) -> float:
        mean = np.exp(log_mean)
        whole = exact * log_mean - mean - special.gammaln(exact + 1)
        return -(whole.sum() + _log(special.pdtrc(least - 1, mean)).sum())

    def negative_binomial_loss(logs: NDArray[np.float64]) -> float:
        mean, shape = np.exp(logs)
        chance = mean / (mean + shape)
        whole = exact * np.log(chance) + shape * np.log1p(-chance) - np.log(exact + shape)
        whole -= special.betaln(exact + 1, shape)
        return -(whole.sum() + _log(special.betainc(least, shape, chance)).sum())

    means = np.log([sales.mean(), _MOST_MEAN * sales.max()])
    plain = optimize.minimize_scalar(poisson_loss, bounds=means, method="bounded", options={"xatol": 1e-8})
    if not poisson:
        spread = optimize.minimize(
            negative_binomial_loss, [plain.x, 1.0], method="L-BFGS-B", bounds=[means, np.log(_SHAPES)]
        )
        if spread.fun < plain.fun - 1:
            mean, shape = np.exp(spread.x).tolist()
            return mean, mean + mean**2 / shape
    return float(np.exp(plain.x)), float(np.exp(plain.x))


def _log(chances: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.log(np.maximum(chances, 1e-300))
