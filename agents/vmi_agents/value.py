"""`value`: a network fitted to post-decision values. It is model-based: it knows the costs and the demand.

With y the level left behind, the network's W(state, y) is fitted to

    E max over feasible y' of [ R(y') + W(next state, y') ],

where the expectation is exact, over the next customer's demand. R(y) = p E min(y, D) − G(y) is known. Its
first term stands in for the penalty: in the long run a unit stays off the returning truck only by being sold.
There is no discount, so W is defined up to a constant for each stop. The states come from the agent's own
runs in the environment.
"""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from vmi_agents.features import Features, level_count, level_range
from vmi_agents.network import NetworkPolicy, layer_sizes, perceptron
from vmi_agents.run import Run
from vmi_agents.settings import cost_scale
from vmi_agents.soap import Soap
from vmi_baselines.policy import Observations
from vmi_gym import spaces
from vmi_gym.compiled import kernel
from vmi_gym.costs import level_costs
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.route import Route
from vmi_gym.spaces import LEVELS, LOAD, STOP

# The weights of the levels fitted in a state: the best with its two neighbours, and a random one.
_LEVEL_WEIGHTS = np.array([1.0, 1.0, 1.0, 0.25], np.float32)
# Choices rest on differences between levels, so an error that all levels share counts for less.
_SHARED_WEIGHT = 0.1
# The fewest copies that stand at one stop, so that their mean error is a fair estimate of its constant.
_GROUP = 25


def learn_value(run: Run) -> NetworkPolicy:
    route, settings = run.route, run.settings
    copies, rounds = settings["n_envs"], run.steps // settings["n_envs"]
    torch.manual_seed(run.seed)
    generator = np.random.default_rng(run.seed)
    sizes = layer_sizes(Features(route).width_without_own_level, level_count(route), settings)
    network = perceptron(sizes, settings["activation"])
    policy = NetworkPolicy(route, network, masked=True, known=known_rewards(route))
    optimiser, tails = Soap(network), demand_tails(route)
    dynamics = _spread_along_route(route, copies, generator)
    outcome = dynamics.new_outcome()

    for done in range(rounds):
        run.report(done * copies, lambda: policy)
        obs = dynamics.state.copy()
        lowest, highest = level_range(route, obs)
        best, drawn = policy.best(obs)[0], generator.integers(lowest, highest + 1)
        levels, weights = _levels_to_fit(best, drawn, lowest, highest)
        targets = np.zeros(levels.shape, np.float32)
        rows, _ = fitted = np.nonzero(weights)
        targets[fitted] = expected_values(policy, tails, obs[rows], levels[fitted])

        inputs, chosen = policy.inputs(obs), torch.from_numpy(levels)
        with torch.no_grad():
            errors = targets - network(inputs).gather(1, chosen).numpy()
        # Left in, the stops' constants would chase each other round the route and never settle.
        totals, counts = (np.bincount(obs[rows, STOP], each, route.stops) for each in (errors[fitted], None))
        targets -= (totals / np.maximum(counts, 1))[obs[:, STOP], None]

        rate = settings["learning_rate"] * min((done + 1) / 20, 1.0, 1.5 * (1 - done / rounds))
        columns = inputs, chosen, torch.from_numpy(targets), torch.from_numpy(weights)
        for batch in zip(*(column.split(settings["batch_size"]) for column in columns), strict=True):
            loss = _loss(network, *batch)
            loss.backward()
            optimiser.step(rate)
            run.logger.record_mean("train/loss", loss.item())

        taken = np.where(generator.random(copies) < settings["exploration"], drawn, best)
        dynamics.step(taken - spaces.own_levels(obs) + spaces.action_offset(route), outcome)
    return policy


def known_rewards(route: Route) -> NDArray[np.float32]:
    """R for each (stop, level), in the route's `cost_scale`, less a constant for each stop."""
    rewards = np.zeros((route.stops, level_count(route)))
    for stop, costs in enumerate(level_costs(route)):
        own = route.penalty * costs.sales - costs.total
        rewards[stop, : len(own)] = own - own.max()
    return (rewards / cost_scale(route)).astype(np.float32)


def demand_tails(route: Route) -> NDArray[np.float64]:
    """P(D ≥ units) for each (customer, units)."""
    return np.array([customer.demand.at_least(level_count(route)) for customer in route.customers])


def expected_values(
    policy: NetworkPolicy, tails: NDArray[np.float64], obs: Observations, levels: NDArray[np.int64]
) -> NDArray[np.float64]:
    """The expected best score at the next stop, after filling up to `levels`."""
    following, origins, chances = _successors(obs, levels, policy.route.truck, tails)
    return np.bincount(origins, chances * policy.best(following)[1], len(obs)).astype(np.float64)


def _spread_along_route(route: Route, copies: int, generator: np.random.Generator) -> Dynamics:
    """Copies that start in groups at different stops, so that every batch holds several."""
    dynamics = Dynamics(route, copies)
    for copy in range(copies):
        dynamics.seed(copy, generator)
    groups = min(max(copies // _GROUP, 1), route.stops)
    dynamics.state[:, STOP] = np.arange(copies) % groups * route.stops // groups
    return dynamics


def _levels_to_fit(
    best: NDArray[np.int64], drawn: NDArray[np.int64], lowest: NDArray[np.int64], highest: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Four levels for each state, and their weights: 0 for one that is infeasible or listed twice."""
    first = np.maximum(np.minimum(best - 1, highest - 2), lowest)
    levels = np.column_stack([first, first + 1, first + 2, drawn])
    wanted = levels <= highest[:, None]
    wanted[:, -1] = (drawn < first) | (drawn > first + 2)
    return np.minimum(levels, highest[:, None]), wanted * _LEVEL_WEIGHTS


def _loss(
    network: torch.nn.Module,
    inputs: torch.Tensor,
    levels: torch.Tensor,
    targets: torch.Tensor,
    weights: torch.Tensor,
) -> torch.Tensor:
    errors = network(inputs).gather(1, levels) - targets
    shared = (weights * errors).sum(1, keepdim=True) / weights.sum(1, keepdim=True)
    return (weights * ((errors - shared) ** 2 + _SHARED_WEIGHT * shared**2)).mean()


@kernel
def _successors(obs: Any, levels: Any, truck: int, tails: Any) -> Any:
    """Every state that can follow each row: the states, the row that each follows, and its probability."""
    stops, most = len(tails), 0
    for row in range(len(obs)):
        most += 1 + (levels[row] if stops == 1 else obs[row, LEVELS + (obs[row, STOP] + 1) % stops])
    following = np.empty((most, obs.shape[1]), np.int64)
    origins, chances, count = np.empty(most, np.int64), np.empty(most), 0
    for row in range(len(obs)):
        stop = obs[row, STOP]
        ahead = (stop + 1) % stops
        left = levels[row] if stops == 1 else obs[row, LEVELS + ahead]
        load = truck if ahead == 0 else obs[row, LOAD] + obs[row, LEVELS + stop] - levels[row]
        for sold in range(left + 1):
            chance = tails[ahead, sold] - (tails[ahead, sold + 1] if sold < left else 0.0)
            if chance > 0:
                for column in range(obs.shape[1]):
                    following[count, column] = obs[row, column]
                following[count, LOAD], following[count, STOP] = load, ahead
                following[count, LEVELS + stop] = levels[row]
                following[count, LEVELS + ahead] = left - sold
                origins[count], chances[count] = row, chance
                count += 1
    return following[:count], origins[:count], chances[:count]
