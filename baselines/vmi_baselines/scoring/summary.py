"""From recorded regrets to a gap and its interval.

Episodes are independent, unless the agent ties the copies of a batch together, as one coin for exploration
does. So the variance is that between episodes, plus the covariance between copies within blocks of time
(two-way clustering). With too few episodes it is that between the blocks (batch means).
"""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmi_baselines.problem import Problem
from vmi_baselines.solver import Solution
from vmi_gym.support.exports import plain

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# The share of the cost by which ties and an exact score's own error may set the two apart.
_ERROR = 2e-8
# Time is cut into at most so many blocks, which are joined in pairs when they run out.
_BLOCKS = 48
# An interval needs so many episodes and, in a batch, blocks. Or else so many cycles.
_FEWEST_EPISODES, _FEWEST_BLOCKS, _FEWEST_CYCLES = 10, 5, 100
# With a discount, a coin that the copies share is seen too seldom in fewer steps of full weight than this.
_FEWEST_WEIGHTY = 200
# Regret depends on the age of an episode for about so many cycles: in the long run, and in a total.
_START, _START_OF_A_TOTAL = 10, 200


@dataclass(frozen=True, repr=False)
class RegretSummary:
    """What `RecordRegret` has recorded.

    Attributes:
        gap: The regret ÷ the optimal cost. `None` if nothing counts yet, or the optimum is 0.
        interval: A 95% interval for the gap's expectation, or `None` until there is enough to give one.
        cycles: The cycles that the gap is over, summed over the copies.
        episodes: The episodes that were recorded from their start to their end.
        notes: Every caveat, as a list of sentences.
    """

    gap: float | None
    interval: tuple[float, float] | None
    cycles: float
    episodes: int
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes in plain values."""
        return plain(asdict(self))

    def __repr__(self) -> str:
        gap = "no gap" if self.gap is None else f"gap {self.gap:.2%}"
        interval = " (95% in {:.2%} to {:.2%})".format(*self.interval) if self.interval else ""
        return f"RegretSummary({gap}{interval}, {self.cycles:,.0f} cycles, {self.episodes:,} whole episodes)"

    def __str__(self) -> str:
        return "\n".join([repr(self), *(f"Note: {note}" for note in self.notes)])


class _Error(NamedTuple):
    """One part of the error of a mean: its variance and skewness, and the variance's degrees of freedom."""

    variance: float
    skew: float
    freedom: float

    @classmethod
    def of(cls, terms: Floats) -> "_Error":
        """That of a sum of independent `terms`, from which their mean has been taken."""
        variance = float((terms**2).sum() * len(terms) / (len(terms) - 1))
        skew = float((terms**3).sum()) / variance**1.5 if variance > 1e-30 else 0.0
        return cls(variance, skew, len(terms) - 1)


def _interval(mean: float, *parts: _Error) -> tuple[float, float]:
    """A 95% interval for a mean regret.

    A good policy's regret comes in rare lumps, and Student's interval then lies too low. This is that
    interval with the skew taken out by a cubic (Hall, 1992), and with Satterthwaite's degrees of freedom.
    """
    variances, skews, freedoms = np.transpose(parts)
    if not (variance := variances.sum()):
        return mean, mean
    skew, freedom = skews @ variances / variance, 1 / ((variances / variance) ** 2 / freedoms).sum()
    ends = np.array([1, -1]) * special.stdtrit(freedom, 0.975) - skew / 6
    root = np.cbrt(1 + skew * ends)
    low, high = mean - np.sqrt(variance) * 3 * ends / (root**2 + root + 1)
    return max(float(low), 0.0), float(high)


def cost_interval(solution: Solution, run_regrets: Floats) -> tuple[float, float]:
    """A 95% interval for the optimum plus the mean regret, which allows for the solver's error too."""
    mean, error = float(run_regrets.mean()), _ERROR * solution.upper
    low, high = _interval(mean, _Error.of((run_regrets - mean) / len(run_regrets)))
    return solution.lower + low - error, solution.upper + high + error


class Record:
    """Regrets as shares of the optimum, summed by episode and by block of time.

    Args:
        problem: The objective, and the length of a cycle.
        copies: The copies of the environment.
    """

    def __init__(self, problem: Problem, copies: int) -> None:
        self._problem = problem
        # A row for each episode: its sum of shares, its decisions, its optimum, and whether it is whole.
        self._open, self._closed = np.zeros((copies, 4)), list[Floats]()
        cycles = _START if problem.average else min(problem.cycles or _START_OF_A_TOTAL, _START_OF_A_TOTAL)
        self._start = cycles * problem.decisions
        ages = self._start + problem.decisions
        self._by_copy = np.zeros((_BLOCKS, copies))
        self._by_age, self._visits = np.zeros((2, _BLOCKS, ages))
        self._steps, self._block_steps = 0, problem.decisions

    def begin(self, copies: Integers, optima: Floats | float) -> None:
        """Start an episode in these copies, whose optimal costs are `optima`."""
        self._close(copies, ended=False)
        self._open[copies, 2], self._open[copies, 3] = optima, True

    def add(self, copies: Integers, ages: Integers, regrets: Floats, optimum: float) -> None:
        """Add a decision of each of `copies`, so many steps into an episode on a route of this optimum."""
        problem, block = self._problem, self._steps // self._block_steps
        optima = optimum / problem.decisions if problem.average else self._open[copies, 2]
        shares = regrets * (problem.discount or 1.0) ** ages / np.where(optima > 1e-9, optima, np.inf)
        if problem.average:
            self._open[copies, 2] = optimum
        self._open[copies, 0] += shares
        self._open[copies, 1] += 1
        self._by_copy[block, copies] += shares
        ages = np.minimum(ages, self._start + ages % problem.decisions)
        np.add.at(self._by_age[block], ages, shares)
        np.add.at(self._visits[block], ages, 1.0)

    def end_step(self, ended: NDArray[np.bool_]) -> None:
        """Close a step of the user's loop, in which these copies' episodes `ended`."""
        if ended.any():
            self._close(np.flatnonzero(ended), ended=True)
        self._steps += 1
        if self._steps == _BLOCKS * self._block_steps:
            self._block_steps *= 2
            for table in self._by_copy, self._by_age, self._visits:
                table[: _BLOCKS // 2], table[_BLOCKS // 2 :] = table[::2] + table[1::2], 0.0

    def _close(self, copies: Integers, ended: bool) -> None:
        rows, problem = self._open[copies], self._problem
        rows[:, 3] *= ended & (rows[:, 1] >= (problem.cycles or 0) * problem.decisions)
        self._closed.append(rows[rows[:, 1] > 0])
        self._open[copies] = 0.0

    def summary(self, routes_vary: bool) -> RegretSummary:
        problem, notes = self._problem, []
        rows = np.concatenate([*self._closed, self._open[self._open[:, 1] > 0] * [1, 1, 1, 0]])
        whole, pooled = rows[:, 3] > 0, problem.average and not routes_vary
        shares, decisions, optima, _ = (rows if pooled else rows[whole]).T
        counts = float(decisions.sum()) / problem.decisions, int(whole.sum())
        if not len(shares) or optima.min() <= 1e-9:
            notes += ["Only whole episodes count here, and none has been recorded."] * (
                len(rows) > len(shares) == 0
            )
            return RegretSummary(None, None, *counts, notes)
        if problem.discount and (missing := (problem.discount**decisions).mean()) > 1e-3:
            notes.append(
                f"The episodes end with {missing:.1%} of the discounted weight left, so the gap is too low."
            )
        copies = len(self._open)
        if (
            problem.discount
            and copies > 1
            and len(shares) / copies / (1 - problem.discount) < _FEWEST_WEIGHTY
        ):
            notes.append(
                "Few steps of each copy carry the discounted weight. If one coin decides for the whole "
                "batch, the interval is too narrow: record more episodes."
            )

        gaps = shares / decisions if problem.average else shares
        weights = decisions if pooled else np.ones(len(gaps)) if routes_vary else optima
        gap = float(np.average(gaps, weights=weights))
        # From the variance of a sum over the blocks to that of the gap.
        blocks = self._steps // self._block_steps
        scale = (
            (1 if problem.average else decisions.mean() ** 2)
            / decisions.sum()
            / max(self._visits[:blocks].sum(), 1)
        )
        parts = []
        if len(gaps) >= _FEWEST_EPISODES and (copies == 1 or blocks >= _FEWEST_BLOCKS):
            parts.append(_Error.of((gaps - gap) * weights / weights.sum()))
            parts += [self._between_copies(blocks, scale)] if copies > 1 else []
        elif pooled and self._steps >= _FEWEST_CYCLES * problem.decisions:
            parts.append(_Error.of(self._residuals(blocks) * np.sqrt(scale)))
        return RegretSummary(gap, _interval(gap, *parts) if parts else None, *counts, notes)

    def _residuals(self, blocks: int) -> Floats:
        """Each block's sum, less what is usual for the ages that its episodes had."""
        sums, visits = self._by_age[:blocks], self._visits[:blocks]
        steps, ages = blocks * self._block_steps, np.count_nonzero(visits.any(axis=0))
        if steps < 2 * ages:
            # What is usual cannot be told from chance yet. All counts as chance, which widens the interval.
            return sums.sum(axis=1) - visits.sum(axis=1) * sums.sum() / max(visits.sum(), 1)
        usual = sums.sum(axis=0) / np.maximum(visits.sum(axis=0), 1)
        return (sums.sum(axis=1) - visits @ usual) * np.sqrt(steps / (steps - ages))

    def _between_copies(self, blocks: int, scale: float) -> _Error:
        """The covariance of the copies, from differences of successive blocks, which a trend hardly moves."""
        residuals, own = self._residuals(blocks), np.diff(self._by_copy[:blocks], axis=0)
        covariances = np.diff(residuals) ** 2 - own.shape[1] * own.var(axis=1, ddof=1)
        variance = max(float(covariances.mean()), 0.0) * blocks / 2 * scale
        return _Error(variance, _Error.of(residuals).skew, 2 * blocks / 3)
