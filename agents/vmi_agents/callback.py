"""A Stable-Baselines3 callback that records a model's true gap while it learns."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from vmi_baselines.policies.registry import resolve
from vmi_baselines.policy import Policy, check_policy
from vmi_baselines.policy.batches import differing_rows, mapped
from vmi_baselines.policy.environment import Environment, own_environment
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import UNSET, Sizes, measure, posed
from vmi_baselines.scoring.score import Score
from vmi_baselines.solver import optimum, require_solvable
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
            meets the environment without its wrappers, unless the model only gets the observations that it
            was trained on through them.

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
        self._solution = optimum(self._problem)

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
        env, notes = own_environment(self.model), list[str]()
        if policy is not self.model and env is not None:
            env, notes = self._environment_for(policy, env)
        found = measure(check_policy(policy, problem, env), None, Sizes())
        found.notes.extend(notes)
        self.curve.append((steps, found.gap))
        self.scores.append(found)
        self.logger.record(f"{found.method}/cost", found.cost)
        if found.gap is not None:
            self.logger.record(f"{found.method}/gap", found.gap)
        # Left to the model's own dump, these would be logged at a later step, and the last ones never.
        self.logger.dump(steps)

    def _environment_for(self, policy: Any, wrapped: Environment) -> tuple[Environment | None, list[str]]:
        """The environment that a policy in the model's place is scored in, and the caveats of that."""
        bare = Environment(wrapped.base, lenient=True) if wrapped.base.observation == "vector" else None
        if wrapped.is_plain or isinstance(policy, Policy):
            return bare, []
        usual, through = (self._first_input(each, wrapped) for each in (self.model, policy))
        if _same(through, usual) and not _same(self._first_input(policy, bare), usual):
            return wrapped, []
        return bare, ["The policy was scored without the model's wrappers, so it must do their work itself."]

    def _first_input(self, policy: Any, env: Environment | None) -> Any:
        """What the model's network is given when `policy` is asked about the start, or `None`."""
        seen: list[Any] = []
        extractors = [each for each in self.model.policy.modules() if isinstance(each, BaseFeaturesExtractor)]
        with ExitStack() as hooks, suppress(InputError):
            for extractor in extractors:
                hooks.enter_context(
                    extractor.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
                )
            check_policy(policy, self._problem, env)
        return mapped(lambda part: part[:1].detach().cpu().numpy(), seen[0]) if seen else None


def _same(a: Any, b: Any) -> bool:
    return a is not None and b is not None and not differing_rows(a, b)
