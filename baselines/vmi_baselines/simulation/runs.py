"""Independent runs of a policy in the environment's own dynamics, a cycle at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy import Observations
from vmi_baselines.problem import Problem
from vmi_gym import spaces
from vmi_gym.engine.dynamics import CLIPPED, Dynamics
from vmi_gym.spaces import LEVELS, LOAD

# Families of random numbers. No seed makes two of them the same.
SCORING, TUNING, ACTING = range(3)


def generator(family: int, seed: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(family,)))


class Cycle(NamedTuple):
    """What happened at each stop of one cycle. Each array has the shape (stops, runs)."""

    costs: NDArray[np.float64]
    levels: NDArray[np.int64]  # As the truck left them.
    loads: NDArray[np.int64]  # As the truck left.
    clipped: NDArray[np.bool_]


class Runs:
    """Trucks that begin at the route's start. The demand that run k meets depends on the seed and k alone."""

    def __init__(
        self,
        act: Callable[[Observations], NDArray[np.int64]],
        problem: Problem,
        count: int,
        demands: np.random.Generator,
    ) -> None:
        self._act, self._route, self.count = act, problem.route, count
        self._dynamics = Dynamics(
            problem.route, count, information=problem.information, cycles=problem.cycles
        )
        self._dynamics.seed(slice(None), demands)
        self._outcome = self._dynamics.new_outcome()
        self._storages = np.array(self._route.storages)[:, None]

    @property
    def levels(self) -> NDArray[np.int64]:
        """The levels as each truck knows them now, with shape (runs, customers)."""
        return self._dynamics.state[:, LEVELS : LEVELS + self._route.stops]

    def cycle(self) -> Cycle:
        route, state, outcome = self._route, self._dynamics.state, self._outcome
        shape = route.stops, len(state)
        levels, loads, actions = np.empty((3, *shape), np.int64)
        rewards, clipped = np.empty(shape), np.empty(shape, np.bool_)
        for stop in range(route.stops):
            levels[stop], loads[stop], actions[stop] = (
                state[:, LEVELS + stop],
                state[:, LOAD],
                self._act(state),
            )
            self._dynamics.step(actions[stop], outcome)
            rewards[stop], clipped[stop] = outcome.rewards, outcome.flags[CLIPPED]
        least = -np.minimum(levels, route.truck - loads) * route.pickups
        drops = np.clip(
            actions - spaces.action_offset(route), least, np.minimum(loads, self._storages - levels)
        )
        return Cycle(-rewards, levels + drops, loads - drops, clipped)
