"""What each policy would have cost on recorded sales that it was not fitted to."""

from vmi_baselines.replay.replaying import replay
from vmi_baselines.replay.results import Replay, Replayed

__all__ = ["Replay", "Replayed", "replay"]
