"""The generalist's network, the drops that follow from it, and its policy on one route.

In the state that a drop leaves, the network gives two marginal values: that of one more unit on the truck,
and π, that of a unit which this customer carries over. Each corrects a closed-form estimate among the inputs.
A unit is dropped if it is worth more on the shelf than on the truck.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from vmi_baselines.policies.generalist.familiarity import unfamiliar
from vmi_baselines.policies.generalist.inputs import (
    ANY_AHEAD,
    CHANCE,
    DAMPING,
    ESTIMATES,
    HOLDING,
    SALE,
    WIDTH,
    Floats,
    Tables,
)
from vmi_baselines.policy import Observations, Policy
from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded, replacing

Integers = NDArray[np.int64]

# A network means nothing with other inputs, so a change to those needs a new format too.
FORMAT = 1
SIZES = (WIDTH, 64, 64, 2)
NO_DEPOT = "it learned on routes whose truck is full in every cycle. Use look-ahead"

_KEY = "vmi-gym generalist"
# Rows at a time: few enough that a layer's output stays in the processor's cache.
_CHUNK = 1024


@dataclass(frozen=True, eq=False, repr=False)
class GeneralistNetwork:
    """One network for routes of any length and any storage. `vmi_agents.train_generalist` trains one.

    Attributes:
        layers: Each layer's weights, with its biases as a last row. All but the last are followed by ReLU.
        ranges: The least and the greatest value of each input. Beyond these it is clipped, since a network
            that extrapolates can be far wrong.
        seed: Of its training.
        steps: The decisions that it was trained on.
    """

    layers: Sequence[Floats]
    ranges: Floats
    seed: int
    steps: int

    def for_route(self, route: RouteLike) -> Policy:
        """Make the network's policy for a route. Nothing is solved, searched for or learned.

        Args:
            route: A `Route`, a built-in name or a path. It may not have a depot.

        Returns:
            The policy. Its `notes` say if the route is far from those that the network learned on.
        """
        return Generalist(route, self)

    def save(self, path: PathLike) -> None:
        """Write a safetensors file. An existing one is replaced whole, or not at all.

        Args:
            path: Where to write it.
        """
        arrays = {f"layer{index}": layer for index, layer in enumerate(self.layers)} | {"ranges": self.ranges}
        header = json.dumps({"format": FORMAT, "seed": self.seed, "steps": self.steps})
        with replacing(path) as scratch:
            scratch.write_bytes(safetensors.numpy.save(arrays, {_KEY: header}))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a saved network.

        Args:
            path: A file that `save` or `vmi-gym train --algo generalist` wrote.

        Returns:
            The network.
        """
        shapes = {f"layer{index}": (fed + 1, given) for index, (fed, given) in enumerate(pairwise(SIZES))}
        shapes["ranges"] = (2, WIDTH)
        with located(path):
            if not expanded(path).is_file():
                raise InputError("there is no such file: give the path of a generalist's saved network")
            damaged = InputError("this is no generalist's network, or it is damaged: copy or train it again")
            try:
                with safetensors.safe_open(expanded(path), "np") as stored:
                    header = json.loads(stored.metadata()[_KEY])
                    checks.format_version(header["format"], FORMAT)
                    arrays = [stored.get_tensor(name) for name in shapes]
                    seed, steps = (checks.whole(key, header[key]) for key in ("seed", "steps"))
            except (safetensors.SafetensorError, json.JSONDecodeError, KeyError, TypeError):
                raise damaged from None
            for array, shape in zip(arrays, shapes.values(), strict=True):
                if array.shape != shape or not np.isfinite(array).all():
                    raise damaged
        return cls(arrays[:-1], arrays[-1], seed, steps)

    def __repr__(self) -> str:
        return f"GeneralistNetwork(seed {self.seed}; {self.steps:,} steps)"


def unit_worths(network: GeneralistNetwork, inputs: Floats) -> tuple[Floats, Floats]:
    """For each row of `inputs`, the worth of one more unit on the truck, and of one more on the shelf."""
    values = np.clip(inputs, *network.ranges)
    for index, layer in enumerate(network.layers):
        values = (np.maximum(values, 0, out=values) if index else values) @ layer[:-1]
        values += layer[-1]
    space, carried = (inputs[:, ESTIMATES] + inputs[:, DAMPING, None] * values).T
    chance = inputs[:, CHANCE]
    on_shelf = chance * inputs[:, SALE] + (1 - chance) * (carried - inputs[:, HOLDING])
    return np.maximum(space, 0) * inputs[:, ANY_AHEAD], on_shelf


def after_drops(states: Observations, drops: Integers) -> Observations:
    """A copy of `states` in which `drops` have gone from the truck to the shelf."""
    after = states.copy()
    after[:, LOAD] -= drops
    after[np.arange(len(after)), LEVELS + after[:, STOP]] += drops
    return after


def best_drops(
    network: GeneralistNetwork, tables: Tables, routes: Integers, states: Observations, most: Integers
) -> Integers:
    """Bisect, in each state, for the drop up to `most` after which a unit is better kept on the truck."""
    least, most = np.zeros_like(most), most.copy()
    while len(rows := np.flatnonzero(least < most)):
        middle = (least[rows] + most[rows]) // 2
        tried = after_drops(states[rows], middle)
        # The unit in question is in neither place.
        tried[:, LOAD] -= 1
        on_truck, on_shelf = unit_worths(network, tables.inputs(routes[rows], tried))
        more = on_shelf > on_truck
        least[rows[more]], most[rows[~more]] = middle[more] + 1, middle[~more]
    return least


def is_network(path: Path) -> bool:
    """Whether the file at `path` starts as a saved network does."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _KEY.encode() in file.read(256)


@cache
def shipped_network() -> GeneralistNetwork:
    return GeneralistNetwork.load(Path(__file__).with_name("shipped.safetensors"))


class Generalist(Policy):
    """The drops of `network` on a route. By default that is the one which ships with the package."""

    def __init__(self, route: RouteLike, network: GeneralistNetwork | None = None) -> None:
        route = Route.load(route)
        route.require_no_depot("generalist", NO_DEPOT)
        super().__init__(route)
        self.network, self._tables = network or shipped_network(), Tables.of_route(route)
        self.notes = unfamiliar(route)
        halvings = np.log2(1 + np.minimum(route.storages, route.truck).mean() / 2)
        self.seconds_per_state = float(halvings) * (6e-7 + 6e-9 * route.stops)

    def drops(self, obs: Observations) -> Integers:
        drops, routes = self.route.layout.drop_range(obs)[1].copy(), np.zeros(_CHUNK, np.int64)
        for start in range(0, len(obs), _CHUNK):
            part = slice(start, start + _CHUNK)
            drops[part] = best_drops(self.network, self._tables, routes, obs[part], drops[part])
        return drops

    def for_thread(self) -> Self:
        """Return the policy itself, since asking it changes nothing."""
        return self
