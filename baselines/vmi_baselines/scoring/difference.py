"""The difference between two policies' costs, which is sharper than either where both met the same demand."""

from dataclasses import dataclass

import numpy as np

from vmi_baselines.scoring.score import Score
from vmi_baselines.simulation.estimate import mean_interval
from vmi_gym import checks
from vmi_gym.errors import InputError


@dataclass(frozen=True)
class Difference:
    """One policy's cost less another's, with a 95% interval. Below 0, the first is the cheaper."""

    mean: float
    interval: tuple[float, float]

    def __str__(self) -> str:
        return "{:+.6g} (95% in {:+.6g} to {:+.6g})".format(self.mean, *self.interval)


def paired_difference(a: Score, b: Score) -> Difference:
    """The cost of `a` less that of `b`, run by run. It is sharpest if both were simulated with one seed."""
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
