"""What a policy costs on a route, and how far that is from the optimum."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.bounds import best_bound
from vmi_baselines.breakdown import Breakdown
from vmi_baselines.effort import Announce, Progress, reporting
from vmi_baselines.solver import affordable_optimum
from vmi_gym.support.exports import plain

# The error of an exact score, relative to it, is well under this.
_ACCURACY = 1e-8
_KEYS = (
    *("cost", "gap", "exact", "method", "gap_is_upper_limit", "fill_rates", "interval", "optimum", "bound"),
    *("bound_method", "excess", "holding", "shortage", "penalty", "terminal", "depot_holding", "ordering"),
    *("customer_holding", "customer_shortage", "clipped", "reason", "notes"),
)


class _FoundWhenRead:
    """A field that may be given, and is otherwise found when it is first read, and then kept."""

    def __init__(self, find: Callable[["Score"], Any]) -> None:
        self._find = find

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, score: "Score | None", _: Any = None) -> Any:
        if score is None:
            return None
        if self._name not in vars(score):
            vars(score)[self._name] = self._find(score)
        return vars(score)[self._name]

    def __set__(self, score: "Score", value: Any) -> None:
        if value is not None:
            vars(score)[self._name] = value


@dataclass(frozen=True, eq=False, repr=False)
class Score(Breakdown):
    """A policy's cost under the problem's objective, its parts, and its gap.

    The optimum or the bound is found when the gap is first read, which `print` does and `repr` does not.

    Attributes:
        problem: The route, the information and the objective.
        customer_holding: Each customer's holding cost.
        customer_shortage: Each customer's shortage cost.
        penalty: The part paid on loads that return to the depot.
        terminal: The part paid on the levels at the end of a finite horizon.
        depot_holding: The part paid on the stock in the depot.
        ordering: The part paid for placing orders.
        fill_rates: Each customer's demand met ÷ demand, weighted over time as the cost is.
        clipped: The share of decisions in which the policy asked for an infeasible drop or order.
        cost_bounds: Two numbers that an exact cost is proved to lie between, if there is such a proof.
        exact: Whether the figures were computed, and not estimated from runs.
        interval: A 95% interval for the cost, unless it is exact.
        bound: A lower bound on the optimum, where the optimum itself is not known. There is one only for the
            long-run cost of a route without a depot.
        run_costs: The cost of each independent run, unless the score is exact. Their mean is `cost`.
        by_regret: Whether each run's cost is the optimum plus its regret. The parts and the fill rates are
            then plain means, and the parts sum to `cost` only roughly.
        reason: Why the score is not exact, unless that was asked for.
        notes: Every caveat, as a list of sentences. `print` shows them.
    """

    exact: bool = True
    interval: tuple[float, float] | None = None
    bound: _FoundWhenRead = _FoundWhenRead(lambda score: score._bound_cost())
    run_costs: NDArray[np.float64] | None = None
    _: KW_ONLY
    by_regret: bool = False
    reason: str | None = None
    notes: list[str] = field(default_factory=list)
    # The solver's bounds on the optimum, and whether to solve for them however long that takes.
    _known: _FoundWhenRead = _FoundWhenRead(lambda score: score._solved())
    _patient: bool = False
    _best_bound = _FoundWhenRead(lambda score: None if score._known else best_bound(score.problem))

    @property
    def method(self) -> str:
        """How the cost was found: "exact", "simulated" or "regret"."""
        return "exact" if self.exact else "regret" if self.by_regret else "simulated"

    @property
    def cost(self) -> float:
        """The sum of the parts or, by regret, the optimum plus the mean regret."""
        return float(np.mean(self.run_costs)) if self.by_regret else super().cost  # type: ignore[arg-type]

    @property
    def optimum(self) -> float | None:
        """The optimal cost. `None` if the score is simulated, or the route is too large to solve."""
        if self._known is None:
            return None
        # Within the solver's bounds a policy cannot be told from optimal, and a gap would be noise.
        lower, upper = self._known
        slack = _ACCURACY * upper + 1e-10
        return self.cost if lower - slack <= self.cost <= upper + slack else (lower + upper) / 2

    @property
    def bound_method(self) -> str | None:
        """Which bound `bound` is: "pooled" or "price"."""
        found = self.bound is not None and vars(self).get("_best_bound")
        return found.method if found else None

    @property
    def gap_is_upper_limit(self) -> bool:
        """Whether `gap` and `excess` are to `bound`, so that those to the optimum can only be smaller."""
        return self.optimum is None and self.bound is not None

    @property
    def excess(self) -> float | None:
        """The cost less the optimum, or else less the bound."""
        return None if self._base is None else self.cost - self._base

    @property
    def gap(self) -> float | None:
        """The cost ÷ the optimum − 1, or else ÷ the bound. `None` if that is 0 or there is neither."""
        return None if self._base is None or self._base <= 1e-9 else self.cost / self._base - 1

    def find_gap(self, progress: Progress | None = None, announce: Announce | None = None) -> float | None:
        """Read `gap`, with word of the solve or the search for a bound that this may take.

        Args:
            progress: Called with the work done so far, and its total.
            announce: Called before each stage with what it does, and its estimated seconds.

        Returns:
            The gap.
        """
        with reporting(progress, announce):
            return self.gap

    def to_dict(self) -> dict[str, Any]:
        """Return the figures in plain values, under the keys of `vmi-gym score --json`."""
        return {key: plain(getattr(self, key)) for key in _KEYS}

    @property
    def _base(self) -> float | None:
        return self.bound if self.optimum is None else self.optimum

    def _bound_cost(self) -> float | None:
        return self._best_bound and self._best_bound.cost

    def _solved(self) -> tuple[float, float] | None:
        solution = affordable_optimum(self.problem, self._patient) if self.exact else None
        return None if solution is None else (solution.lower, solution.upper)

    def __repr__(self) -> str:
        held = vars(self)
        bounded = "bound" in held and ("_known" in held or not self.exact)
        return self._described(with_gap=held.get("_known") is not None or bounded)

    def __str__(self) -> str:
        return "\n".join([self._described(with_gap=True), *(f"Note: {note}" for note in self.notes)])

    def _described(self, with_gap: bool) -> str:
        how = "by regret" if self.by_regret else self.method
        if self.interval is not None:
            how += ", 95% in {:.4f} to {:.4f}".format(*self.interval)
        said = [f"{self.problem.objective} {self.cost:.6f} ({how})"]
        if with_gap and self.gap is not None:
            name = " ".join(filter(None, (self.bound_method, "bound")))
            limit = f" to the {name} (an upper limit on the true gap)" * self.gap_is_upper_limit
            said.append(f"gap {self.gap:.2%}{limit}")
        said.append(f"fill rates {self.fill_rates.min():.1%} to {self.fill_rates.max():.1%}")
        if self.clipped > 1e-9:
            said.append(f"{self.clipped:.2%} of drops clipped")
        if self.notes:
            said.append(f"{len(self.notes)} note{'s' * (len(self.notes) > 1)}")
        return f"Score({', '.join(said)})"
