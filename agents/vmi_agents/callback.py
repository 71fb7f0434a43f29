"""A Stable-Baselines3 callback that records a model's exact gap while it learns."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import score
from vmi_baselines.scoring.score import Score
from vmi_baselines.solver.iteration import optimum
from vmi_gym import checks
from vmi_gym.route import Route, RouteLike


class ExactGapCallback(BaseCallback):
    """Scores the model exactly: before it learns, after the first update past every `every` steps, and last.

    The logger gets `exact/cost` and `exact/gap`. Scoring takes no steps and no random numbers, so the model
    learns just as it would without this callback. A route that is too large to solve is refused at once.

    Args:
        route, information, cycles, discount: What the model is scored on, as for `score`.
        every: The steps between scores.
        policy: Turns the model into a policy on the environment's own observations and actions. Only
            needed if wrappers change either.

    Attributes:
        curve: (steps, gap) for each score. The gap is `None` on a route whose optimum is 0.
        scores: The whole `Score` of each.
    """

    def __init__(
        self,
        route: RouteLike,
        every: int = 10_000,
        *,
        information: str = "imperfect",
        cycles: int | None = None,
        discount: float | None = None,
        policy: Callable[[Any], Any] | None = None,
    ) -> None:
        super().__init__()
        self._problem = Problem(Route.load(route), information, cycles, discount)
        self._every, self._policy = checks.whole("every", every, least=1), policy
        optimum(self._problem)
        self.curve: list[tuple[int, float | None]] = []
        self.scores: list[Score] = []

    def _on_rollout_start(self) -> None:
        if not self.curve or self.model.num_timesteps // self._every != self.curve[-1][0] // self._every:
            self._score()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._score()

    def _score(self) -> None:
        problem, steps = self._problem, self.model.num_timesteps
        found = score(
            self.model if self._policy is None else self._policy(self.model),
            problem.route,
            information=problem.information,
            cycles=problem.cycles,
            discount=problem.discount,
            exact=True,
        )
        self.curve.append((steps, found.gap))
        self.scores.append(found)
        self.logger.record("exact/cost", found.cost)
        if found.gap is not None:
            self.logger.record("exact/gap", found.gap)
        # Left to the model's own dump, these would be logged at a later step, and the last ones never.
        self.logger.dump(steps)
