"""The difference between two policies' costs, which common random numbers make sharper than either cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vmi_baselines.scoring.score import Score
from vmi_baselines.simulation.estimate import mean_interval
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError


@dataclass(frozen=True)
class Difference:
    """One policy's cost less another's.

    Attributes:
        mean: The difference. Below 0, the first is the cheaper.
        interval: A 95% interval for it.
    """

    mean: float
    interval: tuple[float, float]

    def to_dict(self) -> dict[str, Any]:
        """Return the mean and the interval in plain values."""
        return {"mean": self.mean, "interval": list(self.interval)}

    def __str__(self) -> str:
        return "{:+.6g} (95% in {:+.6g} to {:+.6g})".format(self.mean, *self.interval)


def paired_difference(a: Score, b: Score) -> Difference:
    """Compare two scores run by run. One seed gives them common random numbers, which is sharpest.

    Args:
        a: One score.
        b: Another of the same problem, with as many runs unless either is exact.

    Returns:
        The cost of `a` less that of `b`.
    """
    for field, each in ("a", a), ("b", b):
        if not isinstance(each, Score):
            raise InputError(f"{field} is {checks.shown(each)}: give what score() returns")
    if a.problem != b.problem:
        raise InputError(
            f"one score is the {a.problem.objective} of ({a.problem}), and the other the "
            f"{b.problem.objective} of ({b.problem}): score both on one route, with the same information "
            "and objective"
        )
    # An exact cost is the same in every run.
    first, second = (np.array([each.cost]) if each.run_costs is None else each.run_costs for each in (a, b))
    if len(first) != len(second) and not (a.exact or b.exact):
        raise InputError(
            f"the scores have {len(first):,} and {len(second):,} runs: simulate both with as many"
        )
    return Difference(a.cost - b.cost, mean_interval(first - second))
