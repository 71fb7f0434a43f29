"""What a policy is, and how any policy that a user brings is checked and asked for its actions.

`check_policy` turns a policy into an `Adapter`, and the engines ask nothing else.
"""

from vmi_baselines.policy.adapter import Act, Adapter, rollout
from vmi_baselines.policy.base import Observations, Policy, RandomisedPolicy
from vmi_baselines.policy.checking import check_policy
from vmi_baselines.policy.spaces import require_fit

__all__ = [
    "Act",
    "Adapter",
    "Observations",
    "Policy",
    "RandomisedPolicy",
    "check_policy",
    "require_fit",
    "rollout",
]
