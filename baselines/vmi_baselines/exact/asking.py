"""How long a policy takes to answer, and whether two threads may ask it at once.

A subclass of `Policy` can say both. `seconds_per_state` is the rough time of one row of a batch on one core.
`for_thread()` returns a policy with the same answers, which another thread may ask at the same time.
"""

from typing import Any

from vmi_baselines.policy import Policy, is_randomised
from vmi_gym.route import Route

# For policies that do not say: a few NumPy operations, and a network behind another library's `predict`.
_RULE, _MODEL = 4e-8, 2e-6
# What a randomised policy's probabilities add, for each row and for each of its columns.
_PROBABILITIES, _COLUMN = 1.5e-7, 1e-8


def seconds_per_state(policy: Any, route: Route) -> float:
    """The rough time that `policy` takes for one observation of a large batch. It is never measured."""
    if (stated := getattr(policy, "seconds_per_state", None)) is not None:
        return float(stated)
    foreign = hasattr(policy, "predict") and not isinstance(policy, Policy)
    probabilities = _PROBABILITIES + _COLUMN * route.layout.actions if is_randomised(policy) else 0.0
    return (_MODEL if foreign else _RULE) + probabilities


def allows_threads(policy: Any) -> bool:
    """Whether `policy.for_thread()` may be used."""
    return not is_randomised(policy) and offers(policy, "for_thread", "drops")


def offers(policy: Any, shortcut: str, answers: str) -> bool:
    """Whether a `Policy` has the method `shortcut`, and no subclass has since changed its `answers`."""
    for kind in type(policy).__mro__ if isinstance(policy, Policy) else ():
        if shortcut in vars(kind) or answers in vars(kind):
            return shortcut in vars(kind)
    return False
