"""Model-based references: they know the capacities and costs, estimate the demand, and solve that route."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import Policy, Solution, solve
from vmi_benchmark.protocols.environment import KnownRoute
from vmi_benchmark.protocols.scarce import ScarceEnv
from vmi_benchmark.references.estimates import CensoredEstimate, SalesEstimate
from vmi_gym import Poisson, Route

Estimate = type[CensoredEstimate] | type[SalesEstimate]

# The route is solved again whenever the cycles seen have grown by this factor, and to this tolerance.
_GROWTH, _TOLERANCE = 1.15, 1e-4


def estimate_then_solve(env: Any, seed: int, known: KnownRoute) -> Any:
    """Follow the optimal policy for the demand that the levels so far suggest, taken as censored."""
    if not isinstance(env, ScarceEnv):
        return _AnewEachEpisode(known, CensoredEstimate)
    planner = _Planner(known, CensoredEstimate)
    obs, _ = env.reset()
    while env.steps_left:
        obs, _, _, truncated, _ = env.step(planner.action(obs))
        if truncated:
            obs, _ = env.reset()
    return planner.solved_again().policy


def sales_as_demand(env: Any, seed: int, known: KnownRoute) -> Any:
    """The same within an episode, but with the sales taken for the demand."""
    return _AnewEachEpisode(known, SalesEstimate)


def optimal_for_mean_2(env: Any, seed: int, known: KnownRoute) -> Policy:
    """The optimal policy if every customer's mean were 2, the middle of their range. It learns nothing."""
    return solve(known.with_demand([Poisson(2)] * len(known.storages))).policy


for _method in (estimate_then_solve, sales_as_demand, optimal_for_mean_2):
    vars(_method)["model_based"] = True


class _Planner:
    """One truck's estimates and its present plan. It is shown every observation, in order."""

    def __init__(self, known: KnownRoute, estimate: Estimate) -> None:
        # Before any sale, each customer is taken to need an equal share of the truck.
        guess = known.truck / len(known.storages)
        self._known, self._estimates = known, [estimate(storage, guess) for storage in known.storages]
        self._left: dict[int, int] = {}
        self._cycles, self._next_plan = 0, 1
        self._solution = solve(self._route(), tolerance=_TOLERANCE)
        self._layout = self._solution.route.layout

    def _route(self) -> Route:
        return self._known.with_demand([estimate.demand() for estimate in self._estimates])

    def solved_again(self) -> Solution:
        self._solution = solve(self._route(), tolerance=_TOLERANCE, start=self._solution)
        return self._solution

    def action(self, obs: NDArray[np.int64]) -> int:
        if self._layout.at_depot(obs):
            return int(self._layout.to_action(self._solution.policy.drops(obs[None])[0]))
        stop = int(self._layout.stop(obs))
        level = int(self._layout.levels(obs)[stop])
        if stop in self._left:
            self._estimates[stop].observe(self._left[stop], level)
        if stop == 0:
            # On the third visit to stop 0, every customer's sales have been seen once.
            if self._cycles > self._next_plan:
                self._next_plan = math.ceil(self._next_plan * _GROWTH)
                self.solved_again()
            self._cycles += 1
        drop = int(self._solution.policy.drops(obs[None])[0])
        self._left[stop] = level + drop
        return int(self._layout.to_action(drop))


class _AnewEachEpisode:
    """A policy whose memory is a planner for each row of the batch."""

    def __init__(self, known: KnownRoute, estimate: Estimate) -> None:
        self._known, self._estimate = known, estimate

    def predict(
        self,
        obs: Any,
        state: list[_Planner] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.int64], list[_Planner]]:
        batch = np.atleast_2d(obs)
        starts = np.broadcast_to(False if episode_start is None else episode_start, len(batch))
        state = [
            _Planner(self._known, self._estimate) if state is None or start else state[row]
            for row, start in enumerate(starts)
        ]
        actions = np.array([planner.action(own) for planner, own in zip(state, batch, strict=True)])
        return actions.reshape(np.shape(obs)[:-1]), state
