"""`Dynamics` that tell what was carried out in them, whatever wrappers lie between them and the policy."""

from collections import deque
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy.base import Observations
from vmi_baselines.problem import Problem
from vmi_gym.engine.dynamics import Dynamics, Listener
from vmi_gym.support.errors import InputError


class Decisions(NamedTuple):
    """One step of every copy. Those marked in `idle` were being reset, and decided nothing."""

    states: Observations
    actions: NDArray[np.int64]
    idle: NDArray[np.bool_] | None


def logging_to(log: deque[Decisions]) -> Listener:
    """A listener that adds each step to `log`."""
    return partial(_note, log)


def _note(log: deque[Decisions], dynamics: Dynamics, actions: Any, idle: Any) -> None:
    log.append(Decisions(dynamics.state.copy(), actions.copy(), idle))


class Script(Dynamics):
    """Takes over a private copy of an environment: we say where a reset leads, and what demand follows.

    The environment keeps its own horizon, since that shapes its observations, and loses its time limit.

    Attributes:
        log: The steps that have not been read yet.
        lenient: Whether a wrapper's own starts and ends of episodes are passed over, and not refused.
    """

    def __init__(self, base: Any, problem: Problem, lenient: bool) -> None:
        route, copies = problem.route, base._dynamics.copies
        super().__init__(
            route, copies, information=problem.information, reward=base.reward, cycles=base.cycles
        )
        self.log: deque[Decisions] = deque()
        self.listeners += [logging_to(self.log), self._begin]
        self._average, self.lenient = problem.average, lenient
        self.place(route.layout.start(problem.cycles))
        base._open(self, base.observation, strict=False, render_mode=None)

    @property
    def finished(self) -> bool:
        return self.cycles is not None and bool(self.state[0, -1] == 0)

    def place(self, states: Observations) -> None:
        """Make the next reset lead to `states`."""
        self._origin, self._under_way = states[..., : self.state.shape[1]], False
        self.log.clear()

    def meet(self, demands: np.random.Generator) -> None:
        """Start each copy's demand from the next number of `demands`."""
        super().seed(slice(None), demands)

    def seed(self, *_: Any, **__: Any) -> None:
        """A wrapper's seeds are ignored, or every run would meet the same demand."""

    seed_each = seed

    def reset(self, which: Any, levels: Any = None) -> None:
        if self._under_way and not self.finished:
            raise InputError(
                "a wrapper resets the environment in mid-run, which fills the truck and changes the shelves "
                "at no cost, so no score on the route describes it: leave that wrapper out"
            )
        if levels is not None and not (self._average or self.lenient):
            raise InputError(
                "a wrapper sets the levels at reset, but a total cost is from the route's start: make them "
                "the customers' `initial` levels, or leave that wrapper out"
            )
        self.state[:], self._accrued[:], self.steps[:] = self._origin, 0.0, 0
        if self.cycles is not None:
            self.steps[:] = (self.cycles - self.state[:, -1]) * self.layout.decisions

    def _begin(self, *_: Any) -> None:
        self._under_way = True
