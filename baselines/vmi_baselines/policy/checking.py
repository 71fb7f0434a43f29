"""`check_policy`: the one door through which a user's policy comes in."""

import copy
import inspect
from contextlib import AbstractContextManager
from typing import Any, NoReturn, Self

import numpy as np
from gymnasium.spaces import MultiDiscrete

from vmi_baselines.policy.adapter import Act, Adapter, Integers
from vmi_baselines.policy.audit import SAMPLES, UNREPEATABLE, Findings, audit
from vmi_baselines.policy.base import (
    Floats,
    Observations,
    Policy,
    allows_threads,
    is_randomised,
    own_notes,
    seconds_per_state,
)
from vmi_baselines.policy.batches import differing_rows
from vmi_baselines.policy.contract import Caller, ContractError, Episode, Query
from vmi_baselines.policy.copying import contents
from vmi_baselines.policy.environment import Environment, own_environment
from vmi_baselines.policy.generators import Checkpoint, drawn_from, global_generators, reseed, seeded_globals
from vmi_baselines.policy.layers import is_ours, is_stock_model, may_change_actions, spaces_of
from vmi_baselines.policy.spaces import (
    declared_space,
    observation_form,
    require_fit,
    require_spaces,
    was_loaded,
)
from vmi_baselines.policy.views import DirectView, NotStationaryError, View, WrappedView, without_wrappers
from vmi_baselines.problem import Problem
from vmi_gym.support.errors import InputError

# While a policy is taken as a table, it is asked twice about so many states, and then about some batches.
_ASKED_TWICE, _THEN_EVERY = 2**18, 8
# Rough seconds for one row of a large batch, of a function and of a model; and for one call of either.
_FUNCTION, _MODEL, _CALL = 1e-7, 2e-6, 2e-5

_NO_TRACE = (
    "A loaded model need not show which wrappers it was trained with, and this one was scored without any. "
    "If it had some, such as VecNormalize, pass an environment that has them."
)


def check_policy(
    policy: Any, problem: Problem, env: Environment | None = None, rows: int | None = None
) -> Adapter:
    """Audit a user's policy, and make its adapter. That takes under a second, and for our own no time.

    Args:
        policy: A function of a batch of observations, or an object with `predict` or `probabilities`. An
            adapter is returned as it is.
        problem: What it will be asked about.
        env: The environment to ask it through. By default that is a model's own, if it has one.
        rows: For a caller that has promised the policy one batch of so many rows, and only plays an
            `episode`. The policy is then not asked beforehand, unless wrappers must be audited.

    Returns:
        The adapter, which says whether the policy samples, has memory, or meets wrappers that do.

    Raises:
        InputError: If it is outside the contract, or was made for other observations or actions.
    """
    if isinstance(policy, Adapter):
        return policy
    if inspect.ismethod(policy) and policy.__name__ == "predict" and not is_randomised(policy.__self__):
        policy = policy.__self__
    env = env or own_environment(policy)
    notes = own_notes(policy) + ([] if env is None else env.notes_for(policy))
    notes += [_NO_TRACE] * (was_loaded(policy) and (env is None or env.is_plain))
    view = _view(policy, problem, env)
    if isinstance(view, DirectView) and isinstance(policy, Policy) and is_ours(type(policy).__module__):
        return Adapter(policy, problem, notes)
    unasked = rows is not None and isinstance(view, DirectView)
    found = Findings(generators=global_generators()) if unasked else audit(policy, view, rows)
    if isinstance(view, WrappedView) and not found.wrappers_matter:
        # The route was asked for, and these wrappers only watch: they count steps or shape rewards.
        view, found.wrappers = without_wrappers(problem, view.env), None
    found.notes = notes + found.notes
    return UserAdapter(policy, env, view, found)


class UserAdapter(Adapter):
    """A user's policy with its wrappers. While it is taken as stationary, the audit goes on."""

    def __init__(self, policy: Any, env: Environment | None, view: View, found: Findings) -> None:
        self.policy, self.environment, self._view, self._found = policy, env, view, found
        self.problem, self.route = view.problem, view.problem.route
        self.randomised, self.is_wrapped = is_randomised(policy), isinstance(view, WrappedView)
        actions = view.action_space.n if isinstance(view, DirectView) else self.route.layout.actions
        self.possible_drops = self.route.layout.to_drop(np.arange(actions))
        self.allows_threads = allows_threads(policy) and not (self.is_wrapped or self.reason)
        own = _MODEL if hasattr(policy, "predict") and not isinstance(policy, Policy) else _FUNCTION
        if getattr(policy, "seconds_per_state", None) is not None:
            own = seconds_per_state(policy, self.route)
        self.seconds_per_state = own + view.seconds_per_state + _CALL * self._runs_apart
        self._call = Caller(policy, self.route, view.action_space)
        self._generators = contents(policy).generators
        self._watched = [*self._generators, *global_generators()]
        self._doing, self._states, self._batches = "an exact score", 0, 0

    @property
    def reason(self) -> str | None:  # type: ignore[override]
        return self._found.policy or self._found.wrappers

    @property
    def notes(self) -> list[str]:  # type: ignore[override]
        return list(dict.fromkeys([*self._found.notes, *self._call.notes]))

    @property
    def _runs_apart(self) -> bool:
        """Whether the runs would not be independent if they were asked about in one batch."""
        return self._found.policy is not None and (self._found.changes or self._found.shares_draws)

    def require_stationary(self, doing: str) -> Self:
        self._doing = doing
        if self.reason is not None:
            self._refuse()
        return self

    def drops(self, states: Observations) -> Integers:
        return self.route.layout.to_drop(self._carried_out(states, self._answers(states)))

    def probabilities(self, states: Observations) -> Floats:
        answers, actions = self._answers(states), self.route.layout.actions
        if not self.is_wrapped:
            return answers
        found, first = np.zeros((len(states), actions)), self._view.action_space.start  # type: ignore[union-attr]
        for column in range(answers.shape[1]):
            if len(rows := np.flatnonzero(answers[:, column])):
                taken = self._carried_out(states[rows], np.full(len(rows), first + column))
                found[rows, taken.clip(0, actions - 1)] += answers[rows, column]
        return found

    def for_thread(self) -> Self:
        other = copy.copy(self)
        other.policy = self.policy.for_thread()
        other._call = Caller(other.policy, self.route, self._view.action_space)
        return other

    def seeded(self, seeds: np.random.Generator) -> AbstractContextManager[None]:
        return seeded_globals(seeds, only=self._found.generators)

    def episode(
        self, runs: int, seeds: np.random.Generator, demands: np.random.Generator | None = None
    ) -> Act:
        view, call, episode = self._view, self._call, Episode(self._callers(runs, seeds))

        def answer(query: Query) -> Any:
            return call.actions(episode(query), seeds)

        if demands is not None:
            return view.episode(answer, call.masked, runs, demands, seeds)
        if self._found.wrappers is not None:
            raise InputError(
                f"the policy cannot be stepped outside its environment, since {self._found.wrappers}: "
                "score(model, env) runs it there"
            )
        return lambda states: view.carried_out(states, answer(view.query(states, call.masked)))

    def _callers(self, runs: int, seeds: np.random.Generator) -> list[Caller]:
        """One for all the runs, or one for each. A policy with a hidden memory is copied for each."""
        if not (self._runs_apart and self._found.changes):
            return [self._call] * (runs if self._runs_apart else 1)
        if self._found.copier is None:
            raise ContractError(
                f"{self.reason}, and it keeps something between calls that can neither be reset nor "
                "copied for each run: return that as a state, as in predict(obs, state, episode_start) "
                "-> (actions, state)"
            )
        copies = [self._found.copier() for _ in range(runs)]
        reseed((each for each in contents(copies).generators if each not in self._generators), seeds)
        return [Caller(each, self.route, self._view.action_space) for each in copies]

    def _answers(self, states: Observations) -> Any:
        query, before = self._view.query(states, self._call.masked), Checkpoint(self._watched)
        answers, state = self._call(query)
        if moved := before.moved():
            if drawn := drawn_from(moved, lambda: self._call(query)):
                before.restore(drawn)
                self._found.generators, self._found.policy = drawn, SAMPLES
                self._refuse()
            # Another thread draws from these, so they show nothing.
            self._watched = [each for each in self._watched if each not in moved]
        again = self._states < _ASKED_TWICE or self._batches % _THEN_EVERY == 0
        doubted = again and not is_stock_model(self.policy)
        if state is not None or (doubted and differing_rows(answers, self._call(query)[0])):
            self._found.policy = UNREPEATABLE
            self._refuse()
        self._states, self._batches = self._states + len(states), self._batches + 1
        return answers

    def _carried_out(self, states: Observations, actions: Any) -> Integers:
        try:
            return self._view.carried_out(states, actions)
        except NotStationaryError as error:
            self._found.wrappers = str(error)
            self._refuse()

    def _refuse(self) -> NoReturn:
        raise NotStationaryError(
            f"{self._doing} needs a policy whose action follows from the state alone, but {self.reason}. "
            "score(policy, env) simulates such a policy. One that only samples can be taken exactly if it "
            "has a method `probabilities`"
        )


def _view(policy: Any, problem: Problem, env: Environment | None) -> View:
    layout = problem.route.layout
    if env is None:
        return DirectView(problem, observation_form(policy, problem.route))
    if isinstance(policy, Policy):
        require_fit(policy, problem.route)
        if env.action_space != spaces_of(env.base)[1]:
            raise InputError(
                f"the policy answers with drops, but the environment's actions are {env.action_space}: "
                "score it on the route, or without the wrapper that changes the actions"
            )
        raw = env.observation_space != layout.observation_space(env.base.cycles)
        if not any(may_change_actions(each) or not raw for each in env.wrappers):
            return DirectView(problem, observation_form(policy, problem.route))
        env.require_suits(problem)
        return WrappedView(problem, env, raw)
    if not env.wrappers and isinstance(env.observation_space, MultiDiscrete):
        return DirectView(problem, _discrete_form(policy, problem, env))
    env.require_suits(problem)
    require_spaces(policy, env.observation_space, env.action_space)
    return (
        WrappedView(problem, env, method_only=is_stock_model(policy))
        if env.wrappers
        else without_wrappers(problem, env)
    )


def _discrete_form(policy: Any, problem: Problem, env: Environment) -> Any:
    """A model of the continuing task can also be given a finite one, and the reverse gets its own advice."""
    space = declared_space(policy, "observation_space")
    if space is None:
        return env.form(problem.route)
    if not isinstance(space, MultiDiscrete):
        require_spaces(policy, env.observation_space, env.action_space)
    return observation_form(policy, problem.route)
