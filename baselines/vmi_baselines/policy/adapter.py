"""The adapter through which every engine asks a policy, and the loop in which a policy is played."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy.base import (
    Floats,
    Observations,
    allows_threads,
    checked_probabilities,
    draw_columns,
    is_randomised,
    offers,
    seconds_per_state,
)
from vmi_baselines.problem import Problem
from vmi_gym.engine.dynamics import Dynamics, Outcome

Integers = NDArray[np.int64]
# From a batch of states to their actions, feasible or not.
Act = Callable[[Observations], Integers]


class Adapter:
    """A policy on the route's own states and drops. `check_policy` makes one.

    This class takes a `Policy` at its word, which is right for this project's own. A subclass does the same
    job for a user's policy, through the user's wrappers.

    Attributes:
        policy: The policy as it was given.
        bare_policy: The same if its own tables may be read in place of asking it, and otherwise `None`.
        problem: What it is asked about.
        randomised: Whether it answers with `probabilities`, and not with `drops`.
        possible_drops: The drop that each column of its probabilities stands for.
        seconds_per_state: The rough time that one row of a large batch takes. It is never measured.
        allows_threads: Whether `for_thread` may be used.
        reason: Why the drop that is carried out does not follow from the state alone, or `None`.
        is_wrapped: Whether each state must pass through copies of a user's wrappers.
        environment: The user's environment that it is asked through, if any.
        notes: The caveats that any figure of this policy must carry.
    """

    reason: str | None = None
    is_wrapped = False
    environment: Any = None
    bare_policy: Any = None

    def __init__(self, policy: Any, problem: Problem, notes: Sequence[str] = ()) -> None:
        self.policy, self.problem, self.route, self.notes = policy, problem, problem.route, notes
        self.bare_policy, self.randomised = policy, is_randomised(policy)
        self.possible_drops = policy.route.layout.action_drops
        self.seconds_per_state = seconds_per_state(policy, problem.route)
        self.allows_threads = allows_threads(policy)

    def require_stationary(self, doing: str) -> Self:
        """Return the adapter, unless the policy has memory or samples. `doing` goes into the refusal."""
        return self

    def drops(self, states: Observations) -> Integers:
        """The drop that a stationary policy asks for in each state, feasible or not."""
        return self.policy.drops(states)

    def probabilities(self, states: Observations) -> Floats:
        """A randomised policy's probabilities of its `possible_drops`, with a row for each state."""
        answer = self.policy.probabilities(states.copy())
        return checked_probabilities(answer, len(states), len(self.possible_drops))

    def choices(self, states: Observations) -> tuple[Integers, Floats]:
        """The drops that may be made in each state, once clipped, and their probabilities.

        Both have one column, unless the policy is randomised.
        """
        if self.randomised:
            asked, probabilities = self.possible_drops, self.probabilities(states)
        else:
            asked, probabilities = self.drops(states)[:, None], np.ones((len(states), 1))
        least, most = self.route.layout.drop_range(states)
        return np.clip(asked, least[:, None], most[:, None]), probabilities

    def for_thread(self) -> Self:
        """An adapter with the same answers, which another thread may ask at the same time."""
        return type(self)(self.policy.for_thread(), self.problem)

    def episode(
        self, runs: int, seeds: np.random.Generator, demands: np.random.Generator | None = None
    ) -> Act:
        """Start an episode of several runs, with any memory of the policy carried from step to step.

        Args:
            runs: The number of runs.
            seeds: Decides the draws from `probabilities`, and those of copies of the policy or its wrappers.
            demands: A generator in the state from which the caller's `Dynamics` are seeded. Wrappers run in
                environments of their own, which must meet the same demand.

        Returns:
            A function from the runs' states to their actions. Call it once for each decision, in order.
        """
        to_action = self.route.layout.to_action
        if not self.randomised:
            return lambda states: to_action(self.drops(states))
        if offers(self.policy, "drops_at", "probabilities"):
            return lambda states: to_action(self.policy.drops_at(states, seeds.random(len(states))))
        return lambda states: to_action(self.possible_drops[draw_columns(self.probabilities(states), seeds)])

    def seeded(self, seeds: np.random.Generator) -> AbstractContextManager[None]:
        """A context in which `seeds` decides what the policy draws from the global generators."""
        return nullcontext()


def rollout(dynamics: Dynamics, act: Act) -> Iterator[tuple[Observations, Integers, Outcome]]:
    """Play `act` in every copy, for as many steps as are read.

    Yields the states, the actions that were asked for, and the outcome without its masks, which can be far
    larger than the rest. Later steps reuse the arrays.
    """
    before, after = dynamics.new_outcome(masks=False), dynamics.new_outcome(masks=False)
    before.obs[:] = dynamics.state
    while True:
        actions = act(before.obs)
        dynamics.step(actions, after)
        yield before.obs, actions, after
        before, after = after, before
