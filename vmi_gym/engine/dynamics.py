"""A batch of copies of a route, and the compiled step that moves them. One environment is a batch of one."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_gym.costs import REWARDS
from vmi_gym.engine import step_kernel
from vmi_gym.engine.random_kernel import draw_bits, seeded_states
from vmi_gym.engine.step_kernel import CLIPPED, NEVER, TERMINATED, TRUNCATED
from vmi_gym.engine.step_tables import step_tables
from vmi_gym.engine.vector_kernel import write_vectors
from vmi_gym.information import check_information
from vmi_gym.parameters import Parameters
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits
from vmi_gym.support.compiled import specialised
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import require_memory

__all__ = ["CLIPPED", "REWARDS", "TERMINATED", "TRUNCATED", "DemandSource", "Dynamics", "Listener", "Outcome"]

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
# Called before a step with the dynamics, the copies that will move, and an array (copies, customers), which
# keeps its contents between steps. It writes there the demand of each customer whose level is about to fall.
DemandSource = Callable[["Dynamics", Flags, Integers], None]
# Called before a step with the dynamics, the actions, and the copies that are idle if there are any.
Listener = Callable[["Dynamics", Integers, Flags | None], None]

_NONE_IDLE = np.zeros(0, np.bool_)


class Outcome(NamedTuple):
    """What a step gives, with shapes (copies, columns), (copies,), (copies, actions) and (3, copies).

    The rows of `flags` are TERMINATED, TRUNCATED and CLIPPED.
    """

    obs: NDArray[np.int64]
    rewards: NDArray[np.float64]
    masks: NDArray[np.int8]
    flags: NDArray[np.bool_]


class Dynamics:
    """The state of `copies` independent trucks, and the step that moves them all.

    Each copy has its own random numbers and takes as many of them whatever it drops, so two policies run
    from one seed have common random numbers. A deep copy or a pickle continues exactly.

    Args:
        route: The route. The next five arguments are the environments' too.
        copies: How many there are.
        information: "imperfect", "updated" or "complete".
        reward: "expected" or "realised".
        cycles: The length of a finite horizon.
        max_cycles: The cycles after which an episode is truncated.
        max_steps: The steps after which it is, if that is sooner.
        demand_source: Gives the demand, in place of draws from the route's distributions.

    Attributes:
        state: Each copy's observation in whole numbers.
        steps: The steps that each copy has taken in its episode.
        listeners: Called before each step, once its demand is known.
        routes_vary: Whether each episode has a route of its own, which `route_of` gives. `route` then has
            only the right numbers of columns and actions.
    """

    routes_vary = False
    # Each copy's own figures for the compiled step, where routes vary and the step must know them.
    _own: Any = None

    def __init__(
        self,
        route: RouteLike,
        copies: int = 1,
        *,
        information: str = "imperfect",
        reward: str = "expected",
        cycles: int | None = None,
        max_cycles: int | None = None,
        max_steps: int | None = None,
        demand_source: DemandSource | None = None,
    ) -> None:
        self.route = route = Route.load(route)
        self.copies = copies = checks.whole("num_envs", copies, limits.COPIES, least=1)
        self.information = check_information(route, information)
        self.cycles = None if cycles is None else checks.whole("cycles", cycles, limits.CYCLES, least=1)
        self.layout = layout = route.layout
        time_limit = NEVER
        if max_steps not in (None, -1):  # Gymnasium passes on either for "no limit".
            time_limit = checks.whole("max_episode_steps", max_steps, NEVER, 1)
        if max_cycles is not None:
            time_limit = min(time_limit, layout.decisions * checks.whole("max_cycles", max_cycles, NEVER, 1))
        self.reward = checks.choice("reward", reward, REWARDS)
        horizon = NEVER if self.cycles is None else self.cycles * layout.decisions
        # The state, a few observations, and the bounds of a batched space each take 8 bytes an entry.
        require_memory(
            copies * (64 * (layout.width + 2) + 4 * layout.actions),
            f"running {copies:,} copies of this route",
            "use fewer copies",
        )
        depot, realised, given = route.depot, reward == "realised", demand_source is not None
        if given and route.accounting == "period":
            raise InputError("accounting is 'period', which draws demand leg by leg: leave `demand` out")
        rules = (
            *(route.stops, route.truck, layout.action_offset, route.pickups),
            *(realised, given, horizon, time_limit),
            *((depot.lead_time, depot.max_order, depot.holding, depot.order_cost) if depot else (0, 0, 0, 0)),
        )
        self._rules = np.array([rules], step_kernel.RULES)
        self._tables = step_tables(route, information, closing=realised and cycles is not None)
        self._start = layout.start(self.cycles)
        self.state = np.tile(self._start, (copies, 1))
        self.steps = np.zeros(copies, np.int64)
        self._rng_states = seeded_states(np.arange(copies, dtype=np.uint64))
        # For the realised reward: the costs that have arisen at each customer since the last arrival.
        self._accrued = np.zeros((copies, route.stops))
        # A step's demand by copy, part and customer, if it is given or recorded.
        self.demand = np.zeros((copies * given, 1, route.stops), np.int64)
        self._reciprocals = 1 / layout.vector_scales(self.cycles)
        self._demand_source = demand_source
        self.listeners: list[Listener] = []

    @property
    def own_demand(self) -> bool:
        """Whether demand is the user's own, so that no route describes the problem."""
        return self._demand_source is not None and not self.routes_vary

    def route_of(self, copy: int) -> Route:
        """The route of one copy's episode. It is known by the time that listeners hear its first step."""
        return self.route

    def parameters(self) -> Parameters:
        """What the plain functions take for these dynamics."""
        return self._parameters

    @cached_property
    def _parameters(self) -> Parameters:
        return Parameters.of(self.route, information=self.information, reward=self.reward, cycles=self.cycles)

    def record_demand(self) -> None:
        """From now on, keep each step's draws for `step_demand`."""
        if self._demand_source is None:
            shape = self.copies, 1 + int(self._tables.draws["part"].max()), self.route.stops
            require_memory(64 * math.prod(shape), "recording the demand", "use fewer copies")
            self.demand = np.zeros(shape, np.int64)
            vars(self).pop("_kernel", None)

    def step_demand(self) -> list[Integers]:
        """The last step's demand and closing demand, as the plain `step` takes them."""
        if self._demand_source is not None:
            return [self.demand, self.demand]
        return np.split(self.demand, [self._parameters.timetable.shares.shape[1]], axis=1)

    def random_bits(self, copies: Integers, count: int) -> NDArray[np.uint64]:
        """The next `count` random numbers of each of these copies."""
        return draw_bits(self._rng_states, copies, count)

    def seed(self, copy: int | slice, generator: np.random.Generator) -> None:
        """Start the random numbers of one copy, or of a slice of them, from draws of `generator`."""
        self._rng_states[copy] = generator.integers(2**63, size=self._rng_states[copy].shape)

    def seed_each(self, seeds: Sequence[int], which: NDArray[np.bool_] | slice = slice(None)) -> None:
        """Start the chosen copies' random numbers from `seeds`, which has a whole number for every copy."""
        bits = np.array([seed % 2**64 for seed in seeds], np.uint64)
        self._rng_states[which] = seeded_states(bits[which])

    def checked_levels(self, levels: Any) -> Integers:
        """`levels` as an array, if it has a valid row for all copies or for each."""
        levels = self.layout.check_levels(levels)
        if levels.ndim == 2 and len(levels) != self.copies:
            raise InputError(f"levels has {len(levels)} rows: give one row, or one for each copy")
        return levels

    def reset(self, which: NDArray[np.bool_] | slice, levels: Any = None) -> None:
        """Put the chosen copies at the route's start, with `levels` or the route's initial ones."""
        levels = None if levels is None else self.checked_levels(levels)
        self.state[which] = self._start
        if levels is not None:
            self.layout.levels(self.state)[which] = levels if levels.ndim == 1 else levels[which]
        self.steps[which] = 0
        self._accrued[which] = 0.0

    def masks(self) -> NDArray[np.bool_]:
        """Which actions are feasible now, with shape (copies, actions)."""
        masks = np.empty((self.copies, self.layout.actions), np.int8)
        figures = self._rules, self._tables.stops, self._own
        step_kernel.write_masks(*figures, self.state, self.steps, _NONE_IDLE, masks)
        return masks.view(np.bool_)

    def require_feasible(self, actions: NDArray[np.int64], idle: NDArray[np.bool_] | None = None) -> None:
        masks = self.masks()
        least = masks.argmax(axis=1)
        most = least + masks.sum(axis=1) - 1
        wrong = (actions < least) | (actions > most)
        for copy in np.flatnonzero(wrong if idle is None else wrong & ~idle):
            place = f" in copy {copy}" if self.copies > 1 else ""
            raise InputError(
                f"action is {actions[copy]}{place}, which is infeasible in {self.state[copy].tolist()}: "
                f"give {least[copy]} to {most[copy]}, as action_masks() shows"
            )

    def vectors(self, states: Integers) -> NDArray[np.float32]:
        """A batch of valid states in the form of `observation="vector"`."""
        vectors = np.zeros((len(states), len(self._reciprocals) + self.layout.decisions - 1), np.float32)
        write_vectors(states.reshape(len(states), len(self._reciprocals)), self._reciprocals, vectors)
        return vectors

    def new_outcome(self, obs: bool = True, masks: bool = True) -> Outcome:
        """Arrays for `step` to fill. Without `obs` or `masks`, that one is empty, and takes no time."""
        return Outcome(
            np.empty((self.copies * obs, self.state.shape[1]), np.int64),
            np.empty(self.copies),
            np.empty((self.copies * masks, self.layout.actions), np.int8),
            np.empty((3, self.copies), np.bool_),
        )

    def step(self, actions: Integers, outcome: Outcome, idle: Flags | None = None) -> int:
        """Fill `outcome` with one step of every copy, and return how many episodes it ended.

        Copies marked in `idle` only report their state. The caller sees to it that there is an action for
        each copy, that `outcome` is from `new_outcome`, and that `state` is a valid one.
        """
        actions = np.ascontiguousarray(actions, np.int64)
        if self._demand_source is not None:
            self._demand_source(
                self, np.ones(self.copies, np.bool_) if idle is None else ~idle, self.demand[:, 0]
            )
        for listener in self.listeners:
            listener(self, actions, idle)
        idle = _NONE_IDLE if idle is None else idle
        return self._kernel(actions, idle, outcome.obs, outcome.rewards, outcome.masks, outcome.flags)

    @cached_property
    def _kernel(self) -> Callable[..., int]:
        """The compiled step with this object's own arrays filled in."""
        own = (
            self._rules,
            *self._tables,
            self._own,
            self.state,
            self.steps,
            self._rng_states,
            self._accrued,
            self.demand,
        )
        example = self.steps, _NONE_IDLE, *self.new_outcome(masks=False)
        return partial(specialised(step_kernel.step, *own, *example), *own)

    def __getstate__(self) -> dict[str, Any]:
        # A copy must fill in its own arrays.
        return {name: value for name, value in vars(self).items() if name != "_kernel"}
