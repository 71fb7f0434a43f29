"""The protocol of `hidden`: a method trains in `VMIAllocHidden-v0`, and its policy plays fixed episodes.

The policy is asked about all episodes as one batch, in which each keeps its row. It sees no reward.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from vmi_baselines import Policy, baseline
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.estimate import mean_interval
from vmi_baselines.solver import optimum
from vmi_benchmark.protocols.base import Figures
from vmi_benchmark.protocols.environment import Act, GivesEnvironment
from vmi_benchmark.references import ReferenceSource
from vmi_gym import Route
from vmi_gym.costs import level_costs
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.hidden import CUSTOMERS, TEST_MEANS, hidden_route
from vmi_gym.support.exports import plain

CYCLES = 100
# Added to an episode's number, to seed its demand.
_FIRST_SEED = 2**63

Integers = NDArray[np.int64]


@dataclass(frozen=True)
class _ForEachEpisode:
    """A baseline, built anew from each episode's true means."""

    policies: Sequence[Policy]

    def actions(self, states: Integers) -> Integers:
        drops = [policy.drops(state[None])[0] for policy, state in zip(self.policies, states, strict=True)]
        return self.policies[0].route.layout.to_action(drops)


class Hidden(GivesEnvironment):
    references: ClassVar[Mapping[str, ReferenceSource]] = {
        "recurrent-ppo": ReferenceSource("stock_learners:recurrent_ppo", 80, steps=384_000),
        "estimate-then-solve": ReferenceSource("re_solving:estimate_then_solve", 25),
        "sales-as-demand": ReferenceSource("re_solving:sales_as_demand", 25),
        "optimal-for-mean-2": ReferenceSource("re_solving:optimal_for_mean_2", 0),
    }
    playing_seconds = 5.0
    ranked_by = "regret"
    gap_label = "Regret ÷ optimal cost"

    @classmethod
    def own_route(cls, name: str) -> Route:
        # Each episode has a route of its own. This one has their capacities and costs.
        return hidden_route([2.0] * CUSTOMERS)

    @classmethod
    def heading(cls) -> str:
        return f"regret ÷ optimal cost, over {len(TEST_MEANS)} test episodes of {CYCLES} cycles."

    @functools.cached_property
    def _routes(self) -> list[Route]:
        return [hidden_route(means) for means in TEST_MEANS]

    def environment(self) -> gym.Env[Any, Any]:
        env = gym.make("VMIAllocHidden-v0")
        env.reset(seed=self.run.seed or 0)
        return env

    def baseline(self, name: str) -> _ForEachEpisode:
        return _ForEachEpisode([baseline(name, route) for route in self._routes])

    def measure(self, policy: Any) -> list[Figures]:
        if isinstance(policy, _ForEachEpisode):
            states, actions = play(policy.actions, self._routes)
        else:
            with self.playing(policy, len(self._routes), one_batch=True) as act:
                states, actions = play(act, self._routes)
        episodes = [_episode(*each) for each in zip(self._routes, states, actions, strict=True)]
        every = {key: np.array([episode[key] for episode in episodes]) for key in episodes[0]}
        means = {key: values.mean(axis=0) for key, values in every.items()}
        figures = (
            means
            | {"gap": means["regret"], "gap_is_upper_limit": False, "method": "regret"}
            | {"interval": mean_interval(every["cost"]), "regret_interval": mean_interval(every["regret"])}
            | {"run_costs": every["cost"], "bound": None, "bound_method": None}
            | {"depot_holding": 0.0, "ordering": 0.0, "notes": self.notes}
        )
        return [plain(figures)]


def play(act: Act, routes: Sequence[Route]) -> tuple[Integers, Integers]:
    """The states and the actions of one episode on each route, by episode and step."""
    episodes = [Dynamics(route) for route in routes]
    steps, outcome = CYCLES * routes[0].stops, episodes[0].new_outcome()
    states = np.empty((len(routes), steps, routes[0].layout.width), np.int64)
    actions = np.empty(states.shape[:2], np.int64)
    for number, episode in enumerate(episodes):
        episode.seed_each([_FIRST_SEED + number])
    for step in range(steps):
        states[:, step] = [episode.state[0] for episode in episodes]
        actions[:, step] = act(states[:, step].copy())
        for episode, own in zip(episodes, actions, strict=True):
            episode.step(own[step : step + 1], outcome)
    return states, actions


def _episode(route: Route, states: Integers, actions: Integers) -> dict[str, Any]:
    """The cost is the optimum plus the regret, as in a score by regret. Its parts are plain means."""
    layout, solution = route.layout, optimum(Problem(route))
    best, regret = solution.cost, solution.regret(states, actions).sum() / CYCLES
    drops = layout.clip(states, layout.to_drop(actions))
    left = (layout.level(states) + drops).reshape(CYCLES, route.stops).T
    holding, shortage, sales = np.transpose(
        [
            [costs.holding[levels].mean(), costs.shortage[levels].mean(), costs.sales[levels].mean()]
            for costs, levels in zip(level_costs(route), left, strict=True)
        ]
    )
    return {
        "cost": best + regret,
        "optimum": best,
        "regret": regret / best,
        "customer_holding": holding,
        "customer_shortage": shortage,
        "penalty": route.penalty * (route.truck - drops.sum() / CYCLES),
        "fill_rates": sales / route.mean_demands,
        "clipped": np.mean(drops != layout.to_drop(actions)),
    }
