"""Training the generalist by fitted value iteration on marginal values. It never sees a solver's answer.

In each round the network plays newly drawn routes, and is fitted to what it makes of the states that follow:

- A unit on the truck is worth what it will be worth at the next stop, in the better of its two uses there.
- A unit that is carried over is worth what it will be worth when the truck finds it, a cycle later.

Both are means over stratified draws of that customer's demand. Each is fitted both for one unit more and for
one unit less. The network's noise biases those two in opposite directions, and so does the fact that the
stops in between do not react to the unit.
"""

import math
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from vmi_agents.learners.soap import Soap
from vmi_agents.network import one_thread, perceptron
from vmi_agents.settings import MOST_SEED, MOST_STEPS
from vmi_agents.training import own_generators
from vmi_baselines import effort
from vmi_baselines.policies.generalist.inputs import DAMPING, ESTIMATES, WIDTH, Floats, Tables
from vmi_baselines.policies.generalist.network import (
    SIZES,
    GeneralistNetwork,
    after_drops,
    best_drops,
    unit_worths,
)
from vmi_baselines.policy import Observations
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route_family import Figures, demand_reach, uniform_count
from vmi_gym.support import checks

_LENGTHS, _MOST_SCALE = range(1, 7), 3
# A round plays so many routes of each length, for so many cycles, with so many draws of each demand.
_ROUTES, _CYCLES, _DRAWS = 96, 11, 3
_ROUND_STEPS = _ROUTES * _CYCLES * sum(_LENGTHS)
_DEFAULT_STEPS, _SECONDS_PER_STEP = 4_000_000, 3e-5
# This share of the drops is moved by noise, of so many standard deviations of the customer's demand.
_EXPLORATION, _NOISE = 0.15, 0.7
_BATCH, _LEARNING_RATE = 768, 3e-3
# The quantiles of the first round's inputs, to which all inputs are clipped.
_RANGE = (0.005, 0.995)
# The rows of `_neighbours`, and the network's outputs.
_SAME, _LESS_LOAD, _LESS_LEVEL = range(3)
_SPACE, _CARRIED = range(2)


def train_generalist(
    seed: int = 0, steps: int | None = None, *, progress: effort.Progress | None = None
) -> GeneralistNetwork:
    """Train one network for all routes, on drawn routes with up to 6 customers and scale 3.

    Args:
        seed: Of the routes, their demand and the first weights. The shipped network has seed 0.
        steps: The decisions to learn from, rounded up to whole rounds. By default 4 million.
        progress: Called with the steps done so far and their total.

    Returns:
        The network. Its `for_route` gives a policy, and `save` writes it to a file.

    Example:
        >>> policy = train_generalist(steps=1).for_route("default")
        >>> policy.route.stops
        4
    """
    seed = checks.whole("seed", seed, MOST_SEED)
    wanted = _DEFAULT_STEPS if steps is None else checks.whole("steps", steps, MOST_STEPS, 1)
    rounds = math.ceil(wanted / _ROUND_STEPS)
    steps, generator = rounds * _ROUND_STEPS, np.random.default_rng(seed)
    with (
        effort.reporting(progress),
        effort.job(f"Training generalist for {steps:,} steps", steps * _SECONDS_PER_STEP) as meter,
        own_generators(),
        one_thread(),
        threadpool_limits(1, "blas"),
    ):
        torch.manual_seed(seed)
        model: Any = perceptron(SIZES, "relu")
        # The first policy is then close to that of the closed-form estimates.
        model[-1].weight.data *= 0.1
        model[-1].bias.data *= 0
        optimiser, ranges = Soap(model), np.full((2, WIDTH), [[-np.inf], [np.inf]], np.float32)
        for done in range(rounds):
            network = GeneralistNetwork(_layers(model), ranges, seed, steps)
            played = [_play(network, customers, generator) for customers in _LENGTHS]
            inputs, targets, weights = map(np.concatenate, zip(*played, strict=True))
            if done == 0:
                ranges = np.ascontiguousarray(np.quantile(inputs, _RANGE, axis=0), np.float32)
            columns = (
                np.clip(inputs, *ranges),
                inputs[:, DAMPING, None],
                targets - inputs[:, ESTIMATES],
                weights,
            )
            order = generator.permutation(len(inputs))
            batches = (torch.from_numpy(each[order]).tensor_split(len(order) // _BATCH) for each in columns)
            for seen, damping, correction, weight in zip(*batches, strict=True):
                (weight * (damping * model(seen) - correction) ** 2).sum().backward()
                optimiser.step(_LEARNING_RATE * min((done + 1) / 3, 1, 1.3 * (1 - done / rounds)))
            meter.count((done + 1) * _ROUND_STEPS, steps)
    return GeneralistNetwork(_layers(model), ranges, seed, steps)


def _layers(model: Any) -> list[Floats]:
    return [torch.vstack([layer.weight.T, layer.bias]).detach().numpy() for layer in model[::2]]


def _drawn(customers: int, generator: np.random.Generator) -> Figures:
    """Routes of the family, with more short trucks, which are hardest, and more of the two end scales."""
    uniforms = generator.random((_ROUTES, uniform_count(customers)))
    uniforms[:, 1] **= 2
    scales: Any = generator.uniform(0.5, _MOST_SCALE + 0.5, (_ROUTES, 1)).clip(1, _MOST_SCALE)
    return Figures.drawn(uniforms, scales)


def _play(network: GeneralistNetwork, customers: int, generator: np.random.Generator) -> tuple[Floats, ...]:
    """Play new routes. Returns the inputs of the states that were left, with targets and weights."""
    figures = _drawn(customers, generator)
    survival = figures.survival(demand_reach(_MOST_SCALE))[..., : figures.storage.max() + 1]
    tables, routes = Tables.of(figures, survival), np.arange(_ROUTES)
    drawn_on = np.repeat(routes, _DRAWS)
    states = np.zeros((_ROUTES, LEVELS + customers), np.int64)
    states[:, LEVELS:] = generator.binomial(figures.storage, generator.uniform(0.2, 0.9, (_ROUTES, 1)))
    shape = _CYCLES * customers, 3, _ROUTES
    inputs, targets, weights = (np.zeros((*shape, width), np.float32) for width in (WIDTH, 2, 2))

    def fit(step: int, neighbour: int, output: int, worths: Any, counted: Any) -> None:
        """Set a target to the mean of `worths` over the draws that are `counted`."""
        count, total = (each.reshape(_ROUTES, _DRAWS).sum(1) for each in (counted, worths * counted))
        targets[step, neighbour, :, output] = total / np.maximum(count, 1)
        weights[step, neighbour, :, output] = count / _DRAWS

    for step in range(len(inputs)):
        states[:, STOP] = stop = step % customers
        if stop == 0:
            states[:, LOAD] = figures.truck
        strata = (np.arange(_DRAWS) + generator.random((_ROUTES, 1))) / _DRAWS
        demand = (survival[:, stop, None] > strata[..., None]).sum(2).ravel()
        arrived, storage = states[drawn_on], figures.storage[drawn_on, stop]
        load, left = arrived[:, LOAD], arrived[:, LEVELS + stop].copy()
        found = arrived[:, LEVELS + stop] = np.maximum(left - demand, 0)
        most = np.minimum(load, storage - found)
        drops = best_drops(network, tables, drawn_on, arrived, most)

        near = tables.inputs(np.tile(drawn_on, 3), _neighbours(after_drops(arrived, drops), stop))
        on_truck, on_shelf = (each.reshape(3, -1) for each in unit_worths(network, near))
        # One unit more goes to its better use, and one unit less comes out of the worse.
        more = np.maximum(on_truck[_SAME], np.where(found + drops < storage, on_shelf[_SAME], -np.inf))
        less = np.minimum(on_shelf[_LESS_LEVEL], np.where(drops < load, on_truck[_LESS_LOAD], np.inf))
        # Where nothing is dropped, no unit can go back from the shelf to the truck.
        if stop > 0:
            fit(step - 1, _SAME, _SPACE, more, load >= 0)
            fit(step - 1, _LESS_LOAD, _SPACE, np.where(drops > 0, less, on_truck[_LESS_LOAD]), load > 0)
        if step >= customers:
            carried = (demand <= left) & (left < storage)
            fit(step - customers, _SAME, _CARRIED, np.where(drops > 0, more, on_shelf[_SAME]), carried)
            fit(step - customers, _LESS_LEVEL, _CARRIED, less, demand < left)

        taken = routes * _DRAWS + generator.integers(_DRAWS, size=_ROUTES)
        noise = generator.normal(0, _NOISE * np.sqrt(figures.variance[:, stop]))
        noise = np.rint(noise * (generator.random(_ROUTES) < _EXPLORATION)).astype(np.int64)
        states = after_drops(arrived[taken], np.clip(drops[taken] + noise, 0, most[taken]))
        inputs[step] = tables.inputs(np.tile(routes, 3), _neighbours(states, stop)).reshape(inputs.shape[1:])
    fitted = weights.any(axis=-1)
    return inputs[fitted], targets[fitted], weights[fitted]


def _neighbours(states: Observations, stop: int) -> Observations:
    """`states`, the same with a unit less on the truck, and with a unit less on the shelf at `stop`."""
    near = np.stack([states] * 3)
    near[_LESS_LOAD, :, LOAD] -= 1
    near[_LESS_LEVEL, :, LEVELS + stop] -= 1
    return np.maximum(near, 0).reshape(-1, states.shape[1])
