"""The two classes that our own policies, and any that a user likes, are made from.

A subclass can also say how it is best asked:

- `seconds_per_state` is the rough time of one row of a batch on one core.
- `for_thread()` returns a policy with the same answers, which another thread may ask at the same time.
- `drops_at(obs, quantiles)` gives a randomised policy's drops without listing every probability.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

Observations = NDArray[np.int64]
Floats = NDArray[np.float64]

# For policies that do not say: a few NumPy operations, and a network behind another library's `predict`.
_RULE, _MODEL = 4e-8, 2e-6
# No policy is taken to be quicker than this, whatever it says.
_QUICKEST = 1e-10
# What a randomised policy's probabilities add, for each row and for each of its columns.
_PROBABILITIES, _COLUMN = 1.5e-7, 1e-8


class Policy(ABC):
    """A rule for one route, with Stable-Baselines3's `predict`. A subclass writes `drops`.

    Args:
        route: A `Route`, a built-in name or a path.

    Attributes:
        notes: A tuple of sentences on its own limits, which its scores then carry among their notes.

    Example:
        >>> class UpToThree(Policy):
        ...     def drops(self, obs):
        ...         layout = self.route.layout
        ...         return layout.clip(obs, 3 - layout.level(obs))
        >>> int(UpToThree("default")([8, 0, 1, 0, 0, 0]))
        2
    """

    notes: tuple[str, ...] = ()
    # For a solution's policy: the problem that it solves, and the bounds on that optimum.
    _optimum: tuple[Any, float, float] | None = None

    def __init__(self, route: RouteLike) -> None:
        self.route = Route.load(route)

    @abstractmethod
    def drops(self, obs: Observations) -> NDArray[np.int64]:
        """Decide for a batch of observations.

        Args:
            obs: A checked batch in whole numbers, which may end with a column of cycles left.

        Returns:
            The drop for each row, or at a depot the order.
        """

    def predict(
        self,
        obs: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[NDArray[np.int64], None]:
        """Answer as a Stable-Baselines3 model does.

        Args:
            obs: One observation in whole numbers, or a batch.
            state: Not used, since the policy has no memory.
            episode_start: Not used either.
            deterministic: Not used: a randomised policy always draws.
            action_masks: Not used, since the policy knows what is feasible.

        Returns:
            The action or actions, and `None` for the state.
        """
        layout = self.route.layout
        actions = layout.to_action(self.drops(layout.check(obs))).astype(np.int64, copy=False)
        return (actions if np.ndim(obs) == 2 else actions.reshape(())), None

    def __call__(self, obs: ArrayLike) -> NDArray[np.int64]:
        """Return the action for the observation `obs`, or the actions for a batch."""
        return self.predict(obs)[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.route})"


class RandomisedPolicy(Policy):
    """A policy that draws its action. A subclass writes `probabilities`.

    It draws even when `predict` is asked to be deterministic: its likeliest action is another policy, with
    another cost.

    Args:
        route: A `Route`, a built-in name or a path.
        seed: Of the draws of `predict`.
    """

    def __init__(self, route: RouteLike, seed: int | None = 0) -> None:
        super().__init__(route)
        self.generator = np.random.default_rng(seed)

    @abstractmethod
    def probabilities(self, obs: ArrayLike) -> Floats:
        """Return the probability of each action in the batch `obs`, with shape (batch, actions)."""

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        """Return a drop for each row of the batch `obs`, drawn from `probabilities`."""
        drops = self.route.layout.action_drops
        probabilities = checked_probabilities(self.probabilities(obs.copy()), len(obs), len(drops))
        return drops[draw_columns(probabilities, self.generator)]


def own_notes(policy: Any) -> list[str]:
    """The `notes` of a `Policy`. An older subclass may keep something else under that name."""
    return [*policy.notes] if isinstance(policy, Policy) and isinstance(policy.notes, tuple) else []


def is_randomised(policy: Any) -> bool:
    """Whether `policy` has a method that states its probabilities."""
    return callable(getattr(policy, "probabilities", None))


def seconds_per_state(policy: Any, route: Route) -> float:
    """The rough time that `policy` takes for one observation of a large batch. It is never measured."""
    if (stated := getattr(policy, "seconds_per_state", None)) is not None:
        return max(checks.number("the policy's seconds_per_state", stated), _QUICKEST)
    foreign = hasattr(policy, "predict") and not isinstance(policy, Policy)
    probabilities = _PROBABILITIES + _COLUMN * route.layout.actions if is_randomised(policy) else 0.0
    return (_MODEL if foreign else _RULE) + probabilities


def allows_threads(policy: Any) -> bool:
    """Whether `policy.for_thread()` may be used."""
    return not is_randomised(policy) and offers(policy, "for_thread", "drops")


def offers(policy: Any, shortcut: str, answers: str) -> bool:
    """Whether a `Policy` has the method `shortcut`, and no subclass has since changed its `answers`."""
    for kind in type(policy).__mro__ if isinstance(policy, Policy) else ():
        if shortcut in vars(kind) or answers in vars(kind):
            return shortcut in vars(kind)
    return False


def checked_probabilities(answer: Any, rows: int, actions: int) -> Floats:
    """`answer`, if it is so many rows of probabilities, with their rounding taken out."""
    pmf = np.asarray(answer, np.float64)
    if pmf.shape != (rows, actions):
        raise InputError(
            f"the policy's probabilities have shape {pmf.shape}: return {(rows, actions)}, "
            "a row for each observation and a column for each action"
        )
    sums = pmf.sum(axis=1, keepdims=True)
    for row in np.flatnonzero(~((abs(sums[:, 0] - 1) <= 1e-4) & (pmf.min(axis=1) >= 0))):
        raise InputError(
            f"the policy's probabilities for one observation are {pmf[row].tolist()}: "
            "return numbers of 0 or more that sum to 1"
        )
    return pmf / sums


def draw_columns(pmf: Floats, generator: np.random.Generator) -> NDArray[np.int64]:
    """One column for each row of `pmf`, drawn with those probabilities."""
    below = np.cumsum(pmf, axis=1)
    return (below <= generator.random((len(below), 1)) * below[:, -1:]).sum(axis=1)
