"""One cycle as a list of stages, for following single states where `steps` moves all of them at once.

A state is a key: one integer with a few bits for each column of its observation, except the stop.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.dense.steps import leg_demand
from vmi_baselines.policy import Adapter, Observations
from vmi_baselines.problem import Problem
from vmi_gym import dynamics
from vmi_gym.costs import level_costs
from vmi_gym.information import depletions
from vmi_gym.route import Route
from vmi_gym.support.compiled import kernel

Floats = NDArray[np.float64]
Keys = NDArray[np.int64]

KEY_BITS = 63


def key_bits(route: Route) -> int:
    """The bits that a key needs on this route. Over `KEY_BITS`, its states cannot be followed."""
    return int(_widths(route).sum())


def _widths(route: Route) -> Keys:
    widths = np.array([(size - 1).bit_length() for size in route.layout.sizes().tolist()])
    route.layout.stop(widths)[...] = 0
    return widths


class Packing:
    """Turns a route's states into keys and back. `shifts` has each column's first bit."""

    def __init__(self, route: Route) -> None:
        self._layout, widths = route.layout, _widths(route)
        self.shifts, self._masks = np.cumsum(widths) - widths, (1 << widths) - 1

    def keys(self, obs: Observations) -> Keys:
        return ((obs[:, : self._layout.width] & self._masks) << self.shifts).sum(axis=1)

    def observations(self, keys: Keys, stop: int, cycles_left: int | None = None) -> Observations:
        obs = np.empty((len(keys), self._layout.width + (cycles_left is not None)), np.int64)
        _unpack(keys, self.shifts, self._masks, obs)
        self._layout.stop(obs)[...], obs[:, self._layout.width :] = stop, cycles_left or 0
        return obs


@kernel
def _unpack(keys: Any, shifts: Any, masks: Any, obs: Any) -> None:
    for row in range(len(keys)):
        for column in range(len(shifts)):
            obs[row, column] = keys[row] >> shifts[column] & masks[column]


@dataclass(frozen=True, eq=False)
class Stage:
    """Demand lowers one customer's level, and then the truck may decide. The defaults lower nothing.

    Attributes:
        stop: Where the truck decides, or `None` if another customer's demand comes first.
        shift, mask: Where in a key the level is.
        pmf: P(D = d), as far as it matters.
        tail: P(D ≥ level), for each level.
    """

    stop: int | None = None
    shift: int = 0
    mask: int = 0
    pmf: Floats = field(default_factory=lambda: np.empty(0))
    tail: Floats = field(default_factory=lambda: np.ones(1))

    @property
    def levels(self) -> int:
        return len(self.tail)


def cycle_stages(problem: Problem) -> list[Stage]:
    """The stages of a cycle, from the one with its first decision."""
    route, order = problem.route, problem.route.layout.stop_order
    shifts, stages = route.layout.levels(Packing(route).shifts).tolist(), []
    for left, reached in zip(order, (*order[1:], order[0]), strict=True):
        on_the_way = []
        for customer, leg in depletions(route, problem.information, left):
            mask = 2 ** route.storages[customer].bit_length() - 1
            on_the_way.append(Stage(None, shifts[customer], mask, *leg_demand(route, customer, leg)))
        stages += [*on_the_way[:-1], replace(on_the_way[-1] if on_the_way else Stage(), stop=reached)]
    return [stages[-1], *stages[:-1]]


class Moves(NamedTuple):
    """What a policy may do in a batch of states: one move for each, or several if it is randomised.

    Attributes:
        rows: The state in the batch that each move starts from.
        keys: The state that it leads to, before any demand.
        probabilities: Its probability. Empty if each state has one move.
        levels: The level that it leaves at the customer, or at the depot the order.
        clipped: Whether the policy asked for something infeasible.
        returned, depot_stock: At the last customer, the load that goes back and the units then in the depot.
    """

    rows: Any
    keys: Any
    probabilities: Floats
    levels: NDArray[Any]
    clipped: NDArray[np.bool_]
    returned: NDArray[np.int32]
    depot_stock: NDArray[np.int32]

    def costs(self, route: Route, stop: int) -> Floats:
        """The expected cost of each move, given that they were made at `stop`."""
        if route.depot and stop == route.stops:
            return np.where(self.levels > 0, route.depot.order_cost, 0.0)
        costs = level_costs(route)[stop].total[self.levels]
        if stop == route.stops - 1:
            costs += route.penalty * self.returned
            costs += route.depot.holding * self.depot_stock if route.depot else 0.0
        return costs


def moves_from(
    adapter: Adapter, packing: Packing, keys: Keys, stop: int | None, cycles_left: int | None
) -> Moves:
    """Ask a policy about `keys` at `stop`, and carry out its answers. Without a stop, each state stays."""
    if stop is None:
        return Moves(slice(None), keys, *[np.empty(0)] * 5)  # type: ignore[arg-type]
    route, layout = adapter.route, adapter.route.layout
    obs = packing.observations(keys, stop, cycles_left)
    least, most = layout.drop_range(obs)
    rows: Any = slice(None)
    if adapter.randomised:
        pmf = adapter.probabilities(obs)
        rows, columns = np.nonzero(pmf)
        asked, probabilities = adapter.possible_drops[columns], pmf[rows, columns]
    else:
        asked, probabilities = np.asarray(adapter.drops(obs)), np.empty(0)
    drops = np.clip(asked, least[rows], most[rows])

    returned = depot_stock = np.empty(0, np.int32)
    if stop == route.stops:
        ordered = dynamics.leave_depot(route.truck, dynamics.state_of(layout, obs[rows]), drops)
        levels, keys = drops, packing.keys(dynamics.observe(ordered))
    else:
        load_shift, level_shift = layout.load(packing.shifts), layout.levels(packing.shifts)[stop]
        levels = layout.levels(obs)[rows, stop] + drops
        keys = keys[rows] + (drops << level_shift) - (drops << load_shift)
        if stop == route.stops - 1:
            returned = (layout.load(obs)[rows] - drops).astype(np.int32)
            if route.depot:
                depot_stock = (layout.depot_stock(obs)[rows] + returned).astype(np.int32)
                served = dynamics.state_of(layout, packing.observations(keys, stop))
                keys = packing.keys(dynamics.observe(dynamics.return_to_depot(served)))
            else:
                keys += (route.truck - returned.astype(np.int64)) << load_shift
    levels = levels.astype(np.min_scalar_type(-layout.actions))
    return Moves(rows, keys, probabilities, levels, drops != asked, returned, depot_stock)
