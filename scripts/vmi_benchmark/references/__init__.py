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
        steps: A learner's default steps, outside `scarce`. A method that does not train has none.
    """

    source: str
    steps: int | None = None

    @property
    def trains(self) -> bool:
        return self.steps is not None

    def load(self) -> Callable[..., Any]:
        module, _, function = self.source.partition(":")
        return getattr(importlib.import_module(f"{__name__}.{module}"), function)


REFERENCES = {
    "plain-ppo": ReferenceSource("stock_learners:plain_ppo", steps=102_400),
    "recurrent-ppo": ReferenceSource("stock_learners:recurrent_ppo", steps=384_000),
    "estimate-then-solve": ReferenceSource("re_solving:estimate_then_solve"),
    "sales-as-demand": ReferenceSource("re_solving:sales_as_demand"),
    "optimal-for-mean-2": ReferenceSource("re_solving:optimal_for_mean_2"),
}
