"""Our own methods, which are held to the same rules as a user's and give others a mark to compare with."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reference:
    """One such method.

    Attributes:
        source: Its module in this package, and its function. Learners need torch, so none is imported yet.
        seconds: Each trial that it can enter, with roughly the time that it takes there on one core.
        steps: A learner's default steps, outside `scarce`. A method that does not train has none.
    """

    source: str
    seconds: Mapping[str, float]
    steps: int | None = None

    @property
    def trains(self) -> bool:
        return self.steps is not None

    def load(self) -> Callable[..., Any]:
        module, _, function = self.source.partition(":")
        return getattr(importlib.import_module(f"{__name__}.{module}"), function)


REFERENCES = {
    "plain-ppo": Reference("stock_learners:plain_ppo", {"scarce": 30, "route": 150}, steps=102_400),
    "recurrent-ppo": Reference("stock_learners:recurrent_ppo", {"hidden": 80}, steps=384_000),
    "estimate-then-solve": Reference("re_solving:estimate_then_solve", {"scarce": 2, "hidden": 25}),
    "sales-as-demand": Reference("re_solving:sales_as_demand", {"hidden": 25}),
    "optimal-for-mean-2": Reference("re_solving:optimal_for_mean_2", {"hidden": 0}),
}
