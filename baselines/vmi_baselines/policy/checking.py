"""`check_policy`: the one door through which a user's policy comes in."""

import inspect
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NoReturn, Self

import numpy as np
from gymnasium.spaces import MultiDiscrete
from numpy.typing import NDArray

from vmi_baselines.policy.adapter import Act, Adapter
from vmi_baselines.policy.asking import Asker, Player
from vmi_baselines.policy.base import Floats, Observations, Policy, is_randomised
from vmi_baselines.policy.batches import differing_rows
from vmi_baselines.policy.chance import global_generators, positions, reseed, seeded_globals
from vmi_baselines.policy.copying import is_ours, is_stock_model, snapshot
from vmi_baselines.policy.environment import Environment, own_environment
from vmi_baselines.policy.fit import declared_space, observation_form, require_fit, require_spaces
from vmi_baselines.policy.layers import may_change_actions
from vmi_baselines.policy.probing import SAMPLES, WAVERS, Findings, probe
from vmi_baselines.policy.views import DirectView, NotStationaryError, Trial, View, WrappedView
from vmi_baselines.problem import Problem
from vmi_gym.support.errors import InputError

# While a policy is taken as a table, it is asked twice about so many states, and then about some batches.
_ASKED_TWICE, _THEN_EVERY = 2**18, 8
# Rough seconds for one row of a large batch, of a function and of a model; and for one call of either.
_FUNCTION, _MODEL, _CALL = 1e-7, 2e-6, 2e-5


class UserAdapter(Adapter):
    """A user's policy, which stays under watch while it is taken as stationary."""

    def __init__(
        self, policy: Any, problem: Problem, env: Environment | None, view: View, findings: Findings
    ) -> None:
        self.policy, self.problem, self.route, self.environment = policy, problem, problem.route, env
        self.randomised, self.possible_drops = is_randomised(policy), problem.route.layout.action_drops
        self.is_wrapped, self.allows_threads = isinstance(view, WrappedView), False
        self.reason = findings.reason or findings.wrappers.reason
        self._view, self._findings, self._doing = view, findings, "an exact score"
        self._ask = Asker(policy, self.route, view.action_space)
        self._generators = [*snapshot(policy).generators, *global_generators()]
        self._positions = positions(self._generators)
        self._doubts, self._states, self._batches = not is_stock_model(policy), 0, 0
        is_model = hasattr(policy, "predict") and not isinstance(policy, Policy)
        own = getattr(policy, "seconds_per_state", _MODEL if is_model else _FUNCTION)
        self.seconds_per_state = own + view.seconds_per_state + _CALL * self._runs_apart

    @property
    def _runs_apart(self) -> bool:
        return self._findings.reason is not None and self._findings.changes

    def require_stationary(self, doing: str) -> Self:
        self._doing = doing
        if self.reason is not None:
            self._refuse(self.reason)
        return self

    def seeded(self, seeds: np.random.Generator) -> AbstractContextManager[None]:
        return seeded_globals(seeds)

    def episode(
        self, runs: int, seeds: np.random.Generator, demands: np.random.Generator | None = None
    ) -> Act:
        view = self._view
        play = Player(self._askers(view, runs, seeds), seeds)
        if isinstance(view, WrappedView) and demands is None:
            if self._findings.wrappers.reason is not None:
                raise InputError(
                    f"the policy cannot be stepped outside its environment, since {self.reason}: "
                    "score(model, env) runs it there"
                )
            return lambda states: view.carried_out(states, play(view.question(states, play.masked)))
        return view.episode(play, runs, demands or seeds, seeds)

    def _askers(self, view: View, runs: int, seeds: np.random.Generator) -> list[Asker]:
        """A policy with a hidden memory cannot be trusted to keep runs apart, so each run gets a copy."""
        policies, copy = [self.policy], self._findings.copy
        if self._runs_apart:
            if copy is None:
                raise InputError(
                    f"{self.reason}, and it keeps something between calls that can neither be reset nor "
                    "copied for each run: return that as a state, as in predict(obs, state, episode_start) "
                    "-> (actions, state)"
                )
            policies, taken = [copy() for _ in range(runs)], set(map(id, snapshot(self.policy).generators))
            reseed((each for each in snapshot(policies).generators if id(each) not in taken), seeds)
        return [Asker(policy, self.problem.route, view.action_space) for policy in policies]

    def _refuse(self, reason: str) -> NoReturn:
        if self.reason is None:
            self.reason, self._findings = reason, self._findings._replace(reason=reason)
        raise NotStationaryError(
            f"{self._doing} needs a policy whose action follows from the state alone, but {reason}. "
            "score(policy, env) simulates such a policy. One that only samples can be taken exactly if it "
            "has a method `probabilities`"
        )

    def _answers(self, states: Observations) -> Any:
        question = self._view.question(states, self._ask.masked)
        answers, state = self._ask(question)
        # Someone else may have drawn since the last batch, so a draw counts only if it happens again.
        if self._has_drawn():
            self._ask(question)
            if self._has_drawn():
                self._refuse(SAMPLES)
        again = self._doubts and (self._states < _ASKED_TWICE or self._batches % _THEN_EVERY == 0)
        if state is not None or (again and differing_rows(answers, self._ask(question)[0])):
            self._refuse(WAVERS)
        self._states, self._batches = self._states + len(states), self._batches + 1
        return answers

    def _has_drawn(self) -> bool:
        before, self._positions = self._positions, positions(self._generators)
        return before != self._positions

    def _carried_out(self, states: Observations, answers: Any) -> NDArray[np.int64]:
        try:
            return self._view.carried_out(states, answers)
        except NotStationaryError as error:
            self._refuse(str(error))

    def drops(self, states: Observations) -> NDArray[np.int64]:
        return self.route.layout.to_drop(self._carried_out(states, self._answers(states)))

    def probabilities(self, states: Observations) -> Floats:
        layout = self.route.layout
        answers = self._answers(states)
        if isinstance(self._view, DirectView):
            return answers
        chances = np.zeros((len(states), layout.actions))
        first = self._view.action_space.start  # type: ignore[attr-defined]
        for column in range(answers.shape[1]):
            if len(rows := np.flatnonzero(answers[:, column])):
                actions = self._carried_out(states[rows], np.full(len(rows), first + column))
                chances[rows, actions.clip(0, layout.actions - 1)] += answers[rows, column]
        return chances


def check_policy(policy: Any, problem: Problem, env: Environment | None = None) -> Adapter:
    """Find out how a user's policy must be asked. It takes a fraction of a second, and for our own no time.

    Args:
        policy: A function of a batch of observations, or an object with `predict` or `probabilities`.
        problem: What it will be asked about.
        env: The environment to ask it through. By default that is a model's own, if it has one.

    Returns:
        The policy with what was found: whether it samples, has memory, or meets wrappers that do.

    Raises:
        InputError: If it was made for other observations or actions, or for a normaliser that is not there.
    """
    if isinstance(policy, Adapter):
        return policy
    if inspect.ismethod(policy) and policy.__name__ == "predict" and not is_randomised(policy.__self__):
        policy = policy.__self__
    given, route = env is not None, problem.route
    env = env or own_environment(policy)
    view = _view(policy, problem, env)
    if isinstance(view, DirectView) and isinstance(policy, Policy) and is_ours(type(policy)):
        return Adapter(policy, problem)
    with seeded_globals(seeds := np.random.default_rng(0)):
        findings = probe(policy, route, view, seeds)
    if isinstance(view, WrappedView) and not given and not findings.wrappers.changed:
        # The route was asked for, and these wrappers only watch: they count steps or shape rewards.
        assert env is not None
        view, findings = _direct_view(problem, env), findings._replace(wrappers=Trial())
    return UserAdapter(policy, problem, env, view, findings)


def _view(policy: Any, problem: Problem, env: Environment | None) -> View:
    layout = problem.route.layout
    if env is None:
        return DirectView(problem, observation_form(policy, problem.route))
    if isinstance(policy, Policy):
        require_fit(policy, problem.route)
        if env.action_space != layout.action_space():
            raise InputError(
                f"the policy answers with drops, but the environment's actions are {env.action_space}: "
                "score it on the route, or without the wrapper that changes the actions"
            )
        raw = env.observation_space != layout.observation_space(env.base.cycles)
        if not any(may_change_actions(each) or not raw for each in env.wrappers):
            return DirectView(problem, observation_form(policy, problem.route))
        env.require_suits(problem)
        return WrappedView(problem, env, raw)
    env.require_statistics_of(policy)
    if not env.wrappers and isinstance(env.observation_space, MultiDiscrete):
        return DirectView(problem, _discrete_form(policy, problem, env))
    env.require_suits(problem)
    require_spaces(policy, env.observation_space, env.action_space)
    return WrappedView(problem, env) if env.wrappers else _direct_view(problem, env)


def _discrete_form(policy: Any, problem: Problem, env: Environment) -> Any:
    """A model of the continuing task can also be given a finite one, and the reverse gets its own advice."""
    space = declared_space(policy, "observation_space")
    if space is None:
        return partial(env.shown, layout=problem.route.layout)
    if not isinstance(space, MultiDiscrete):
        require_spaces(policy, env.observation_space, env.action_space)
    return observation_form(policy, problem.route)


def _direct_view(problem: Problem, env: Environment) -> DirectView:
    return DirectView(problem, lambda states: env.normalised(env.shown(states, problem.route.layout)))
