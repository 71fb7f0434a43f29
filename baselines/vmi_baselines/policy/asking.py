"""How a function, a model with `predict` or an object with `probabilities` is asked."""

import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from vmi_baselines.policy.base import Policy, checked_probabilities, draw_columns, is_randomised
from vmi_baselines.policy.batches import joined, mapped, row_count, rows_of
from vmi_gym.route import Route
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError


class Question(NamedTuple):
    """A batch of observations as the policy sees them, with their masks if it takes those."""

    obs: Any
    masks: NDArray[np.bool_] | None


class Asker:
    """Calls one policy with the keywords that it takes, and checks the shape of its answer.

    Attributes:
        randomised: Whether the answers are probabilities of the actions, and not actions.
        masked: Whether the policy takes `action_masks`.
    """

    def __init__(self, policy: Any, route: Route, actions: Space[Any]) -> None:
        self._policy, self._route, self._actions = policy, route, actions
        self.randomised = is_randomised(policy)
        self._predicts = not (self.randomised or isinstance(policy, Policy)) and hasattr(policy, "predict")
        if self.randomised:
            self._function = policy.probabilities
        elif isinstance(policy, Policy):
            self._function = lambda obs: route.layout.to_action(policy.drops(obs))
        else:
            self._function = policy.predict if self._predicts else policy
        if not callable(self._function):
            raise InputError(
                f"policy is {checks.shown(policy)}: give an object with `predict`, or a function from a "
                "batch of observations to a batch of actions"
            )
        if self.randomised and not isinstance(actions, Discrete):
            raise InputError(f"the policy has `probabilities`, but the actions are {actions}: use `predict`")
        self._named, self._open_ended = _keywords(self._function)
        # A `predict` with **kwargs is taken to hand them on to a model.
        self._keywords = self._named | (
            {"deterministic", "action_masks"} if self._open_ended and self._predicts else set()
        )
        self.masked = "action_masks" in self._keywords

    def __call__(self, question: Question, state: Any = None, start: bool = False) -> tuple[Any, Any]:
        """The answers, and the state that the policy wants back with the next question."""
        rows = row_count(question.obs)
        offered = {
            "deterministic": True,
            "action_masks": None if question.masks is None else question.masks.copy(),
            "state": state,
            "episode_start": np.full(rows, start),
        }
        taken = self._keywords
        if self._open_ended and state is not None:
            taken = taken | {"state", "episode_start"}
        options = {name: value for name, value in offered.items() if name in taken}
        answer, state = self._split(self._function(mapped(np.array, question.obs), **options))
        if hasattr(answer, "detach"):
            answer = answer.detach().cpu()
        return (self._chances if self.randomised else self._checked)(answer, rows), state

    def _split(self, answer: Any) -> tuple[Any, Any]:
        if self.randomised or not (isinstance(answer, tuple) and len(answer) == 2):
            return answer, None
        actions, state = answer
        if state is None or (isinstance(state, dict | list | tuple) and not state):
            return actions, None
        if "state" in self._named or (self._open_ended and self._predicts):
            return actions, state
        if not self._predicts and np.ndim(actions) == 0:
            return answer, None
        cause = "the policy returns something beside its actions, but has no `state` argument to take it back"
        fix = "pass the model itself, or take `state` and `episode_start` as Stable-Baselines3 does"
        if not self._predicts:
            raise InputError(f"{cause}. If that is a model's memory, {fix}. If not, return only the actions")
        warnings.warn(f"{cause}, so it is dropped. If that is a model's memory, {fix}", stacklevel=1)
        return actions, None

    def _checked(self, answer: Any, rows: int) -> Any:
        shape = self._actions.shape
        if shape is None:
            return mapped(np.array, answer)
        whole = np.issubdtype(self._actions.dtype, np.integer)
        actions = np.array(checks.whole_array("the policy's answer", answer) if whole else answer)
        if actions.size != rows * np.prod(shape):
            raise InputError(
                f"the policy answered {rows:,} observations with an array of shape {actions.shape}: "
                "return one action for each row of the batch"
            )
        return actions.reshape(rows, *shape)

    def _chances(self, answer: Any, rows: int) -> NDArray[np.float64]:
        count = int(self._actions.n)  # type: ignore[attr-defined]
        if not isinstance(self._policy, Policy):
            return checked_probabilities(answer, rows, count)
        # One of ours may have been made for this route with or without pickups.
        actions = self._route.layout.to_action(self._policy.route.layout.action_drops).clip(0, count - 1)
        return checked_probabilities(answer, rows, len(actions)) @ (actions[:, None] == np.arange(count))

    def drawn(self, answers: Any, generator: np.random.Generator) -> Any:
        """The actions that `answers` come to."""
        if not self.randomised:
            return answers
        return draw_columns(answers, generator) + self._actions.start  # type: ignore[attr-defined]


class Player:
    """Asks a policy through one episode of several runs, with its state carried as Stable-Baselines3 does.

    Args:
        askers: One for all the runs, or one for each run.
        draws: For a policy that answers with probabilities.
        keep: Whether to keep each question and its answer, in `kept`.
    """

    def __init__(self, askers: Sequence[Asker], draws: np.random.Generator, keep: bool = False) -> None:
        self._askers, self._draws, self._keep = askers, draws, keep
        self._states: list[Any] = [None] * len(askers)
        self._starting = True
        self.masked, self.returned_state = askers[0].masked, False
        self.kept: list[tuple[Question, Any]] = []

    def __call__(self, question: Question) -> Any:
        askers, parts = self._askers, []
        for run, ask in enumerate(askers):
            own = question if len(askers) == 1 else Question(*rows_of(question, slice(run, run + 1)))
            answer, self._states[run] = ask(own, self._states[run], self._starting)
            parts.append(answer)
        answers, self._starting = joined(parts), False
        self.returned_state |= self._states[0] is not None
        if self._keep:
            self.kept.append((question, answers))
        return askers[0].drawn(answers, self._draws)


def _keywords(function: Callable[..., Any]) -> tuple[set[str], bool]:
    """The names that `function` takes after the observation, and whether it takes any other."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return set(), False
    # What a user has fixed, such as deterministic=False, is not ours to overrule.
    fixed = set(function.keywords) if isinstance(function, functools.partial) else set()
    open_ended = any(each.kind is each.VAR_KEYWORD for each in parameters)
    named = [each for each in parameters[1:] if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    return {each.name for each in named} - fixed, open_ended and not fixed
