"""The training of the baseline `generalist`, as a method of `unseen`."""

from collections.abc import Callable
from typing import Any

from vmi_agents import train_generalist
from vmi_baselines import GeneralistNetwork


def generalist(env: Any, seed: int, *, steps: int, progress: Callable[[float], Any]) -> GeneralistNetwork:
    """It draws routes of the family itself, and reads their demand distributions, so `env` is not used."""
    return train_generalist(seed, steps, progress=lambda done, total: progress(done / total))


generalist.told = "model"  # type: ignore[attr-defined]
