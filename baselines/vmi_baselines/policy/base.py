"""The two classes that our own policies, and any that a user likes, are made from."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_gym.route import Route, RouteLike
from vmi_gym.support.errors import InputError

Observations = NDArray[np.int64]
Floats = NDArray[np.float64]


class Policy(ABC):
    """A rule for one route, with Stable-Baselines3's `predict`. A subclass writes `drops`.

    Args:
        route: A `Route`, a built-in name or a path.

    Example:
        >>> class UpToThree(Policy):
        ...     def drops(self, obs):
        ...         layout = self.route.layout
        ...         return layout.clip(obs, 3 - layout.level(obs))
        >>> int(UpToThree("default")([8, 0, 1, 0, 0, 0]))
        2
    """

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
        return draw_drops(self, self.route, obs, self.generator)


def is_randomised(policy: Any) -> bool:
    """Whether `policy` states its probabilities."""
    return hasattr(policy, "probabilities")


def possible_drops(policy: Any, route: Route) -> NDArray[np.int64]:
    """The drop that each column of a randomised policy's probabilities stands for."""
    return (policy.route if isinstance(policy, Policy) else route).layout.action_drops


def drop_chances(policy: Any, route: Route, obs: Observations) -> Floats:
    """A randomised policy's probabilities of its `possible_drops`, checked."""
    return checked_chances(policy.probabilities(obs.copy()), len(obs), len(possible_drops(policy, route)))


def checked_chances(answer: Any, rows: int, actions: int) -> Floats:
    """`answer`, if it is so many rows of probabilities, with their rounding taken out."""
    chances = np.asarray(answer, np.float64)
    if chances.shape != (rows, actions):
        raise InputError(
            f"the policy's probabilities have shape {chances.shape}: return {(rows, actions)}, "
            "a row for each observation and a column for each action"
        )
    sums = chances.sum(axis=1, keepdims=True)
    for row in np.flatnonzero(~((abs(sums[:, 0] - 1) <= 1e-4) & (chances.min(axis=1) >= 0))):
        raise InputError(
            f"the policy's probabilities for one observation are {chances[row].tolist()}: "
            "return numbers of 0 or more that sum to 1"
        )
    return chances / sums


def draw_columns(chances: Floats, generator: np.random.Generator) -> NDArray[np.int64]:
    """One column for each row of `chances`, drawn with those probabilities."""
    below = np.cumsum(chances, axis=1)
    return (below <= generator.random((len(below), 1)) * below[:, -1:]).sum(axis=1)


def draw_drops(
    policy: Any, route: Route, obs: Observations, generator: np.random.Generator
) -> NDArray[np.int64]:
    """A randomised policy's drops, drawn with `generator` and not with its own."""
    return possible_drops(policy, route)[draw_columns(drop_chances(policy, route, obs), generator)]
