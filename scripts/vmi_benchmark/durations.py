"""Roughly how long a run takes on one core, told from its route and never from a clock."""

import functools
import math
from types import SimpleNamespace

from vmi_baselines.policies.registry import making_seconds
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.estimate import simulation_seconds
from vmi_baselines.solver import solve_seconds
from vmi_benchmark.references import REFERENCES
from vmi_benchmark.run import Run
from vmi_gym import InputError, Route

# Loading, checking and storing, which even a run that is skipped takes.
_ANY_RUN = 0.1
# Playing a baseline through the steps of a trial, and measuring its regret.
_PLAYING = {"route": 0.0, "scarce": 0.5, "hidden": 5.0}
# An exact cost takes about as long as this many solves.
_SOLVES = 2
# What is assumed of a policy that has not been made yet.
_USUAL_POLICY = SimpleNamespace(seconds_per_state=5e-7)
# The library's estimates are for two cores.
_CORES = 2


def run_seconds(run: Run) -> float | None:
    """The estimate, or `None` for a user's method."""
    if run.entrant.kind == "function":
        return None
    making = _making_seconds(run)
    if math.isinf(making):
        return _ANY_RUN
    return _ANY_RUN + making + _PLAYING[run.suite.trial] + _scoring_seconds(run.route, run.exact)


def _making_seconds(run: Run) -> float:
    """Infinity stands for a run that will be skipped."""
    entrant = run.entrant
    if entrant.kind == "baseline":
        return _CORES * making_seconds(entrant.name, Problem(run.route))
    if entrant.kind == "reference":
        reference = REFERENCES[entrant.name]
        longer = entrant.steps / reference.steps if entrant.steps and reference.steps else 1
        return reference.seconds[run.suite.trial] * longer
    if entrant.kind == "learner":
        from vmi_agents.planning import plan, training_seconds

        try:
            return training_seconds(plan(run.route, entrant.name, entrant.steps, 0, "imperfect", {}))
        except InputError:
            return math.inf
    return 0.0


@functools.lru_cache(maxsize=16)
def _scoring_seconds(route: Route, exact: bool) -> float:
    problem = Problem(route)
    seconds = _SOLVES * solve_seconds(problem) if exact else simulation_seconds(_USUAL_POLICY, problem)
    return _CORES * seconds if math.isfinite(seconds) else 0.0
