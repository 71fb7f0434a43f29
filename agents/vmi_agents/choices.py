"""What a network chooses among: the level to fill a customer up to, or at the depot the size of the order."""

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy import Observations
from vmi_gym.route import Route


class Choices:
    """Numbers the levels from 0, and the orders after them, so that each has an output of its own.

    Attributes:
        levels: The number of levels, which is also the choice that orders nothing.
        count: The number of choices.
    """

    def __init__(self, route: Route) -> None:
        self._layout, self._has_depot = route.layout, route.depot is not None
        self.levels = max(route.storages) + 1
        self.count = self.levels + (largest_order(route) + 1 if self._has_depot else 0)

    def feasible(self, obs: Observations) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the lowest and the highest feasible choice for each row of `obs`."""
        least, most = self._layout.drop_range(obs)
        idle = self._idle(obs)
        return idle + least, idle + most

    def drops(self, obs: Observations, choices: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the drop, or the order, that each of `choices` stands for in its row of `obs`."""
        return choices - self._idle(obs)

    def _idle(self, obs: Observations) -> NDArray[np.int64]:
        """The choice that drops or orders nothing."""
        level = self._layout.level(obs)
        return np.where(self._layout.at_depot(obs), self.levels, level) if self._has_depot else level


def largest_order(route: Route) -> int:
    """Return the largest order that the depot of `route` can ever take, or 0 without a depot."""
    return min(route.depot.max_order, route.depot.storage) if route.depot else 0
