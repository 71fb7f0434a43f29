"""Lower bounds on the optimal cost, for routes that are too large to solve."""

from vmi_baselines.bounds.best import best_bound, bound_method, weak_bound_note
from vmi_baselines.bounds.certificate import Certificate
from vmi_baselines.bounds.pooled import SCORE_SECONDS, PooledBound, pooled_bound
from vmi_baselines.bounds.price import Bound, price_bound

__all__ = [
    "SCORE_SECONDS",
    "Bound",
    "Certificate",
    "PooledBound",
    "best_bound",
    "bound_method",
    "pooled_bound",
    "price_bound",
    "weak_bound_note",
]
