"""`value`: a network fitted to post-decision values. It is model-based: it knows the costs and the demand.

With y the level left behind, or the order, the network's W(state, y) is fitted to

    r(state, y) + E max over feasible y' of [ R(y') + W(next state, y') ],

where the expectation is exact, over the next customer's demand. R is the part of the reward that depends on
the choice alone, and r the rest, which only a depot has. There is no discount, so W is defined up to a
constant for each stop. The states come from the agent's own runs in the environment.
"""

import numpy as np
import torch
from numpy.typing import NDArray

from vmi_agents.choices import Choices
from vmi_agents.learners.expectation import Expectation, known_rewards
from vmi_agents.learners.learner import NETWORK, Learner, Monitor, Run, Settings, steps_by_length
from vmi_agents.learners.soap import Soap
from vmi_agents.network import NetworkPolicy, perceptron, policy_sizes
from vmi_baselines.policy import Observations
from vmi_gym.depot import Depot
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.route import Route

# The weights of the choices fitted in a state: the best with its two neighbours, and a random one.
_CHOICE_WEIGHTS = np.array([1.0, 1.0, 1.0, 0.25], np.float32)
# A decision rests on differences between choices, so an error that all of them share counts for less.
_SHARED_WEIGHT = 0.1
# The fewest copies that stand at one stop, so that their mean error is a fair estimate of its constant.
_GROUP = 25
# With a depot, about this share of the copies is recovering from having had no stock at all.
_RECOVERING = 0.1


def _learn(run: Run, monitor: Monitor) -> NetworkPolicy:
    route, layout, settings = run.route, run.route.layout, run.settings
    copies, rounds = settings["n_envs"], run.steps // settings["n_envs"]
    torch.manual_seed(run.seed)
    generator = np.random.default_rng(run.seed)
    network = perceptron(policy_sizes(run.features, True, settings), settings["activation"])
    policy = NetworkPolicy(run.features, network, masked=True, known=known_rewards(route))
    optimiser, expectation = Soap(network), Expectation(policy, copies * len(_CHOICE_WEIGHTS))
    dynamics = _spread_along_route(route, copies, generator)
    outcome = dynamics.new_outcome()

    for done in range(rounds):
        monitor.report(done * copies, lambda: policy)
        obs = dynamics.state.copy()
        stops, (lowest, highest) = layout.stop(obs), policy.choices.feasible(obs)
        best, drawn = policy.best(obs)[0], generator.integers(lowest, highest + 1)
        choices, weights = _choices_to_fit(best, drawn, lowest, highest)
        targets = np.zeros(choices.shape, np.float32)
        rows, _ = fitted = np.nonzero(weights)
        targets[fitted] = expectation(obs[rows], choices[fitted])

        inputs, chosen = policy.inputs(obs), torch.from_numpy(choices)
        with torch.no_grad():
            errors = targets - network(inputs).gather(1, chosen).numpy()
        # Left in, the stops' constants would chase each other round the route and never settle.
        totals, counts = (np.bincount(stops[rows], each, layout.decisions) for each in (errors[fitted], None))
        targets -= (totals / np.maximum(counts, 1))[stops, None]

        rate = settings["learning_rate"] * min((done + 1) / 20, 1.0, 1.5 * (1 - done / rounds))
        columns = inputs, chosen, torch.from_numpy(targets), torch.from_numpy(weights)
        for batch in zip(*(column.split(settings["batch_size"]) for column in columns), strict=True):
            loss = _loss(network, *batch)
            loss.backward()
            optimiser.step(rate)
            monitor.logger.record_mean("train/loss", loss.item())

        taken = np.where(generator.random(copies) < settings["exploration"], drawn, best)
        dynamics.step(layout.to_action(policy.choices.drops(obs, taken)), outcome)
        if route.depot:
            _empty_some(dynamics.state, route, generator)
    return policy


def _spread_along_route(route: Route, copies: int, generator: np.random.Generator) -> Dynamics:
    """Copies that start in groups at different stops, so that every batch holds several."""
    dynamics, decisions = Dynamics(route, copies), route.layout.decisions
    for copy in range(copies):
        dynamics.seed(copy, generator)
    groups = min(max(copies // _GROUP, 1), decisions)
    route.layout.stop(dynamics.state)[:] = np.arange(copies) % groups * decisions // groups
    return dynamics


def _empty_some(state: Observations, route: Route, generator: np.random.Generator) -> None:
    """Take all the stock from a few copies.

    A good policy hardly ever runs out of everything, so the network would only guess what to do then. But
    that is where an episode starts, and a policy that orders nothing there never leaves.
    """
    layout = route.layout
    cycles_to_recover = layout.on_order(state).shape[1] + 2
    emptied = generator.random(len(state)) < _RECOVERING / (cycles_to_recover * layout.decisions)
    state[emptied] = layout.observation(0, layout.stop(state[emptied]), np.zeros(route.stops, np.int64))


def _choices_to_fit(
    best: NDArray[np.int64], drawn: NDArray[np.int64], lowest: NDArray[np.int64], highest: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Four choices for each state, and their weights: 0 for one that is infeasible or listed twice."""
    first = np.maximum(np.minimum(best - 1, highest - 2), lowest)
    choices = np.column_stack([first, first + 1, first + 2, drawn])
    wanted = choices <= highest[:, None]
    wanted[:, -1] = (drawn < first) | (drawn > first + 2)
    return np.minimum(choices, highest[:, None]), wanted * _CHOICE_WEIGHTS


def _loss(
    network: torch.nn.Module,
    inputs: torch.Tensor,
    choices: torch.Tensor,
    targets: torch.Tensor,
    weights: torch.Tensor,
) -> torch.Tensor:
    errors = network(inputs).gather(1, choices) - targets
    shared = (weights * errors).sum(1, keepdim=True) / weights.sum(1, keepdim=True)
    return (weights * ((errors - shared) ** 2 + _SHARED_WEIGHT * shared**2)).mean()


def _default_settings(route: Route) -> Settings:
    own = {"activation": "silu", "n_envs": 500, "batch_size": 250, "learning_rate": 5e-3, "exploration": 0.1}
    if route.depot:
        # A new order is judged by states that only a different order leads to, so those must be visited.
        own |= {"exploration": 0.4, "width": 32 * _cycles_to_bridge(route.depot)}
    return NETWORK | own


def _default_steps(route: Route) -> int:
    steps = steps_by_length(200_000, route)
    return max(steps, 400_000 * _cycles_to_bridge(route.depot)) if route.depot else steps


def _cycles_to_bridge(depot: Depot) -> int:
    """An order's worth is handed back stop by stop from its arrival, and each fit on the way blurs it.

    So the network and the steps grow with the lead time, up to a limit that keeps training short.
    """
    return min(max(depot.lead_time + 1, 2), 4)


def _seconds_per_step(route: Route, settings: Settings) -> float:
    """The expectation has a term for each level that demand can leave."""
    terms = 1 + float(np.minimum(1.5 * route.mean_demands, route.storages).mean())
    copies = settings["n_envs"]
    return 3e-6 + 2.2e-6 * terms + 1e-3 / copies + 1.2e-3 / min(settings["batch_size"], copies)


def _bytes_per_copy(route: Route) -> int:
    """Every state that can follow each fitted choice."""
    return len(_CHOICE_WEIGHTS) * Choices(route).levels * 8 * (route.layout.width + 10)


VALUE_LEARNER = Learner(
    "value",
    _learn,
    _default_settings,
    _default_steps,
    _seconds_per_step,
    masked=True,
    model_based=True,
    information=("imperfect",),
    bytes_per_copy=_bytes_per_copy,
)
