"""The learning curve: a policy's exact gap as training goes on, where that is worth its time."""

import math

from vmi_agents.learners.learner import Run
from vmi_agents.network import NetworkPolicy
from vmi_agents.planning import training_seconds
from vmi_baselines.exact.evaluation import evaluation_seconds
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver import is_solved, require_solvable, solve_seconds
from vmi_gym.support import checks
from vmi_gym.support.errors import TooLargeError

MOST_POINTS = 10_000
# Unless told how many points to take, a curve gets as long as the training, and at least so many seconds.
_POINTS, _LEAST_SECONDS = 10, 15.0
# For the estimate made before there is a policy: a state's time, and the share of many states that is met.
_SECONDS_PER_STATE, _SHARE_MET, _FEW_STATES = 4e-7, 0.02, 2_000_000


class Curve:
    """Scores the policy of a run at evenly spaced steps. Work is estimated, and never timed.

    An early, poor network may meet far more states than a late one, so each point is judged on its own: it is
    left out unless the points so far have left enough of their time unused.

    Args:
        run: The run.
        points: How many points to take however long that takes, or `None` for those that are quick enough.

    Attributes:
        points: The most points that are left to ask for. It is 0 where there is no optimum to be had.
        seconds: Roughly how long the whole curve takes.
    """

    def __init__(self, run: Run, points: int | None) -> None:
        self._problem, self._steps, self._spent = Problem(run.route, run.information), run.steps, 0.0
        self._allowance = max(training_seconds(run), _LEAST_SECONDS) if points is None else math.inf
        self.points = _POINTS if points is None else checks.whole("curve_points", points, MOST_POINTS)
        self.seconds = 0.0
        solving = 0.0 if is_solved(self._problem) else solve_seconds(self._problem)
        if solving > self._allowance or not _is_solvable(self._problem):
            self.points = 0
        if self.points:
            states = run.route.states
            met = max(min(states, _FEW_STATES), _SHARE_MET * states)
            self.seconds = solving + min(self.points * met * _SECONDS_PER_STATE, self._allowance)

    def gap(self, policy: NetworkPolicy, done: int) -> float | None:
        """Return the exact gap of `policy` after `done` steps, or `None` if this point is left out."""
        if self._allowance < math.inf:
            seconds = evaluation_seconds(policy, self._problem)
            # The last point is the agent's own gap, so it does not pay for those before it.
            if seconds > self._allowance * done / self._steps - self._spent * (done < self._steps):
                return None
            self._spent += seconds
        try:
            gap = score(policy, policy.route, information=self._problem.information, exact=True).gap
        except (TooLargeError, MemoryError):
            return None
        if gap is None:
            self.points = 0
        return gap


def _is_solvable(problem: Problem) -> bool:
    try:
        require_solvable(problem)
    except TooLargeError:
        return False
    return True
