"""The way from a state to what a policy sees, and from its answer to the action that is carried out.

It is direct, or leads through copies of the user's wrappers. Those are treated as a black box: to learn what
they do in a state, the environment at their bottom is made to start an episode there.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from vmi_baselines.policy.adapter import Act, Integers
from vmi_baselines.policy.base import Observations
from vmi_baselines.policy.batches import joined, rows_of
from vmi_baselines.policy.contract import ContractError, Query
from vmi_baselines.policy.environment import Environment
from vmi_baselines.policy.layers import may_change_actions, spaces_of
from vmi_baselines.policy.spaces import Form
from vmi_baselines.policy.stacks import Stack, widened
from vmi_baselines.problem import Problem
from vmi_gym.support.errors import InputError

# From what the policy sees to its actions, which wrappers may then change.
Answer = Callable[[Query], Any]

# The most steps of the wrappers that one decision may take.
_PATIENCE = 1000
# Roughly the time for one state to pass through a few wrappers, and what a step of a whole batch adds.
_WRAPPED_SECONDS, _BATCH_SECONDS = 4e-5, 8e-5

IRREGULAR = "a wrapper takes more or fewer than one decision in a step"


class NotStationaryError(InputError):
    """What is done in a state does not follow from that state alone."""


class DirectView:
    """Shows `form(states)`, and takes the answers as `actions`, which by default are the route's."""

    seconds_per_state = 0.0

    def __init__(self, problem: Problem, form: Form, actions: Any = None) -> None:
        self.problem, self._form = problem, form
        self.action_space: Any = problem.route.layout.action_space() if actions is None else actions

    def query(self, states: Observations, masked: bool) -> Query:
        masks = widened(self.problem.route.layout.masks(states), self.action_space.n) if masked else None
        return Query(self._form(states), masks)

    def carried_out(self, states: Observations, actions: Any) -> Integers:
        return actions

    def episode(self, answer: Answer, masked: bool, runs: int, demands: Generator, seeds: Generator) -> Act:
        """The actions of `answer` in the states of `runs` runs, which are passed in order from the start."""
        return lambda states: answer(self.query(states, masked))


class WrappedView:
    """The same through the wrappers of `env`.

    Args:
        problem: What is played.
        env: The user's environment.
        raw: Whether the policy sees the states themselves.
        method_only: Whether its masks are those of `action_masks()`, whatever `info` shows.
    """

    def __init__(
        self, problem: Problem, env: Environment, raw: bool = False, method_only: bool = False
    ) -> None:
        self.problem, self.env, self._raw, self._method_only = problem, env, raw, method_only
        self._changes_actions = any(map(may_change_actions, env.wrappers))
        self.stack, self.action_space = next(env.stacks(problem, np.random.default_rng(0))), env.action_space
        batch = 0.0 if self.stack.is_single else _BATCH_SECONDS
        self.seconds_per_state = (len(self.stack.scripts) * _WRAPPED_SECONDS + batch) / self.stack.count

    def query(self, states: Observations, masked: bool) -> Query:
        shown = []
        for rows in self._chunks(len(states)):
            self.stack.reset(states[rows])
            shown.append(self.shown(self.stack, masked))
        return self.presented(shown, states)

    def carried_out(self, states: Observations, actions: Any) -> Integers:
        if not self._changes_actions:
            return actions
        stack, taken = self.stack, []
        for rows in self._chunks(len(states)):
            stack.reset(states[rows])
            stack.step(rows_of(actions, rows))
            if any(len(script.log) != 1 for script in stack.scripts):
                raise NotStationaryError(IRREGULAR)
            taken += [script.log[0][1] for script in stack.scripts]
        return np.concatenate(taken)[: len(states)]

    def episode(
        self, answer: Answer, masked: bool, runs: int, demands: Generator, seeds: Generator
    ) -> "WrappedRuns":
        """As for `DirectView`. The copies meet the demand that `demands` gives the caller's own runs."""
        return WrappedRuns(self, answer, masked, runs, demands, seeds)

    def shown(self, stack: Stack, masked: bool) -> Query:
        obs = np.concatenate([script.state for script in stack.scripts]) if self._raw else stack.obs
        return Query(obs, stack.masks(self._method_only) if masked else None)

    def presented(self, shown: list[Query], states: Observations) -> Query:
        """What some stacks show, as one query about `states`. Spare rows are left out."""
        obs, masks = rows_of(joined(shown), slice(len(states)))
        if not self._raw:
            return Query(self.env.normalised(obs), masks)
        # The cycles left are the problem's, which need not be the environment's.
        width = self.problem.route.layout.width
        return Query(np.column_stack([obs[:, :width], states[:, width:]]), masks)

    def _chunks(self, count: int) -> Integers:
        """The rows for each use of the stack. The last row fills up the last chunk."""
        size = self.stack.count
        return np.minimum(np.arange(-(-count // size) * size), count - 1).reshape(-1, size)


View = DirectView | WrappedView


def without_wrappers(problem: Problem, env: Environment) -> DirectView:
    """The view of `env` as if its `wrappers` were not there."""
    return DirectView(problem, env.form(problem.route), spaces_of(env.base)[1])


class WrappedRuns:
    """Enough stacks for so many runs, stepped together. Spare copies of a batch follow the first run."""

    def __init__(
        self, view: WrappedView, answer: Answer, masked: bool, runs: int, demands: Generator, seeds: Generator
    ) -> None:
        self._view, self._answer, self._masked, problem = view, answer, masked, view.problem
        self.stacks: list[Stack] = []
        self._rows: list[Integers] = []
        first, source = 0, view.env.stacks(problem, seeds)
        while first < runs:
            self.stacks.append(stack := next(source))
            rows = first + np.arange(stack.count)
            self._rows.append(np.where(rows < runs, rows, 0))
            first += stack.count
            for script in stack.scripts:
                script.seed_demand(demands)
            stack.reset(np.tile(problem.route.layout.start(problem.cycles), (stack.count, 1)))
            # A wrapper may have seeded itself in `reset`.
            stack.reseed(seeds, view.env.users_generators)
        self._scripts = [script for stack in self.stacks for script in stack.scripts]

    def __call__(self, states: Observations) -> Integers:
        """The action that each run's wrappers carry out in `states`."""
        view, patience = self._view, _PATIENCE
        while not all(script.log for script in self._scripts):
            if (patience := patience - 1) < 0:
                raise ContractError(
                    f"{_PATIENCE:,} steps of the wrappers made no drop in the environment that they wrap: "
                    "leave out the one that holds the steps back"
                )
            actions = self._answer(
                view.presented([view.shown(each, self._masked) for each in self.stacks], states)
            )
            for stack, rows in zip(self.stacks, self._rows, strict=True):
                stack.step(rows_of(actions, rows))
        made_in, taken = rows_of(
            joined([script.log.popleft() for script in self._scripts]), slice(len(states))
        )
        width = view.problem.route.layout.width
        if not np.array_equal(made_in[:, :width], states[:, :width]):
            raise ContractError(
                "a wrapper changes the state of the environment itself, so the runs are not those of the "
                "route: leave that wrapper out"
            )
        return taken
