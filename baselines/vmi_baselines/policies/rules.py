"""The baselines that look at the current customer only, and what all baselines have in common."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_baselines.exact.backward import TIE
from vmi_baselines.policy import Observations, Policy, RandomisedPolicy
from vmi_gym import spaces
from vmi_gym.costs import level_costs
from vmi_gym.route import Route, RouteLike
from vmi_gym.spaces import LOAD, STOP

# Costs within TIE of the least count as equal to it. So do those within this share of it, which matters
# only for costs so large that their rounding errors pass TIE.
ROUNDING = 1e-13


def plain(route: Route) -> Route:
    """The route that baselines are built on: no pickups, and holding charged at the end of the cycle."""
    return dataclasses.replace(route, pickups=False, accounting="cycle")


class FillUp(Policy):
    """Drop as much as fits."""

    def __init__(self, route: RouteLike) -> None:
        super().__init__(route)
        self.targets = np.array(self.route.storages)

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        return np.minimum(np.maximum(self.targets[obs[:, STOP]] - spaces.own_levels(obs), 0), obs[:, LOAD])


class BaseStock(FillUp):
    """Fill to the level that is cheapest for this customer's coming cycle, as far as the load allows."""

    def __init__(self, route: RouteLike) -> None:
        super().__init__(route)
        totals = [costs.total for costs in level_costs(plain(self.route))]
        self.targets = np.array([np.argmax(each <= each.min() * (1 + ROUNDING) + TIE) for each in totals])


class Random(RandomisedPolicy):
    """Take any drop from 0 to as much as fits, each as likely as the others."""

    def __init__(self, route: RouteLike, seed: int | None = 0) -> None:
        super().__init__(route, seed)
        self._most = FillUp(self.route).drops

    def probabilities(self, obs: ArrayLike) -> NDArray[np.float64]:
        most = self._most(spaces.check_observations(self.route, obs))[:, None]
        drops = spaces.action_drops(self.route)
        return ((drops >= 0) & (drops <= most)) / (most + 1.0)

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        return self.generator.integers(self._most(obs) + 1)
