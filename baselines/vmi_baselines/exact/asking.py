"""How long a policy takes to answer, and whether two threads may ask it at once.

A subclass of `Policy` can say both. `seconds_per_state` is the rough time of one row of a batch on one core.
`for_thread()` returns a policy with the same answers, which another thread may ask at the same time.
"""

from typing import Any

from vmi_baselines.policy import Policy, is_randomised
from vmi_gym.route import Route

# For policies that do not say: a few NumPy operations, and a network behind another library's `predict`.
_RULE, _MODEL = 4e-8, 2e-6
# What one column of a randomised policy's probabilities adds.
_PROBABILITY = 3e-8


def seconds_per_state(policy: Any, route: Route) -> float:
    """The rough time that `policy` takes for one observation of a large batch. It is never measured."""
    if (stated := getattr(policy, "seconds_per_state", None)) is not None:
        return float(stated)
    foreign = hasattr(policy, "predict") and not isinstance(policy, Policy)
    return (_MODEL if foreign else _RULE) + _PROBABILITY * route.layout.actions * is_randomised(policy)


def allows_threads(policy: Any) -> bool:
    """Whether `policy.for_thread()` may be used. A subclass that answers in its own way must say so anew."""
    if not isinstance(policy, Policy) or is_randomised(policy):
        return False
    for kind in type(policy).__mro__:
        if "for_thread" in vars(kind) or "drops" in vars(kind):
            return "for_thread" in vars(kind)
    return False
