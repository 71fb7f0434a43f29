"""The way from a state to what a policy sees, and from its answer to the action that is carried out.

It is direct, or leads through copies of the user's wrappers. Those are treated as a black box: to learn what
they do in a state, the environment at their bottom is made to start an episode there.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy.adapter import Act, rollout
from vmi_baselines.policy.asking import Player, Question
from vmi_baselines.policy.base import Observations
from vmi_baselines.policy.batches import differing_rows, joined, rows_of
from vmi_baselines.policy.chance import global_generators, positions
from vmi_baselines.policy.environment import Environment
from vmi_baselines.policy.layers import may_change_actions
from vmi_baselines.policy.lockstep import Lockstep
from vmi_baselines.policy.stack import Stack
from vmi_baselines.problem import Problem
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.support.errors import InputError

Generator = np.random.Generator

# A trial has so many runs. Wrappers are tried for at least so many steps, and looked into now and then.
_RUNS, _WRAPPED_STEPS, _LOOK_EVERY = 8, 256, 7
# The most copies of a batch that a trial compares, and the most steps that a decision may take.
_MOST_RUNS, _PATIENCE = 64, 1000
# Roughly the time for one state to pass through a few wrappers, and what a step of a whole batch adds.
_WRAPPED_SECONDS, _BATCH_SECONDS = 4e-5, 8e-5

_IRREGULAR = "a wrapper takes more or fewer than one decision in a step"


class NotStationaryError(InputError):
    """What is done in a state does not follow from that state alone."""


class Trial(NamedTuple):
    """Why the wrappers' doings do not follow from the state, if so; and whether they changed anything."""

    reason: str | None = None
    changed: bool = False


class DirectView:
    """Shows `form(states)`, and takes the answers as actions."""

    seconds_per_state = 0.0

    def __init__(self, problem: Problem, form: Callable[[Observations], Any]) -> None:
        self._problem, self._form = problem, form
        self.action_space = problem.route.layout.action_space()

    def question(self, states: Observations, masked: bool) -> Question:
        return Question(self._form(states), self._problem.route.layout.masks(states) if masked else None)

    def carried_out(self, states: Observations, answers: Any) -> NDArray[np.int64]:
        return answers

    def episode(self, play: Player, runs: int, demands: Generator, seeds: Generator) -> Act:
        """The actions of `play` in the states of `runs` runs, which are passed in order from the start."""
        return lambda states: play(self.question(states, play.masked))

    def trial(self, play: Player, steps: int, seeds: Generator) -> Trial:
        """Let `play` take about so many steps in a few runs."""
        problem = self._problem
        dynamics = Dynamics(problem.route, _RUNS, information=problem.information, cycles=problem.cycles)
        dynamics.seed(slice(None), seeds)
        played = rollout(dynamics, lambda states: play(self.question(states.copy(), play.masked)))
        for _ in range(_within(problem, steps)):
            next(played)
        return Trial()


class WrappedView:
    """The same through the wrappers of `env`. With `raw`, the policy sees the states themselves."""

    def __init__(self, problem: Problem, env: Environment, raw: bool = False) -> None:
        self._problem, self._env, self._raw = problem, env, raw
        self._changes_actions = any(map(may_change_actions, env.wrappers))
        self._stack = next(env.stacks(problem, np.random.default_rng(0)))
        self.action_space = env.action_space
        batch = 0.0 if self._stack.is_single else _BATCH_SECONDS
        self.seconds_per_state = (len(self._stack.scripts) * _WRAPPED_SECONDS + batch) / self._stack.count

    def question(self, states: Observations, masked: bool) -> Question:
        return self._presented(self._seen(states, masked), states)

    def carried_out(self, states: Observations, answers: Any) -> NDArray[np.int64]:
        if not self._changes_actions:
            return answers
        stack, actions = self._stack, []
        for rows in self._chunks(len(states)):
            stack.reset(states[rows])
            stack.step(rows_of(answers, rows))
            if any(len(script.log) != 1 for script in stack.scripts):
                raise NotStationaryError(_IRREGULAR)
            actions += [script.log[0].actions for script in stack.scripts]
        return np.concatenate(actions)[: len(states)]

    def episode(self, play: Player, runs: int, demands: Generator, seeds: Generator) -> Act:
        """As for `DirectView`. The copies meet the demand that `demands` gives the caller's own runs."""
        copies = Lockstep(self._env, self._problem, runs, demands, seeds)

        def act(states: Observations) -> NDArray[np.int64]:
            for _ in range(_PATIENCE):
                if copies.decided():
                    return copies.decisions_in(states)
                copies.step(play(self._presented(copies.question(play.masked), copies.states())))
            raise InputError(
                f"{_PATIENCE:,} steps of the wrappers made no drop in the environment that they wrap. If one "
                "of them replaces that environment, score `model.policy` on a route, or leave that one out"
            )

        return act

    def trial(self, play: Player, steps: int, seeds: Generator) -> Trial:
        """Play an episode, and see whether one that starts in each of its states would go the same way."""
        problem, env = self._problem, self._env
        copies = self._trial_copies(min(max(env.copies, _RUNS), _MOST_RUNS))
        twins = [twin for _, twin in zip(copies.stacks, env.stacks(problem, seeds), strict=False)]
        own = [each for stack in (*copies.stacks, self._stack) for each in stack.holdings().generators]
        before, played, remembers, regular = positions(own), [], False, True
        idle = self._stack.holdings().memory
        for step in range(_within(problem, max(steps, _WRAPPED_STEPS))):
            states, seen = copies.states(), copies.question(play.masked)
            if (step % _LOOK_EVERY == 0 or step < _LOOK_EVERY) and not remembers:
                remembers = _remembers(copies.stacks[step % len(twins)], twins[step % len(twins)])
            answers = play(self._presented(seen, states))
            copies.step(answers)
            regular &= all(len(script.log) == 1 for script in copies.scripts)
            if regular:
                played.append((states, seen, answers, copies.decisions_in(states)))
        if not regular:
            return Trial(_IRREGULAR, True)

        states, seen, answers, actions = joined(played)
        layout = problem.route.layout
        plain = Question(env.shown(states, layout), layout.masks(states) if play.masked else None)
        changed = bool(differing_rows(seen, plain) or differing_rows(answers, actions))
        names = ", ".join(dict.fromkeys(type(layer).__name__ for layer in env.wrappers))
        if idle != self._stack.holdings().memory:
            if not self._repeats_alone(played):
                raise InputError(
                    f"one of the wrappers ({names}) keeps something that all its copies share, so their runs "
                    "would disturb each other: keep it on the wrapper itself, not in its class or a global"
                )
            remembers = True
        draws = Trial(f"one of its wrappers ({names}) draws random numbers", True)
        memory = Trial(f"one of its wrappers ({names}) remembers earlier steps", changed)
        if before != positions(own):
            return draws
        if remembers and changed:
            return memory
        shared = positions(global_generators())
        try:
            again = self._seen(states, play.masked), self.carried_out(states, answers)
        except NotStationaryError as error:
            return Trial(str(error), True)
        if shared != positions(global_generators()):
            return draws
        if remembers:
            return memory
        if differing_rows((seen, actions), again):
            return Trial(f"its wrappers ({names}) do not treat a state alike in every copy and step", changed)
        return Trial(None, changed)

    def _trial_copies(self, runs: int) -> Lockstep:
        return Lockstep(self._env, self._problem, runs, *np.random.default_rng(0).spawn(2))

    def _repeats_alone(self, played: list[tuple[Any, ...]]) -> bool:
        """Whether the first stack of a trial goes the same way when no other is stepped beside it."""
        alone = self._trial_copies(min(self._stack.count, len(played[0][0])))
        for step in played:
            states, seen, answers, actions = rows_of(step, slice(len(alone.states())))
            if differing_rows((states, seen[0]), (alone.states(), alone.question(False).obs)):
                return False
            alone.step(answers)
            if not alone.decided() or differing_rows(actions, alone.decisions_in(states)):
                return False
        return True

    def _seen(self, states: Observations, masked: bool) -> Question:
        stack = self._stack
        parts = [
            (stack.reset(states[rows]), stack.masks() if masked else None)
            for rows in self._chunks(len(states))
        ]
        return Question(*rows_of(joined(parts), slice(len(states))))

    def _presented(self, seen: Question, states: Observations) -> Question:
        return Question(states if self._raw else self._env.normalised(seen.obs), seen.masks)

    def _chunks(self, count: int) -> NDArray[np.int64]:
        """The rows for each use of the stack. The last row fills up the last chunk."""
        size = self._stack.count
        return np.minimum(np.arange(-(-count // size) * size), count - 1).reshape(-1, size)


View = DirectView | WrappedView


def _within(problem: Problem, steps: int) -> int:
    return steps if problem.cycles is None else min(steps, problem.cycles * problem.route.layout.decisions)


def _remembers(stack: Stack, twin: Stack) -> bool:
    """Whether `stack` holds anything that it would not if its episode had begun where it is now."""
    twin.reset(np.concatenate([script.state for script in stack.scripts]))
    memory = stack.holdings().memory
    return memory is None or memory != twin.holdings().memory
