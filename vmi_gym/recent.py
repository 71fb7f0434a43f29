"""Next cycle's demand at a customer whose sales drift.

A cycle that lies `half_life` cycles further back counts half as much. There are three methods:

- "whole": every past cycle is equally likely, as in a plain history.
- "weighted": each past cycle is likely in proportion to its weight.
- "smoothed": the weighted mean is the customer's level, and demand is that level plus one of the past errors
  of this forecast. Counts scatter with the root of their mean, so an error is scaled from the level at which
  it was made to today's by √(level + 0.5).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_gym.demand import Listed, checked_history
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError

METHODS = ("whole", "weighted", "smoothed")
# The chance that is kept for the whole history, since a customer that has stopped buying may start again.
_WHOLE_SHARE = 0.02
# An error made at a level near 0 is scaled up many times, so demand stops at this multiple of the record.
_PAST_THE_RECORD = 1.25

Floats = NDArray[np.float64]


class Forecasts(NamedTuple):
    """After `t` cycles, demand is `levels[t] + scales[t] * errors[k]`, for `k < t`, by weight `decay**-k`."""

    levels: Floats
    scales: Floats
    errors: Floats
    decay: float

    @classmethod
    def of(cls, history: Sequence[int], method: str, half_life: float | None) -> "Forecasts":
        """Return the forecasts that `method` and `half_life` make at each point of `history`."""
        past, decay = np.array(history, float), 0.5 ** (1 / (half_life or np.inf))
        if method != "smoothed":
            return cls(np.zeros(len(past) + 1), np.ones(len(past) + 1), past, decay)
        sums = np.fromiter(accumulate(past.tolist(), lambda total, units: decay * total + units), float)
        levels = np.append(past[0], sums / np.cumsum(decay ** np.arange(len(past))))
        scales = np.sqrt(levels + 0.5)
        return cls(levels, scales, (past - levels[:-1]) / scales[:-1], 1.0)


@dataclass(frozen=True, repr=False)
class Recent(Listed):
    """Next cycle's demand, by exponential weighting of a history. `vmi_gym.sales.fit` chooses the settings.

    Attributes:
        history: The demand in past cycles, oldest first.
        method: "smoothed", "weighted" or "whole".
        half_life: The cycles in which a cycle's weight halves. "whole" has none.

    Example:
        >>> round(Recent([20] * 10 + [5] * 10, "weighted", half_life=2).mean, 1)
        5.6
    """

    history: Sequence[int]
    method: str
    half_life: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "history", checked_history(self.history))
        if (checks.choice("method", self.method, METHODS) == "whole") != (self.half_life is None):
            fix = "give a half_life, in cycles" if self.half_life is None else "leave out half_life"
            raise InputError(f"method is {self.method!r}: {fix}")
        if self.half_life is not None:
            half_life = checks.number("half_life", self.half_life, limits.CYCLES, least=1)
            object.__setattr__(self, "half_life", half_life)
        self._set_moments()

    def outcomes(self) -> tuple[NDArray[np.int64], Floats]:
        past, equal = np.array(self.history), np.ones(len(self.history))
        if self.method == "whole":
            return past, equal
        levels, scales, errors, decay = Forecasts.of(self.history, self.method, self.half_life)
        most = min(int(_PAST_THE_RECORD * past.max()), limits.DEMAND)
        likely = np.clip(np.rint(levels[-1] + scales[-1] * errors), 0, most).astype(np.int64)
        weights = decay ** np.arange(len(past))[::-1]
        return np.append(likely, past), np.append(
            weights * (1 - _WHOLE_SHARE) / weights.sum(), equal * _WHOLE_SHARE / len(past)
        )

    def __repr__(self) -> str:
        return f"Recent({checks.shown(self.history)}, {self.method!r}, half_life={self.half_life})"
