"""Private copies of a user's wrappers, stepped together as the runs of a simulation."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vmi_baselines.policy.asking import Question
from vmi_baselines.policy.base import Observations
from vmi_baselines.policy.batches import joined, rows_of
from vmi_baselines.policy.environment import Environment
from vmi_baselines.policy.stack import Stack
from vmi_baselines.problem import Problem
from vmi_gym.support.errors import InputError


class Lockstep:
    """Enough stacks for so many runs, stepped together. Spare copies of a batch follow the first run."""

    def __init__(
        self, env: Environment, problem: Problem, runs: int, demands: Generator, seeds: Generator
    ) -> None:
        self._runs, self._width = runs, problem.route.layout.width
        self.stacks: list[Stack] = []
        self._rows: list[NDArray[np.int64]] = []
        self._obs, first, start = [], 0, problem.route.layout.start(problem.cycles)
        source = env.stacks(problem, seeds)
        while first < runs:
            self.stacks.append(stack := next(source))
            rows = first + np.arange(stack.count)
            self._rows.append(np.where(rows < runs, rows, 0))
            first += stack.count
            for script in stack.scripts:
                script.meet(demands)
            self._obs.append(stack.reset(np.tile(start, (stack.count, 1))))
            # A wrapper may have seeded itself in `reset`.
            stack.reseed()
        self.scripts = [script for stack in self.stacks for script in stack.scripts]
        self._decisions, self._cycles = problem.route.layout.decisions, problem.cycles
        self._steps = 0

    def states(self) -> Observations:
        """The runs' states now, with the cycles left if the problem has a horizon."""
        states = np.concatenate([script.state for script in self.scripts])[: self._runs]
        if self._cycles is None or states.shape[1] > self._width:
            return states
        left = max(self._cycles - self._steps // self._decisions, 1)
        return np.column_stack([states, np.full(len(states), left)])

    def question(self, masked: bool) -> Question:
        masks = np.concatenate([stack.masks() for stack in self.stacks]) if masked else None
        return Question(*rows_of((joined(self._obs), masks), slice(self._runs)))

    def step(self, answers: Any) -> None:
        self._steps += 1
        self._obs = [
            stack.step(rows_of(answers, rows)) for stack, rows in zip(self.stacks, self._rows, strict=True)
        ]

    def decided(self) -> bool:
        """Whether every run has made a decision that has not been read."""
        return all(script.log for script in self.scripts)

    def decisions_in(self, states: Observations) -> NDArray[np.int64]:
        """The oldest unread action of each run, which must have been taken in `states`."""
        made_in, actions, _ = zip(*(script.log.popleft() for script in self.scripts), strict=True)
        if not np.array_equal(np.concatenate(made_in)[: self._runs, : self._width], states[:, : self._width]):
            raise InputError(
                "a wrapper changes the state of the environment itself, so the runs are not those of the "
                "route: leave that wrapper out"
            )
        return np.concatenate(actions)[: self._runs]
