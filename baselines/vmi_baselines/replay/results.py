"""The result of a replay, and intervals on its differences."""

from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.route import Route
from vmi_gym.sales.readers.cells import counted

Interval = tuple[float, float]

FEWEST_FOR_AN_INTERVAL = 6


@dataclass(frozen=True, eq=False, repr=False)
class Replayed:
    """One policy's costs a cycle. Intervals are at 95%, and `None` with under six judged cycles.

    Attributes:
        policy: Its name.
        cost: The sum of the next three.
        holding: The cost of the stock left on the shelves.
        shortage: The cost of lost demand.
        penalty: The cost of the load brought home.
        fill_rate: The share of all customers' demand that was met.
        cycle_costs: The cost in each judged cycle.
        predicted: The cost that the fitted demand led one to expect, at the levels that the policy left.
        excess_interval: The interval on `cost - predicted`.
        difference: With `refit`, the cost less that of the moving-average rule.
        interval: The interval on `difference`.
    """

    policy: str
    cost: float
    holding: float
    shortage: float
    penalty: float
    fill_rate: float
    cycle_costs: NDArray[np.float64]
    _: KW_ONLY
    predicted: float | None = None
    excess_interval: Interval | None = None
    difference: float | None = None
    interval: Interval | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values."""
        fields = asdict(self) | {"cycle_costs": self.cycle_costs.tolist()}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in fields.items()}

    def __repr__(self) -> str:
        return f"Replayed({self.policy}: cost {self.cost:.3f}, fill rate {self.fill_rate:.1%})"


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """The policies' results.

    Attributes:
        rows: One for each policy, cheapest first.
        route: The route as the policies first knew it, with demand fitted to the earlier cycles.
        fitted: The number of earlier cycles.
        judged: The number of later cycles.
        notes: What was assumed or left out.
        refit: Whether demand was fitted anew before each judged cycle.
    """

    rows: tuple[Replayed, ...]
    route: Route
    fitted: int
    judged: int
    notes: tuple[str, ...]
    _: KW_ONLY
    refit: bool = False

    @property
    def summary(self) -> str:
        """The route, and how the cycles were used."""
        use = f"fitted on {counted(self.fitted, 'cycle')}, judged on the next {self.judged:,}"
        return f"{self.route}; {use}{', and fitted anew before each' * self.refit}"

    def to_dict(self) -> dict[str, Any]:
        """Return what `vmi-gym replay --json` prints: `rows`, `fitted`, `judged`, `refit` and `notes`."""
        counts = {"fitted": self.fitted, "judged": self.judged, "refit": self.refit}
        return {"rows": [row.to_dict() for row in self.rows], **counts, "notes": list(self.notes)}

    def __str__(self) -> str:
        width = max(len(row.policy) for row in self.rows)
        rows = [
            f"{row.policy:{width}}  cost {row.cost:.3f}, fill rate {row.fill_rate:.1%}"
            + (f", predicted cost {row.predicted:.3f}" if self.refit else "")
            for row in self.rows
        ]
        return "\n".join([self.summary, *rows, *self.notes])

    def __repr__(self) -> str:
        return f"Replay({self.summary}; best {self.rows[0].policy})"


def mean_interval(series: NDArray[np.float64]) -> Interval | None:
    """Return a 95% interval on the mean of `series`, whose neighbouring entries may be correlated.

    The variance of the mean is read from the slowest cosine waves of the series, which the correlation has
    swollen as it has the mean. That is the equal-weighted cosine estimate, with 0.4 n^(2/3) waves and
    Student's t on as many degrees of freedom.
    """
    from scipy import fft, special

    if len(series) < FEWEST_FOR_AN_INTERVAL:
        return None
    waves = max(2, round(0.4 * len(series) ** (2 / 3)))
    variance = np.mean(fft.dct(series, norm="ortho")[1 : waves + 1] ** 2) / len(series)
    half = float(special.stdtrit(waves, 0.975) * np.sqrt(variance))
    return float(series.mean()) - half, float(series.mean()) + half
