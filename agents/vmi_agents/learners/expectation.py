"""The model that `value` is given: the rewards that it knows, and the expectation over the next demand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_agents.choices import Choices
from vmi_agents.learners.rewards import cost_scale, sale_credit
from vmi_agents.network import NetworkPolicy
from vmi_baselines.policy import Observations
from vmi_gym.costs import level_costs
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.layout import LEVELS, STOP
from vmi_gym.route import Route
from vmi_gym.support.compiled import kernel


def known_rewards(route: Route) -> NDArray[np.float32]:
    """Return the reward of each (stop, choice) on `route`, in `cost_scale`, less a constant for each stop.

    A level earns the `sale_credit` for its expected sales and pays its expected cost. An order pays its own.
    """
    choices = Choices(route)
    rewards = np.zeros((route.layout.decisions, choices.count))
    for stop, costs in enumerate(level_costs(route)):
        own = sale_credit(route) * costs.sales - costs.total
        rewards[stop, : len(own)] = own - own.max()
    if route.depot:
        rewards[route.stops, choices.levels + 1 :] = -route.depot.order_cost
    return (rewards / cost_scale(route)).astype(np.float32)


class Expectation:
    """What a choice is worth besides its known reward, if `policy` scores the next state.

    Args:
        policy: Its network may change between calls.
        most_rows: The most states that one call asks about.
    """

    def __init__(self, policy: NetworkPolicy, most_rows: int) -> None:
        self._policy, route = policy, policy.route
        self._tails = np.array([each.demand.at_least(policy.choices.levels) for each in route.customers])
        self._dynamics = Dynamics(route, most_rows)
        self._outcome, self._scale = self._dynamics.new_outcome(), cost_scale(route)

    def __call__(self, obs: Observations, choices: NDArray[np.int64]) -> NDArray[np.float64]:
        route, layout = self._policy.route, self._policy.route.layout
        arrived = self._before_demand(obs, choices)
        following, origins, chances = _successors(arrived, self._tails)
        values = np.bincount(origins, chances * self._policy.best(following)[1], len(obs)).astype(np.float64)
        if route.depot:
            # The depot is charged as if all the load came back. The credit for sales makes that good.
            charge = sale_credit(route) * layout.load(arrived) + route.depot.holding * layout.depot_stock(
                arrived
            )
            values -= layout.at_depot(obs) * charge / self._scale
        return values

    def _before_demand(self, obs: Observations, choices: NDArray[np.int64]) -> Observations:
        """The next states if nothing were sold: the environment's own step, with the levels put back."""
        layout, count = self._policy.route.layout, len(obs)
        drops, actions = self._policy.choices.drops(obs, choices), np.zeros(self._dynamics.copies, np.int64)
        self._dynamics.state[:count], actions[:count] = obs, layout.to_action(drops)
        self._dynamics.step(actions, self._outcome)
        arrived, rows = self._outcome.obs[:count], np.flatnonzero(~layout.at_depot(obs))
        levels = layout.levels(arrived)
        levels[:] = layout.levels(obs)
        levels[rows, layout.stop(obs)[rows]] += drops[rows]
        return arrived


@kernel
def _successors(arrived: Any, tails: Any) -> Any:
    """Every state that demand can make of each row: the states, the row of each, and its probability.

    `tails` is P(D ≥ units) for each (customer, units). Nothing is sold on arrival at the depot.
    """
    customers, most = len(tails), len(arrived)
    for row in range(len(arrived)):
        if arrived[row, STOP] < customers:
            most += arrived[row, LEVELS + arrived[row, STOP]]
    following = np.empty((most, arrived.shape[1]), np.int64)
    origins, chances, count = np.empty(most, np.int64), np.empty(most), 0
    for row in range(len(arrived)):
        stop = arrived[row, STOP]
        left = arrived[row, LEVELS + stop] if stop < customers else 0
        for sold in range(left + 1):
            chance = 1.0
            if stop < customers:
                chance = tails[stop, sold] - (tails[stop, sold + 1] if sold < left else 0.0)
            if chance > 0:
                for column in range(arrived.shape[1]):
                    following[count, column] = arrived[row, column]
                following[count, LEVELS + stop] -= sold
                origins[count], chances[count] = row, chance
                count += 1
    return following[:count], origins[:count], chances[:count]
