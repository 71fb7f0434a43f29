"""Where a policy spends its time in the long run, and bounds that prove what that costs.

Discounting is the same as starting again with some chance in each cycle, so it is a long run too.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact import fixed_point
from vmi_baselines.problem import Problem

Floats = NDArray[np.float64]

# The probability that may still be out of place, estimated as the last change times the sweeps so far.
_TOLERANCE = 3e-8
# The probabilities are scaled back once their sum is this far from 1.
_LEAK = 1e-12
# Bounds are tight when they are within this share of the cost, plus this share of the dearest cycle's cost.
_WIDTH, _FLOOR = 1e-8, 1e-10


class Distribution:
    """The probability of each state at the start of a cycle, pushed forward until it holds still.

    This also works where a poor policy has several recurrent classes. Every point that the iteration visits
    is a mix of the start and its successors, and the only such mix that a cycle leaves unchanged is the
    long-run one.

    Args:
        problem: Gives the discount, and how fast the levels move.
        push: Writes into its second argument the probabilities that follow its first by one cycle.
        states: Their number.
        start: The place of the first state.

    Attributes:
        settled: Whether the last change says that the probabilities are right. This is an estimate.
        ended: Whether more sweeps are of no use.
    """

    def __init__(self, problem: Problem, push: fixed_point.Operator, states: int, start: int) -> None:
        restart, mass = problem.restart_chance, np.zeros(states)
        mass[start] = 1.0

        def sweep(earlier: Floats, later: Floats) -> None:
            push(earlier, later)
            if restart:
                later *= 1 - restart
                later[start] += restart
            # No cycle takes back probability that rounding has added, and a far extrapolation magnifies it.
            if abs((total := later.sum()) - 1) > _LEAK:
                later /= total

        # Where demand is rare, little moves in a cycle even far from the long run.
        demands = (customer.demand.exceeds(np.zeros(1, np.int64))[0] for customer in problem.route.customers)
        self._pace = min(1.0, 2 * min(demands))
        self._changes = fixed_point.iterate(sweep, mass, relative=False)
        self.change = fixed_point.Change(0, mass, mass, 0.0, 0.0, np.inf)
        self.settled = self.ended = False

    def sweep(self) -> None:
        if (change := next(self._changes, None)) is None:
            self.ended = True
        else:
            self.change = change
            self.settled = change.size <= max(_TOLERANCE * self._pace / change.sweeps, 1e-13)

    def probabilities(self) -> Floats:
        """The result, with a warning unless it has settled. No sweep may follow."""
        change = self.change
        if not self.settled:
            fixed_point.warn_unsettled(
                f"scoring stopped after {change.sweeps:,} cycles with {change.size:.1g} of the probability "
                "still moving in each, so the score is approximate"
            )
        # Acceleration can leave a trace below 0.
        mass = np.maximum(change.image, 0.0, out=change.point)
        mass /= mass.sum()
        return mass


class CostBounds:
    """Bounds on the long-run cost per cycle of a chain that no move leaves.

    Let c be each state's cost in one cycle, P the moves of a cycle, and v any values. The long-run
    probabilities m have m P = m, so the cost m c equals m (c + P v − v), which lies between the least and the
    greatest entry of c + P v − v. Iterating v brings those together, unless the chain has recurrent classes
    of different costs.

    Args:
        problem: Gives the discount.
        expect: Returns P v.
        costs: The cost of one cycle from each state.
        start: The place of the first state.
    """

    def __init__(
        self, problem: Problem, expect: Callable[[Floats], Floats], costs: Floats, start: int
    ) -> None:
        restart = problem.restart_chance

        def sweep(values: Floats, image: Floats) -> None:
            image[:] = costs + (1 - restart) * expect(values) + restart * values[start]

        self._changes = fixed_point.iterate(sweep, costs.copy(), relative=True)
        self.lower, self.upper = float(costs.min()), float(costs.max())
        self._floor, self.ended = _FLOOR * self.upper, False

    def sweep(self) -> None:
        if (change := next(self._changes, None)) is None:
            self.ended = True
        else:
            self.lower, self.upper = max(self.lower, change.least), min(self.upper, change.most)

    @property
    def tight(self) -> bool:
        return self.upper - self.lower <= _WIDTH * self.upper + self._floor

    def admits(self, cost: float, widths: float = 1) -> bool:
        """Whether `cost` is within the bounds, or outside by at most so many `widths` of tight ones."""
        slack = widths * (_WIDTH * cost + self._floor)
        return self.lower - slack <= cost <= self.upper + slack
