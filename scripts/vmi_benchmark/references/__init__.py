"""Our own methods, which are held to the same rules as a user's and give others a mark to compare with."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ReferenceSource:
    """Where one such method is. Each protocol lists those that can enter it.

    Attributes:
        source: Its module in this package, and its function. Learners need torch, so none is imported yet.
        seconds: Its rough time in that protocol, on one core.
        steps: A learner's default steps. A method that does not train has none.
    """

    source: str
    seconds: float
    steps: int | None = None

    @property
    def trains(self) -> bool:
        return self.steps is not None

    def load(self) -> Callable[..., Any]:
        module, _, function = self.source.partition(":")
        return getattr(importlib.import_module(f"{__name__}.{module}"), function)
