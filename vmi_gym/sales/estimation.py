"""From histories to demand of a chosen kind, and whether that kind suits them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmi_gym.demand import Demand, Empirical, NegativeBinomial, Poisson
from vmi_gym.recent import Recent
from vmi_gym.sales.censored import censored_moments
from vmi_gym.sales.drift import recent_demands
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located

DEMANDS = ("history", "poisson", "negative-binomial", "recent")

_KINDS: dict[type, str] = {Poisson: "poisson", NegativeBinomial: "negative-binomial", Recent: "recent"}
# The chance that the test of spread calls true Poisson demand a poor fit.
_FALSE_ALARM = 0.01
# For one site, and for one cycle of one site.
_SEARCH_SECONDS, _ENTRY_SECONDS = 5e-3, 4e-6


def kind_of(demand: Demand) -> str:
    """Return the one of `DEMANDS` that fits demand like `demand`."""
    return _KINDS.get(type(demand), "history")


def require_kind(kind: str, with_stock: bool) -> None:
    """Refuse a `kind` that is not known, or that cannot use the stock if `with_stock` is set."""
    if checks.choice("demand", kind, DEMANDS) in ("history", "recent") and with_stock:
        raise InputError(
            f"demand is {kind!r}, but a history cannot say how much more an empty shelf would have sold: "
            "with --stock, give --demand negative-binomial or poisson"
        )


def fitting_seconds(sales: np.ma.MaskedArray, searched: bool) -> float:
    """Return roughly how long `sales` take to fit. Recent demand, and empty shelves, are `searched` for."""
    return sales.shape[1] * searched * _SEARCH_SECONDS + sales.size * _ENTRY_SECONDS


def fit_demands(
    names: Sequence[str],
    sales: np.ma.MaskedArray,
    kinds: Sequence[str],
    empty: NDArray[np.bool_] | None = None,
) -> list[Demand]:
    """Fit each site's demand.

    Args:
        names: The sites, for messages.
        sales: Shape (cycles, sites), masked where nothing was recorded.
        kinds: One of `DEMANDS` for each site.
        empty: Whether each cycle ended with an empty shelf. With it, any kind but "poisson" is a negative
            binomial.

    Returns:
        The demands.
    """
    histories = [sales[:, site].compressed().tolist() for site in range(len(names))]
    following = [site for site, kind in enumerate(kinds) if kind == "recent" and empty is None]
    recent = (
        dict(zip(following, recent_demands([histories[site] for site in following]), strict=True))
        if following
        else {}
    )
    demands: list[Demand] = []
    for site, (name, history, kind) in enumerate(zip(names, histories, kinds, strict=True)):
        with located(f"the site {checks.shown(name)}"):
            if empty is None:
                demands.append(recent.get(site) or fit_demand(history, kind))
            elif (cut := empty[~np.ma.getmaskarray(sales)[:, site], site]).any():
                demands.append(_of_moments(*censored_moments(np.array(history), cut, kind == "poisson")))
            else:
                demands.append(fit_demand(history, "poisson" if kind == "poisson" else "negative-binomial"))
    return demands


def fit_demand(history: Sequence[int], kind: str) -> Demand:
    """Return demand of this `kind` with the mean of `history`, and its variance where the kind allows."""
    past = Empirical(history=history)
    if kind == "history":
        return past
    return _of_moments(past.mean, past.mean if kind == "poisson" else past.variance)


def _of_moments(mean: float, variance: float) -> Demand:
    # Six digits keep the route file readable.
    mean, variance = (float(f"{moment:.6g}") for moment in (mean, variance))
    return NegativeBinomial(mean, variance) if variance > mean else Poisson(mean)


def fits_poorly(history: Sequence[int], demand: Demand) -> bool:
    """Return whether the spread or the shape of `history` would be rare under `demand`."""
    past, cycles = Empirical(history=history), len(history)
    if isinstance(demand, Poisson) and cycles > 1:
        # Fisher's index of dispersion, from both sides.
        above = special.chdtrc(cycles - 1, cycles * past.variance / past.mean)
        if min(above, 1 - above) < _FALSE_ALARM / 2:
            return True
    # Kolmogorov's distance with Lilliefors' 1% point for a fitted mean and variance. Steps of whole units
    # only make it more cautious.
    units = np.unique([*history, *(np.maximum(np.array(history) - 1, 0))])
    return bool(np.abs(past.exceeds(units) - demand.exceeds(units)).max() > 1.2 / np.sqrt(cycles))
