"""A policy's cost, broken into its parts. Exact evaluation and simulation both give one."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.problem import Problem


@dataclass(frozen=True, eq=False, repr=False)
class Breakdown:
    """The parts of a policy's cost under the problem's objective, and the service that it gives.

    Attributes:
        customer_holding, customer_shortage: Each customer's part of the cost.
        penalty: The part paid on loads that return to the depot.
        terminal: The part paid on the levels at the end of a finite horizon.
        fill_rates: Each customer's demand met ÷ demand, weighted over time as the cost is.
        clipped: The share of decisions in which the policy asked for an infeasible drop or order.
        depot_holding: The part paid on the stock in the depot. It is 0 without a depot.
        ordering: The part paid for placing orders. It is 0 without a depot.
        cost_bounds: Two numbers that the true cost is proved to lie between, or `None` if there is no proof.
    """

    problem: Problem
    customer_holding: NDArray[np.float64]
    customer_shortage: NDArray[np.float64]
    penalty: float
    terminal: float
    fill_rates: NDArray[np.float64]
    clipped: float
    depot_holding: float = field(default=0.0, kw_only=True)
    ordering: float = field(default=0.0, kw_only=True)
    cost_bounds: tuple[float, float] | None = field(default=None, kw_only=True)

    @property
    def holding(self) -> float:
        """The cost of the stock at all customers. The depot's is `depot_holding`."""
        return float(self.customer_holding.sum())

    @property
    def shortage(self) -> float:
        """The cost of the unmet demand at all customers."""
        return float(self.customer_shortage.sum())

    @property
    def cost(self) -> float:
        """The sum of all parts."""
        return (
            self.holding + self.shortage + self.penalty + self.terminal + self.depot_holding + self.ordering
        )
