"""What a policy is, and how any policy that a user brings is checked and asked for its actions.

Whatever takes a user's policy calls `check_policy` first. `actor` and `chooser` then ask what it returns.
"""

from vmi_baselines.policy.asking import actor, chooser
from vmi_baselines.policy.base import (
    Observations,
    Policy,
    RandomisedPolicy,
    draw_drops,
    drop_chances,
    is_randomised,
    possible_drops,
)
from vmi_baselines.policy.checking import CheckedPolicy, check_policy
from vmi_baselines.policy.fit import require_fit

__all__ = [
    "CheckedPolicy",
    "Observations",
    "Policy",
    "RandomisedPolicy",
    "actor",
    "check_policy",
    "chooser",
    "draw_drops",
    "drop_chances",
    "is_randomised",
    "possible_drops",
    "require_fit",
]
