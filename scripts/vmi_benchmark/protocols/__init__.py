"""Evaluation protocols: what a method is given, and how the policy that it returns is measured.

A suite's rules are on its protocol's class, and nothing else asks which suite it serves.
"""

from vmi_benchmark.protocols.base import EvaluationProtocol
from vmi_benchmark.protocols.hidden import Hidden
from vmi_benchmark.protocols.open_route import FixedBounds, OpenRoute
from vmi_benchmark.protocols.scarce import Scarce
from vmi_benchmark.protocols.unseen import Unseen

# By the name that `Suite.trial` has.
PROTOCOLS: dict[str, type[EvaluationProtocol]] = {
    "route": OpenRoute,
    "scarce": Scarce,
    "hidden": Hidden,
    "unseen": Unseen,
}

__all__ = ["PROTOCOLS", "EvaluationProtocol", "FixedBounds"]
