"""The few ways in which a user's policy is called. docs/guides/scoring.md states them as a contract."""

import functools
import inspect
import re
import warnings
from collections.abc import Sequence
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

_MASK = re.compile(r"(legal_|valid_)?(actions?_)?masks?")
_OWN_LOOP = """\
    env = vmi_baselines.RecordRegret(env)
    obs, info = env.reset(seed=0)
    for _ in range(30_000):
        obs, reward, terminated, truncated, info = env.step(your_action(obs, info))
        if terminated or truncated:
            obs, info = env.reset()
    print(env.summary())"""


class ContractError(InputError):
    """A policy or a wrapper is outside the contract. The message ends with the loop that measures it."""

    def __str__(self) -> str:
        return f"{super().__str__()}. Or measure it in your own loop:\n\n{_OWN_LOOP}"


class Query(NamedTuple):
    """A batch of observations as the policy sees them, with their masks if it takes those."""

    obs: Any
    masks: NDArray[np.bool_] | None


class Caller:
    """Calls one policy with the arguments that the contract gives it, and checks its answer.

    Attributes:
        masked: Whether the policy takes a mask.
        notes: The caveats that its signature and its answers call for.
    """

    def __init__(self, policy: Any, route: Route, actions: Space[Any]) -> None:
        self._policy, self._route, self._actions = policy, route, actions
        self._randomised, self._predicts = is_randomised(policy), False
        if self._randomised:
            self._function = policy.probabilities
        elif isinstance(policy, Policy):
            self._function = lambda obs: route.layout.to_action(policy.drops(obs))
        else:
            self._predicts = hasattr(policy, "predict")
            self._function = policy.predict if self._predicts else policy
        if not callable(self._function):
            raise ContractError(
                f"policy is {checks.shown(policy)}: give an object with `predict`, or a function from a "
                "batch of observations to a batch of actions"
            )
        if self._randomised and not isinstance(actions, Discrete):
            raise ContractError(
                f"the policy has `probabilities`, but the actions are {actions}: use `predict`"
            )
        defaults, self._open_ended = _parameters(self._function)
        # What each argument is given. A `predict` with **kwargs is taken to hand them on to a model.
        self._roles = {name: role for name in defaults if (role := self._role(name, defaults[name]))}
        if self._open_ended and self._predicts:
            self._roles["deterministic"] = "deterministic"
            self._roles |= {} if "masks" in self._roles.values() else {"action_masks": "masks"}
        self.masked = "masks" in self._roles.values()
        self.notes = [
            f"The policy's argument `{name}` was left at None."
            for name, default in defaults.items()
            if default is None and name not in self._roles
        ]

    def _role(self, name: str, default: Any) -> str | None:
        required = default is inspect.Parameter.empty
        if name == "action_masks" or (_MASK.fullmatch(name) and (required or default is None)):
            return "masks"
        if name in ("state", "episode_start") or (name == "deterministic" and (required or self._predicts)):
            return name
        return None

    def __call__(self, query: Query, state: Any = None, start: bool = False) -> tuple[Any, Any]:
        """The actions or probabilities, and the state that the policy wants back with the next query."""
        rows, roles = row_count(query.obs), self._roles
        offered = {
            "deterministic": True,
            "masks": None if query.masks is None else query.masks.copy(),
            "state": state,
            "episode_start": np.full(rows, start),
        }
        if self._open_ended and state is not None:
            roles = roles | {"state": "state", "episode_start": "episode_start"}
        arguments = {name: offered[role] for name, role in roles.items()}
        answer, state = self._split(self._function(mapped(np.array, query.obs), **arguments))
        if hasattr(answer, "detach"):
            answer = answer.detach().cpu()
        return (self._probabilities if self._randomised else self._checked)(answer, rows), state

    def _split(self, answer: Any) -> tuple[Any, Any]:
        if self._randomised or not (isinstance(answer, tuple) and len(answer) == 2):
            return answer, None
        actions, state = answer
        if state is None or (isinstance(state, dict | list | tuple) and not state):
            return actions, None
        if "state" in self._roles or (self._open_ended and self._predicts):
            return actions, state
        if not self._predicts and np.ndim(actions) == 0:
            return answer, None
        cause = "policy returns something beside its actions, but has no `state` argument to take it back"
        fix = "pass the model itself, or take `state` and `episode_start` as Stable-Baselines3 does"
        if not self._predicts:
            raise InputError(
                f"the {cause}. If that is a model's memory, {fix}. If not, return only the actions"
            )
        if (note := f"The {cause}, so it is dropped. If that is a model's memory, {fix}.") not in self.notes:
            self.notes.append(note)
            warnings.warn(note, stacklevel=1)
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

    def _probabilities(self, answer: Any, rows: int) -> NDArray[np.float64]:
        count = int(self._actions.n)  # type: ignore[attr-defined]
        if not isinstance(self._policy, Policy):
            return checked_probabilities(answer, rows, count)
        # A `Policy` may have been made for this route with or without pickups.
        actions = self._route.layout.to_action(self._policy.route.layout.action_drops).clip(0, count - 1)
        return checked_probabilities(answer, rows, len(actions)) @ (actions[:, None] == np.arange(count))

    def actions(self, answers: Any, draws: np.random.Generator) -> Any:
        """The actions that `answers` come to."""
        if not self._randomised:
            return answers
        return draw_columns(answers, draws) + self._actions.start  # type: ignore[attr-defined]


class Episode:
    """Answers the queries of one episode in order, with the policy's state carried as Stable-Baselines3 does.

    Args:
        callers: One for all the runs, or one for each run.

    Attributes:
        states: What each caller's policy last returned beside its actions.
    """

    def __init__(self, callers: Sequence[Caller]) -> None:
        self._callers, self._starting = callers, True
        self.states: list[Any] = [None] * len(callers)

    def __call__(self, query: Query) -> Any:
        parts = []
        for run, call in enumerate(self._callers):
            own = query if len(self._callers) == 1 else Query(*rows_of(query, slice(run, run + 1)))
            answer, self.states[run] = call(own, self.states[run], self._starting)
            parts.append(answer)
        self._starting = False
        return joined(parts)


def _parameters(function: Any) -> tuple[dict[str, Any], bool]:
    """The default of each argument after the observation, and whether `function` takes any other."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {}, False
    # What a user has fixed, such as deterministic=False, is not ours to overrule.
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    open_ended = any(each.kind is each.VAR_KEYWORD for each in parameters)
    named = [each for each in parameters[1:] if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    return {each.name: each.default for each in named if each.name not in fixed}, open_ended and not fixed
