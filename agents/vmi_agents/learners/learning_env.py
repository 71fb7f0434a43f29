"""The batch environment as the model-free learners meet it."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from vmi_agents.choices import Choices
from vmi_agents.features import WholeRoute
from vmi_agents.learners.learner import Run
from vmi_agents.learners.rewards import cost_scale, sale_credit
from vmi_baselines.policy import Observations
from vmi_gym.information import depletions
from vmi_gym.route import Route
from vmi_gym.sb3 import SB3VecEnv


class LearningEnv(VecEnvWrapper):
    """One endless episode, with features for observations and one of `Choices` for the action.

    The `sale_credit` is refunded for each unit that the truck brings back, and paid for each unit that is
    seen to have left a shelf. That is seen a whole cycle after the drop, which on a long route is too late to
    learn from. So where the features estimate a level's sales, their credit is advanced at the drop, and
    taken back when they are seen. All this is potential-based shaping, and changes no policy's rank.

    The mean of about the latest `sample` rewards at the stop is then taken off, and what remains is divided
    by the route's `cost_scale`. Each run of `twins` neighbouring copies has one seed, and so meets the same
    demand.
    """

    def __init__(self, run: Run, sample: int = 100) -> None:
        self._route = route = run.route
        self._features, self._choices = run.features, Choices(route)
        copies, twins = run.settings["n_envs"], run.settings.get("twins", 1)
        self._copies = SB3VecEnv(route, copies, information=run.information, max_cycles=None)
        rows = Box(-np.inf, np.inf, (self._features.width,), np.float32)
        super().__init__(self._copies, rows, Discrete(self._choices.count))
        seeds = np.random.SeedSequence(run.seed).generate_state(copies // twins, np.uint64)
        self._copy_seeds = np.repeat(seeds, twins).tolist()
        self._scale, self._remembered_visits = cost_scale(route), math.ceil(sample / copies)
        self._mean_rewards, self._visits = np.zeros((2, route.layout.decisions))
        self._shares_seen = _shares_seen(route, run.information)

    def reset(self) -> NDArray[np.float32]:
        self._obs, _ = self._copies.batch.reset(seed=self._copy_seeds)
        self._advanced = np.zeros((self._route.stops, self.num_envs))
        return self._features(self._obs)

    def step_async(self, actions: np.ndarray) -> None:
        self._drops = self._route.layout.clip(self._obs, self._choices.drops(self._obs, actions))

    def step_wait(self) -> VecEnvStepReturn:
        layout, before = self._route.layout, self._obs
        # The batch's own rewards are float64, from which even a large penalty can be taken out again.
        self._obs, rewards, dones, _, _ = self._copies.batch.step(layout.to_action(self._drops))
        # All copies started together, so they are at the same stop.
        stop = int(layout.stop(before[0]))
        rewards += sale_credit(self._route) * self._credited_units(stop, before)
        self._visits[stop] += 1
        visits = min(self._visits[stop], self._remembered_visits)
        self._mean_rewards[stop] += (rewards.mean() - self._mean_rewards[stop]) / visits
        rewards = ((rewards - self._mean_rewards[stop]) / self._scale).astype(np.float32)
        return self._features(self._obs), rewards, dones, [{} for _ in range(self.num_envs)]

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> Any:
        if method_name != "action_masks":
            return super().env_method(method_name, *args, indices=indices, **kwargs)
        lowest, highest = self._choices.feasible(self._obs)
        choices = np.arange(self._choices.count)
        return (lowest[:, None] <= choices) & (choices <= highest[:, None])

    def _credited_units(self, stop: int, before: Observations) -> NDArray[Any]:
        """The units sold and brought back in the step from `before`, less those loaded at a depot."""
        layout, customers = self._route.layout, self._route.stops
        units = (layout.levels(before) - layout.levels(self._obs)).sum(axis=1)
        if stop == customers:
            units -= layout.load(self._obs)
        else:
            units += layout.load(before) if stop == customers - 1 else self._drops
        if isinstance(self._features, WholeRoute):
            if stop < customers:
                left = layout.level(before) + self._drops
                self._advanced[stop] = left - self._features.leftovers[stop, left]
                units = units + self._advanced[stop]
            units = units - self._shares_seen[stop] @ self._advanced
        return units


def _shares_seen(route: Route, information: str) -> NDArray[np.float64]:
    """For each (stop, customer), the share of a cycle's demand that is seen on leaving the stop."""
    shares, legs = np.zeros((route.layout.decisions, route.stops)), route.leg_shares
    for stop in route.layout.stop_order:
        for customer, leg in depletions(route, information, stop):
            shares[stop, customer] = 1.0 if leg is None else legs[leg]
    return shares
