"""The `pooled` policy: the drops that are best under the pooled bound's level prices and values."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.bounds.certificate import useful_truck
from vmi_baselines.bounds.pooled import SECONDS, finished_bound
from vmi_baselines.bounds.pooled_search import soft_values
from vmi_baselines.exact.dense.backward import TIE
from vmi_baselines.policies.rules import DropRule, plain
from vmi_baselines.policy import Observations
from vmi_gym.costs import level_costs
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route import RouteLike
from vmi_gym.support.compiled import kernel


class Pooled(DropRule):
    """Drop what is best in the pooled problem, at the true totals of the levels behind and ahead.

    It reads the values under soft minima, which weigh more of the ways that the unseen stock could lie, and
    give a slightly cheaper policy than those under hard ones.
    """

    def __init__(self, route: RouteLike) -> None:
        super().__init__(route)
        base = plain(self.route)
        certificate = finished_bound(base, SECONDS).certificate
        # Customer i's levels are the entries from starts[i] to starts[i + 1] of the costs.
        self._starts = np.cumsum([0, *map(len, certificate.level_prices)])
        totals = np.concatenate([costs.total for costs in level_costs(base)])
        self._costs = totals + np.concatenate(certificate.level_prices)
        self._values, self._firsts = soft_values(base, certificate)
        self._truck = useful_truck(base)
        self.seconds_per_state = 3e-8 + 1e-9 * base.stops

    def drops(self, obs: Observations) -> NDArray[np.int64]:
        return _read(
            self._starts, self._costs, self._firsts, self._values, self.route.truck, self._truck, obs
        )

    def for_thread(self) -> Self:
        """Return the policy itself, since asking it changes nothing."""
        return self


@kernel
def _read(starts: Any, costs: Any, firsts: Any, values: Any, truck: int, useful: int, obs: Any) -> Any:
    drops, stops = np.zeros(len(obs), np.int64), len(starts) - 1
    for row in range(len(obs)):
        stop, behind, ahead = obs[row, STOP], 0, 0
        for customer in range(stop + 1):
            behind += obs[row, LEVELS + customer]
        for customer in range(stop + 1, stops):
            ahead += obs[row, LEVELS + customer]
        # Only a state that cannot arise has dropped more than all the storage.
        load = max(obs[row, LOAD] - (truck - useful), 0)
        own = starts[stop] + obs[row, LEVELS + stop]
        totals = starts[stops] - starts[stop + 1] - (stops - stop - 1) + 1
        least = np.inf
        for drop in range(min(load + 1, starts[stop + 1] - own)):
            place = firsts[stop + 1] + ((behind + drop) * totals + ahead) * (useful + 1) + load - drop
            cost = costs[own + drop] + values[place]
            if cost < least - TIE:
                drops[row], least = drop, cost
    return drops
