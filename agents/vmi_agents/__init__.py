"""Learners, saved agents and the exact-gap callback. This package needs the `[agents]` extra."""

from vmi_gym.support.errors import MissingExtraError

try:
    import sb3_contrib  # noqa: F401
    import torch  # noqa: F401
except ImportError as _error:
    raise MissingExtraError.of("agents", _error) from _error

from vmi_agents.agent import Agent
from vmi_agents.agent_file import load
from vmi_agents.callback import ExactGapCallback
from vmi_agents.generalist import train_generalist
from vmi_agents.learners import ALGORITHMS, LEARNERS
from vmi_agents.training import train

__all__ = ["ALGORITHMS", "LEARNERS", "Agent", "ExactGapCallback", "load", "train", "train_generalist"]
