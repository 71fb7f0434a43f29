"""Column generation for the long-run cost under floors F on the fill rates.

A column is a deterministic policy, with its cost c and fill rates f. The master programme shares the time
among the columns found so far:

    minimise Σ w_k c_k   subject to   Σ w_k f_k ≥ F,   Σ w_k = 1,   w ≥ 0

Its duals λ weigh each customer's unmet share of demand. The policy with the least c + λ·(1 − f) is the
optimum of the route with λ_i ÷ mean demand added to each shortage cost. That policy is the next column, and
that least value, less λ·(1 − F), is a lower bound on the cost of any policy that meets the floors.

The same loop with c left out maximises the margin min_i (f_i − F_i), which shows whether they can be met.
"""

import copy
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from vmi_baselines import effort
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.exact.fixed_point import ConvergenceWarning
from vmi_baselines.policy import Policy
from vmi_baselines.problem import Problem
from vmi_baselines.solver import require_solvable, solve, solve_seconds
from vmi_baselines.solver.solution import Solution
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import limits

Floats = NDArray[np.float64]
# Called with the number of solves so far.
AfterSolve = Callable[[int], Any]

# A fill rate this little under its floor counts as meeting it.
FILL_TOLERANCE = 1e-7
# Relative, on the cost.
COST_TOLERANCE = 1e-6
# Costs this close are equal, however near 0 they are.
NO_COST = 1e-9
# About the error of an exact score's fill rates. Nothing is gained by pricing finer than this.
_NOISE = 1e-8
# HiGHS works to an absolute 1e-7 and drops entries under 1e-9, so its programme is scaled up to this size.
_SCALE = 1e4
# The master's duals swing widely, so columns are priced this far towards the duals with the best bound.
_SMOOTHING = 0.5
_MOST_COLUMNS_A_CUSTOMER = 200
# A solve starts from the last one and is then scored, and a small linear programme follows.
_SOLVES_WORTH, _PROGRAMME_SECONDS = 1.3, 0.001


@dataclass(frozen=True, eq=False)
class Column:
    cost: float
    fill_rates: Floats
    # Its values take far less memory than its policy's table, and give the same table again.
    solution: Solution | None

    def policy(self) -> Policy:
        assert self.solution is not None
        return copy.copy(self.solution).policy


@dataclass(frozen=True, eq=False)
class Mixture:
    """Columns and their shares of the time, and the floors' duals at which all of them are optimal."""

    columns: list[Column]
    shares: Floats
    duals: Floats

    @property
    def cost(self) -> float:
        return float(self.shares @ [column.cost for column in self.columns])

    @property
    def fill_rates(self) -> Floats:
        return self.shares @ np.array([column.fill_rates for column in self.columns])

    def margin(self, floors: Floats) -> float:
        return float((self.fill_rates - floors).min())


def fairness_problem(route: RouteLike, information: str) -> Problem:
    """The long-run problem of a route, which must have no depot."""
    problem = Problem(Route.load(route), information)
    problem.route.require_no_depot(
        "the study of fair service",
        "its floors and payments share out a truck that always leaves full. Leave out the depot, or read the "
        "fill rates from `solve`",
    )
    return problem


@contextmanager
def solving(problem: Problem, solves: int, progress: AfterSolve | None) -> Iterator[AfterSolve]:
    """Announce about so many `solves`, each with its score, and yield what to call after each."""
    require_solvable(problem)
    each = _SOLVES_WORTH * solve_seconds(problem, 1e-6, likely=True) + _PROGRAMME_SECONDS
    with effort.job(f"Solving the route about {solves:,} times", solves * each) as meter:

        def after_solve(done: int) -> None:
            meter.spend(each)
            if progress:
                progress(done)

        yield after_solve


def from_empty(problem: Problem) -> Problem:
    """The problem from empty shelves, which can always be returned to.

    Under fixed demand a policy may keep initial stock for ever that no truck could build up again, and such
    a policy cannot take turns with others.
    """
    customers = [replace(each, initial=0) for each in problem.route.customers]
    return replace(problem, route=replace(problem.route, customers=customers))


def penalised_route(route: Route, duals: Floats, weight: float = 1.0) -> tuple[Route, float]:
    """A route that costs weight × cost + duals·(1 − fill rates), and the factor that shrinks it."""
    shortages = weight * np.array([each.shortage for each in route.customers]) + duals / route.mean_demands
    shrink = limits.COST / max(shortages.max(), limits.COST)
    customers = [
        replace(each, holding=shrink * weight * each.holding, shortage=min(shrink * shortage, limits.COST))
        for each, shortage in zip(route.customers, shortages, strict=True)
    ]
    return replace(route, penalty=shrink * weight * route.penalty, customers=customers), shrink


class ColumnPool:
    """The columns found so far for one problem. The first is the optimum."""

    def __init__(
        self, problem: Problem, progress: AfterSolve | None = None, keep_policies: bool = False
    ) -> None:
        self.problem, self._progress, self._keep_policies = from_empty(problem), progress, keep_policies
        self.columns: list[Column] = []
        self._last: Solution | None = None
        self._least_cost = self._add_column(1.0, np.zeros(problem.route.stops), 1e-9)

    def widest(self, floors: Floats, enough: float = math.inf) -> Mixture:
        """The mixture with the widest margin over the floors, or any with a margin of `enough`."""
        return self._generate(floors, costed=False, enough=-enough)[0]

    def cheapest(self, floors: Floats) -> tuple[Mixture, float] | None:
        """The cheapest mixture that meets the floors and a lower bound on its cost, if there is one."""
        optimum = self.columns[0]
        if (optimum.fill_rates >= floors - FILL_TOLERANCE).all():
            return Mixture([optimum], np.ones(1), np.zeros(len(floors))), min(self._least_cost, optimum.cost)
        margin = self.widest(floors, enough=_NOISE).margin(floors)
        if margin < -FILL_TOLERANCE:
            return None
        # On the very edge of what can be met, the duals would have no bound.
        mixture, lower = self._generate(floors + min(margin - _NOISE, 0.0), costed=True)
        return mixture, min(lower, mixture.cost)

    def _generate(self, floors: Floats, costed: bool, enough: float = -math.inf) -> tuple[Mixture, float]:
        """Minimise the cost or, if not `costed`, minus the margin. Returns a lower bound on that too."""
        lower = self._least_cost if costed else -math.inf
        best = np.zeros(len(floors)) if costed else np.full(len(floors), 1 / len(floors))
        smoothing = _SMOOTHING
        for _ in range(_MOST_COLUMNS_A_CUSTOMER * len(floors)):
            mixture, upper = self._master(floors, costed)
            master = mixture.duals
            wanted = max(COST_TOLERANCE * upper, NO_COST) if costed else FILL_TOLERANCE / 2
            if upper - lower <= wanted or upper <= enough:
                return mixture, lower
            duals = smoothing * best + (1 - smoothing) * master
            allowed = float(duals @ (1 - floors))
            # Pricing need not be much finer than the bounds are apart.
            error = max(min(upper - lower, abs(upper)) / 100, wanted / 4)
            tolerance = float(np.clip(error / max(upper + allowed, error), 1e-11, 1e-4))
            bound = self._add_column(float(costed), duals, tolerance) - allowed
            if bound > lower:
                lower, best = bound, duals
            new = self.columns[-1]
            gain = upper - (costed * new.cost + master @ (floors - new.fill_rates))
            if gain > wanted / 4:
                smoothing = _SMOOTHING
            elif smoothing:
                smoothing = 0.0
            elif upper - lower <= wanted + _NOISE * master.sum():
                return mixture, lower
        warnings.warn(
            f"the search stopped after {len(self.columns):,} policies, so the "
            f"{'cost' if costed else 'highest floor'} may be off by {upper - lower:.1g}",
            ConvergenceWarning,
            stacklevel=4,
        )
        return mixture, lower

    def _master(self, floors: Floats, costed: bool) -> tuple[Mixture, float]:
        """The best mixture of the columns so far, and its value."""
        costs = np.array([column.cost for column in self.columns])
        shortfalls = _SCALE * (floors - np.array([column.fill_rates for column in self.columns]))
        unit = (np.ptp(costs) or 1.0) / _SCALE if costed else 1 / _SCALE
        # The last variable is the largest shortfall: free where it is minimised, and otherwise 0.
        found = linprog(
            np.append(costed * (costs - costs.min()) / unit, not costed),
            A_ub=np.column_stack([shortfalls.T, np.full(len(floors), -1.0)]),
            b_ub=np.zeros(len(floors)),
            A_eq=[np.append(np.ones(len(costs)), 0.0)],
            b_eq=[1.0],
            bounds=[(0, None)] * len(costs) + [(0, 0) if costed else (None, None)],
            method="highs-ds",
            options={"presolve": False, "primal_feasibility_tolerance": 1e-9},
        )
        if not found.success:
            raise RuntimeError(f"HiGHS could not mix {len(costs)} policies: {found.message}")
        used = np.flatnonzero(found.x[:-1] > 0)
        duals = np.maximum(-found.ineqlin.marginals, 0.0) * unit * _SCALE
        mixture = Mixture([self.columns[k] for k in used], found.x[used] / found.x[used].sum(), duals)
        return mixture, mixture.cost if costed else -mixture.margin(floors)

    def _add_column(self, weight: float, duals: Floats, tolerance: float) -> float:
        """Add the optimum of `penalised_route`, and return a lower bound on its cost before shrinking."""
        penalised, shrink = penalised_route(self.problem.route, duals, weight)
        information = self.problem.information
        solution = self._last = solve(
            penalised, information=information, tolerance=tolerance, start=self._last
        )
        scored = evaluate(copy.copy(solution).policy, self.problem)
        self.columns.append(Column(scored.cost, scored.fill_rates, solution if self._keep_policies else None))
        if self._progress:
            self._progress(len(self.columns))
        return solution.lower / shrink
