"""A Stable-Baselines3 callback that records a model's true gap while it learns."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import check_policy
from vmi_baselines.policy.environment import Environment, own_environment
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import UNSET, Sizes, measure, posed
from vmi_baselines.scoring.score import Score
from vmi_baselines.solver import optimum, require_solvable
from vmi_gym.env import VMIAllocEnv
from vmi_gym.route import RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError


class ExactGapCallback(BaseCallback):
    """Scores the model before it learns, after the first update past every `every` steps, and at the end.

    The problem and the wrappers are those of the model's environment, with its normaliser's statistics as
    they are at the time. The score is exact unless the model or a wrapper has memory or samples, and is then
    measured by regret. The logger gets `exact/cost` and `exact/gap`, or else `regret/cost` and `regret/gap`.

    Scoring takes no steps and no random numbers from the training, so the model learns just as it would
    without this callback. A route that is too large to solve is refused before any learning.

    Args:
        route: Another route to score on, to measure transfer.
        every: The steps between scores.
        information: Another kind of information to score under.
        cycles: Another horizon to score on.
        discount: Score the total cost, discounted by this much at each decision.
        policy: Turns the model into what is scored in its place, such as a policy that samples. That
            meets the environment without its wrappers.

    Attributes:
        curve: (steps, gap) for each score. The gap is `None` on a route whose optimum is 0.
        scores: The whole `Score` of each.

    Example:
        >>> import gymnasium as gym
        >>> from stable_baselines3 import A2C
        >>> callback = ExactGapCallback(every=10)
        >>> model = A2C("MlpPolicy", gym.make("vmi_gym:VMIAlloc-v0", route="mixed")).learn(20, callback)
        >>> [steps for steps, gap in callback.curve]
        [0, 10, 20]
    """

    def __init__(
        self,
        route: RouteLike | None = None,
        every: int = 10_000,
        *,
        information: str = UNSET,
        cycles: int | None = None,
        discount: float | None = None,
        policy: Callable[[Any], Any] | None = None,
    ) -> None:
        super().__init__()
        self._every, self._policy = checks.whole("every", every, least=1), policy
        self._route, self._told = route, (information, cycles, discount)
        if route is not None:
            require_solvable(problem := posed(route, None, *self._told))
            self._route = problem.route
        self.curve: list[tuple[int, float | None]] = []
        self.scores: list[Score] = []

    def _on_training_start(self) -> None:
        env = own_environment(self.model)
        if env is None and self._route is None:
            raise InputError(
                "the model's environment is not built on VMIAlloc-v0, or cannot be read: give the route, as "
                'in ExactGapCallback("default")'
            )
        self._problem: Problem = posed(self._route, env, *self._told)
        self._solution, self._bare = optimum(self._problem), None
        if self._policy is not None and env is not None and env.base.observation == "vector":
            self._bare = Environment(
                VMIAllocEnv(self._problem.route, cycles=env.base.cycles, observation="vector")
            )

    def _on_rollout_start(self) -> None:
        if not self.curve or self.model.num_timesteps // self._every != self.curve[-1][0] // self._every:
            self._score()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        problem, steps = self._problem, self.model.num_timesteps
        policy = self.model if self._policy is None else resolve(self._policy(self.model), problem)
        checked = check_policy(policy, problem, None if policy is self.model else self._bare)
        found = measure(checked, None, Sizes())
        self.curve.append((steps, found.gap))
        self.scores.append(found)
        self.logger.record(f"{found.method}/cost", found.cost)
        if found.gap is not None:
            self.logger.record(f"{found.method}/gap", found.gap)
        # Left to the model's own dump, these would be logged at a later step, and the last ones never.
        self.logger.dump(steps)
