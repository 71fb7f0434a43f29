"""What a policy costs on a route."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.breakdown import Breakdown
from vmi_baselines.solver.iteration import optimum
from vmi_gym.errors import TooLargeError

# The error of an exact score, relative to it, is well under this.
_ACCURACY = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class Score(Breakdown):
    """A policy's cost under the problem's objective, and its parts.

    Attributes:
        exact: Whether the figures were computed, rather than simulated.
        interval: If simulated, a 95% interval for the cost.
        bound: If simulated, a lower bound on the optimum, where one is known: for the long-run cost.
        run_costs: If simulated, the cost of each independent run. Their mean is `cost`.
    """

    exact: bool = True
    interval: tuple[float, float] | None = None
    bound: float | None = None
    run_costs: NDArray[np.float64] | None = None
    # Bounds on the optimum that came with the policy, and spare solving again.
    _known: tuple[float, float] | None = field(default=None, kw_only=True)

    @cached_property
    def optimum(self) -> float | None:
        """The optimal cost, solved for when first asked. `None` if simulated, or if solving does not fit."""
        if not self.exact:
            return None
        try:
            lower, upper = self._known or (optimum(self.problem).lower, optimum(self.problem).upper)
        except TooLargeError:
            return None
        # Within the solver's bounds a policy cannot be told from optimal, and a gap would be noise.
        slack = _ACCURACY * upper + 1e-10
        return self.cost if lower - slack <= self.cost <= upper + slack else (lower + upper) / 2

    @property
    def excess(self) -> float | None:
        """The cost less the optimum or, if simulated, less the bound."""
        base = self.optimum if self.exact else self.bound
        return None if base is None else self.cost - base

    @property
    def gap(self) -> float | None:
        """The cost ÷ the optimum − 1, or `None` if the optimum is 0.

        A simulated gap is to the bound, and so an upper limit on the true gap.
        """
        base = self.optimum if self.exact else self.bound
        return None if base is None or base <= 1e-9 else self.cost / base - 1

    def __repr__(self) -> str:
        how = (
            "exact" if self.interval is None else "simulated, 95% in {:.4f} to {:.4f}".format(*self.interval)
        )
        gap = "" if self.gap is None else f", gap {self.gap:.2%}"
        gap += " to the bound (an upper limit on the true gap)" * (bool(gap) and not self.exact)
        fill = f"fill rates {self.fill_rates.min():.1%} to {self.fill_rates.max():.1%}"
        clipped = f", {self.clipped:.2%} of drops clipped" * (self.clipped > 1e-9)
        return f"Score({self.problem.objective} {self.cost:.6f} ({how}){gap}, {fill}{clipped})"
