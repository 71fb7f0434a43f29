"""The dynamics of a batch of copies of a route. The single environment is a batch of one."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_gym.engine import step_kernel
from vmi_gym.engine.random_kernel import stream_starts
from vmi_gym.engine.step_kernel import CLIPPED, NEVER, TERMINATED, TRUNCATED
from vmi_gym.engine.step_tables import step_tables
from vmi_gym.information import check_information
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks, limits
from vmi_gym.support.compiled import bound
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import require_memory

__all__ = ["CLIPPED", "REWARDS", "TERMINATED", "TRUNCATED", "Dynamics", "Outcome"]

REWARDS = ("expected", "realised")

_NONE_IDLE = np.zeros(0, np.bool_)
_NO_DEMAND = np.zeros((0, 0), np.int64)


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
    from one seed meet the same demand. All state is in plain arrays: a copy or a pickle continues exactly.
    """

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
        depot = route.depot
        rules = (
            *(route.stops, route.truck, layout.action_offset, route.pickups),
            *(reward == "realised", horizon, time_limit),
            *((depot.lead_time, depot.max_order, depot.holding, depot.order_cost) if depot else (0, 0, 0, 0)),
        )
        self._rules = np.array([rules], step_kernel.RULES)
        self._tables = step_tables(route, information)
        self._start = layout.start(self.cycles)
        self.state = np.tile(self._start, (copies, 1))
        self._steps = np.zeros(copies, np.int64)
        self._streams = stream_starts(np.arange(copies, dtype=np.uint64))
        # For the realised reward: the costs that have arisen at each customer since the last arrival.
        self._owed = np.zeros((copies, route.stops))

    def seed(self, copy: int | slice, generator: np.random.Generator) -> None:
        """Start the random numbers of one copy, or of a slice of them, from draws of `generator`."""
        self._streams[copy] = generator.integers(2**63, size=self._streams[copy].shape)

    def seed_each(self, seeds: Sequence[int], which: NDArray[np.bool_] | slice = slice(None)) -> None:
        """Start the chosen copies' random numbers from `seeds`, which has a whole number for every copy."""
        bits = np.array([seed % 2**64 for seed in seeds], np.uint64)
        self._streams[which] = stream_starts(bits[which])

    def restart(self, which: NDArray[np.bool_] | slice, levels: Any = None) -> None:
        """Put the chosen copies at the route's start, with `levels` or the route's initial ones."""
        if levels is not None:
            levels = self.layout.check_levels(levels)
            if levels.ndim == 2 and len(levels) != self.copies:
                raise InputError(f"levels has {len(levels)} rows: give one row, or one for each copy")
        self.state[which] = self._start
        if levels is not None:
            self.layout.levels(self.state)[which] = levels if levels.ndim == 1 else levels[which]
        self._steps[which] = 0
        self._owed[which] = 0.0

    def masks(self) -> NDArray[np.bool_]:
        """Which actions are feasible now, with shape (copies, actions)."""
        masks = np.empty((self.copies, self.layout.actions), np.int8)
        step_kernel.write_masks(self._rules, self._tables.stops, self.state, self._steps, _NONE_IDLE, masks)
        return masks.view(np.bool_)

    def require_feasible(self, actions: NDArray[np.int64], idle: NDArray[np.bool_] | None = None) -> None:
        least, most = map(self.layout.to_action, self.layout.drop_range(self.state))
        wrong = (actions < least) | (actions > most)
        for copy in np.flatnonzero(wrong if idle is None else wrong & ~idle):
            place = f" in copy {copy}" if self.copies > 1 else ""
            raise InputError(
                f"action is {actions[copy]}{place}, which is infeasible in {self.state[copy].tolist()}: "
                f"give {least[copy]} to {most[copy]}, as action_masks() shows"
            )

    def new_outcome(self) -> Outcome:
        return Outcome(
            np.empty(self.state.shape, np.int64),
            np.empty(self.copies),
            np.empty((self.copies, self.layout.actions), np.int8),
            np.empty((3, self.copies), np.bool_),
        )

    def step(
        self,
        actions: NDArray[np.int64],
        outcome: Outcome,
        idle: NDArray[np.bool_] | None = None,
        demand: NDArray[np.int64] | None = None,
    ) -> int:
        """Fill `outcome` with one step of every copy, and return how many episodes it ended.

        Copies marked in `idle` only report their state. `demand`, with shape (copies, customers), is
        what each customer whose level falls in this step is asked for, in place of a random draw.

        The caller sees to it that the arrays have these shapes, and that `state` is a valid one.
        """
        if demand is not None and self.route.accounting == "period":
            raise InputError("accounting is 'period', which draws demand leg by leg: leave `demand` out")
        return step_kernel.step(*self._arguments(actions, outcome, idle, demand))

    def bound_step(self, actions: NDArray[np.int64], outcome: Outcome) -> Callable[[], int]:
        """`step` for a caller that refills these same arrays each time, which is quicker with few copies."""
        return bound(step_kernel.step, *self._arguments(actions, outcome, None, None))

    def _arguments(self, actions: Any, outcome: Outcome, idle: Any, demand: Any) -> tuple[Any, ...]:
        given = (
            actions,
            _NONE_IDLE if idle is None else idle,
            _NO_DEMAND if demand is None else demand,
        )
        kept = self.state, self._steps, self._streams, self._owed
        return self._rules, *self._tables, *kept, *given, *outcome
