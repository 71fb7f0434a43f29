"""A policy's cost by simulation, where it cannot be had exactly.

The runs are independent, so their spread gives the interval. Run k meets the same demand under every policy
(common random numbers), so the difference between two policies is known better than either cost. Each visit
is charged its expected holding and shortage, which has the same mean as the realised cost and less noise.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmi_baselines import effort
from vmi_baselines.breakdown import Breakdown
from vmi_baselines.exact.fixed_point import warn_unsettled
from vmi_baselines.policy import check_policy
from vmi_baselines.policy.base import allows_threads, offers, seconds_per_state
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.ledger import Ledger, Regret
from vmi_baselines.simulation.runs import ACTING, Runs, generator, group_count
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import require_memory

Floats = NDArray[np.float64]

_RUNS, _MOST_RUNS, _WARM_UP = 64, 1024, 100
# By default a run is scored over about this many stops, within these numbers of cycles.
_STOPS, _SHORTEST, _LONGEST = 25_000, 100, 2000
# The chance that the test for drift finds some in settled runs, and how often it may lengthen the warm-up.
_FALSE_ALARM, _EXTENSIONS = 0.001, 4
# Discounting is followed until this share of the weight is left.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A policy's simulated cost.

    Attributes:
        parts: The means over the runs.
        run_costs: The cost of each run.
        run_regrets: The regret of each run, weighted over time as its cost is, if it was asked for.
    """

    parts: Breakdown
    run_costs: Floats
    run_regrets: Floats | None

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the cost."""
        return mean_interval(self.run_costs)


class _Sizes(NamedTuple):
    """`horizon` is the cycles that hold all the objective's weight, if the runs are played that far."""

    runs: int
    length: int
    warm_up: int
    horizon: int | None


def simulate(
    policy: Any,
    problem: Problem,
    seed: int = 0,
    runs: int | None = None,
    length: int | None = None,
    warm_up: int | None = None,
    regret: Regret | None = None,
) -> Estimate:
    """Play runs of a policy for as long as the objective needs, and estimate its cost from them.

    A finite horizon is run from its start to its end. So is a discounted one, unless it outlasts the warm-up
    and the length: the rest is then charged at the long-run cost.

    Args:
        policy: A policy, or the adapter that `check_policy` has made of one.
        problem: The route, information and objective.
        seed: Of the demand, and of the policy's draws.
        runs: The number of independent runs: 64, or up to 1,024 if each is short.
        length: The cycles that the long-run cost is averaged over in each run.
        warm_up: The cycles before those. By default 100, and more while the runs are seen to drift.
        regret: Gives the regrets of a batch of states and actions.

    Returns:
        The cost by parts and by run.
    """
    seed, count = checks.whole("seed", seed), run_count(problem, runs, length, warm_up)
    adapter, sizes = check_policy(policy, problem), _sizes(problem, count, length, warm_up)
    seconds = simulation_seconds(adapter.bare_policy or adapter, problem, count, length, warm_up)
    # The global generators get a stream of their own, so that they never repeat the policy's draws.
    with (
        effort.job(f"Simulating {count:,} runs", seconds) as meter,
        adapter.seeded(generator(ACTING, seed).spawn(1)[0]),
    ):
        ledger = Ledger(Runs(adapter, count, seed, keep_states=regret is not None), meter.count, regret)
        if sizes.horizon is not None:
            ledger.planned = sizes.horizon
            return Estimate(*ledger.close(ledger.play(sizes.horizon), steady_weight=0.0))
        steady = _steady_cycle(ledger, sizes.warm_up, sizes.length, _EXTENSIONS if warm_up is None else 0)
    return Estimate(*ledger.close(steady, 1.0 if problem.average else ledger.weight / problem.restart_chance))


def run_count(
    problem: Problem, runs: int | None = None, length: int | None = None, warm_up: int | None = None
) -> int:
    """Return `runs` or the usual number for `problem`, after checking it, `length` and `warm_up`."""
    runs = _sizes(problem, runs, length, warm_up).runs
    require_memory(
        200 * runs * problem.route.stops, f"simulating {runs:,} runs of this route", "use fewer runs"
    )
    return runs


def simulation_seconds(
    policy: Any,
    problem: Problem,
    runs: int | None = None,
    length: int | None = None,
    warm_up: int | None = None,
) -> float:
    """Return the rough seconds that `simulate` takes with these arguments, on two cores and without drift.

    They follow from the route and the policy's `seconds_per_state`. Nothing is timed.
    """
    sizes, layout = _sizes(problem, runs, length, warm_up), problem.route.layout
    asking = 0.0 if offers(policy, "drops_at", "probabilities") else seconds_per_state(policy, problem.route)
    groups = group_count(asking, sizes.runs) if allows_threads(policy) else 1
    if problem.information == "updated":
        asking *= getattr(policy, "slowdown_if_updated", 1.0)
    decision = effort.simulated_decision_seconds(problem, sizes.runs, asking, min(groups, 2))
    return (sizes.horizon or sizes.warm_up + sizes.length) * layout.decisions * decision


def mean_interval(samples: Floats, miss: float = 0.05) -> tuple[float, float]:
    """Student's interval for the mean of `samples`, which misses the true one with probability `miss`."""
    mean, count = float(samples.mean()), len(samples)
    half = (
        special.stdtrit(count - 1, 1 - miss / 2) * samples.std(ddof=1) / math.sqrt(count) if count > 1 else 0
    )
    return mean - float(half), mean + float(half)


def _sizes(problem: Problem, runs: int | None, length: int | None, warm_up: int | None) -> _Sizes:
    for field, value in ("length", length), ("warm_up", warm_up):
        if value is not None and problem.cycles is not None:
            raise InputError(
                f"{field} is {value}, but a finite horizon is run from start to end: leave it out"
            )
    usual = min(max(_STOPS // problem.route.stops, _SHORTEST), _LONGEST)
    length = usual if length is None else checks.whole("length", length, limits.CYCLES, least=2)
    warm_up = _WARM_UP if warm_up is None else checks.whole("warm_up", warm_up, limits.CYCLES)
    horizon = problem.cycles
    if problem.discount is not None:
        decisions = math.log(_NEGLIGIBLE) / math.log(problem.discount)
        needed = math.ceil(decisions / problem.route.layout.decisions)
        horizon = needed if needed <= warm_up + length else None
    if runs is None:
        runs = min(max(_RUNS * usual // (horizon or usual), _RUNS), _MOST_RUNS)
    return _Sizes(checks.whole("runs", runs, limits.COPIES, least=2), length, warm_up, horizon)


def _steady_cycle(ledger: Ledger, warm_up: int, length: int, extensions: int) -> Floats:
    """The mean entry of `length` cycles after a warm-up, which grows while their two halves differ."""
    half = length // 2
    for _ in range(extensions + 1):
        ledger.planned = ledger.played + warm_up + length
        ledger.play(warm_up)
        earlier, later = ledger.play(half), ledger.play(length - half)
        if not any(map(_differ, ledger.by_run(earlier)[:2], ledger.by_run(later)[:2])):
            break
        warm_up = ledger.played
    else:
        warn_unsettled(
            f"the runs still drift after a warm-up of {ledger.played - length:,} cycles, so the interval may "
            "miss the long-run cost: give a longer warm_up"
        )
    return (earlier * half + later * (length - half)) / length


def _differ(before: Floats, after: Floats) -> bool:
    """Whether the runs' costs, or their stocks, have changed by more than chance and rounding."""
    low, high = mean_interval(after - before, _FALSE_ALARM)
    return bool(max(low, -high) > 1e-9 * (1 + after.mean()))
