"""Our own methods, which are held to the same rules as a user's and give others a mark to compare with."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Reference:
    """One such method.

    Attributes:
        source: Its module in this package, and its function. Learners need torch, so none is imported yet.
        trials: The trials that it can enter.
        seconds: Roughly the time of a run on one core, with a learner's default steps.
        steps: A learner's default steps, outside `scarce`. A method that does not train has none.
    """

    source: str
    trials: tuple[str, ...]
    seconds: float
    steps: int | None = None

    @property
    def trains(self) -> bool:
        return self.steps is not None

    def load(self) -> Callable[..., Any]:
        module, _, function = self.source.partition(":")
        return getattr(importlib.import_module(f"{__name__}.{module}"), function)


REFERENCES = {
    "plain-ppo": Reference("stock_learners:plain_ppo", ("scarce", "route"), seconds=150, steps=102_400),
    "recurrent-ppo": Reference("stock_learners:recurrent_ppo", ("hidden",), seconds=150, steps=384_000),
    "estimate-then-solve": Reference("re_solving:estimate_then_solve", ("scarce", "hidden"), seconds=20),
    "sales-as-demand": Reference("re_solving:sales_as_demand", ("hidden",), seconds=20),
    "optimal-for-mean-2": Reference("re_solving:optimal_for_mean_2", ("hidden",), seconds=5),
}
