"""The protocol of `scarce`: a method is given one environment, for a fixed number of steps.

The steps are one unbroken stretch of the route's life. Whatever the method does in them counts in its regret,
and those that it leaves are played by the policy that it returns.
"""

import operator
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from vmi_baselines.problem import Problem
from vmi_baselines.solver import optimum, require_solvable
from vmi_benchmark.protocols.audit import Observation, Step, WrapperAudit
from vmi_benchmark.protocols.base import Figures
from vmi_benchmark.protocols.environment import GivesEnvironment, without_demand
from vmi_benchmark.protocols.open_route import EXACT_GAPS, scored
from vmi_benchmark.references import ReferenceSource
from vmi_gym import InputError, Poisson, Route
from vmi_gym.env import VMIAllocEnv
from vmi_gym.layout import Layout
from vmi_gym.support import checks

if TYPE_CHECKING:
    from vmi_benchmark.run import Run

STEPS = 20_480
# Libraries expect episodes, so the stretch is marked off into episodes of this many cycles.
EPISODE_CYCLES = 100
# Added to a run's seed, so that an environment which a method seeds in the usual way meets other demand.
_FIRST_SEED = 2**62
_NO_COPY = (
    "the environment of scarce cannot be copied or pickled, since a copy would give more steps: use this "
    "one, in this process"
)


class OutOfSteps(BaseException):
    """A method in `scarce` has asked for a step too many, which stops it and fails its run.

    Like `KeyboardInterrupt`, it passes through `except Exception`.
    """

    def __str__(self) -> str:
        return f"it asked for more than the suite's {STEPS:,} steps: stop when `env.steps_left` is 0"


class ScarceEnv(gym.Env[Observation, Any]):
    """The environment that a method is given in `scarce`. Only the suite makes one.

    It has the observations, actions and masks of `VMIAlloc-v0`, and its realised reward. It shows no route,
    and cannot be copied. An episode is truncated after 100 cycles, but `reset` changes nothing: the next
    episode goes on from the same state.

    Args:
        layout: What the columns of an observation, and an action, mean. It is kept as an attribute.
        look: Returns the present observation and the steps that are left.
        step: Takes a step, and counts it.
    """

    def __init__(
        self, layout: Layout, look: Callable[[], tuple[Observation, int]], step: Callable[[int], Step]
    ) -> None:
        self.layout, self._look, self._step = layout, look, step
        self.observation_space, self.action_space = layout.observation_space(), layout.action_space()

    @property
    def steps_left(self) -> int:
        """The steps that may still be taken."""
        return self._look()[1]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Return the present observation and its info. `seed` leaves demand alone; `options` is refused."""
        if options:
            raise InputError(
                f"options is {checks.shown(options)}, but here a reset cannot set the state: leave it out"
            )
        super().reset(seed=seed)
        return self._look()[0], {"action_mask": self.action_masks().view(np.int8), "clipped": np.False_}

    def step(self, action: Any) -> Step:
        """Return what Gymnasium's `step` does for `action`, or raise `OutOfSteps` if no step is left."""
        try:
            return self._step(operator.index(action))
        except TypeError:
            return self._step(checks.one_whole("action", action))

    def action_masks(self) -> NDArray[np.bool_]:
        """Return which actions are feasible now."""
        return self.layout.masks(self._look()[0])

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        raise InputError(_NO_COPY)


class Scarce(GivesEnvironment):
    references: ClassVar[Mapping[str, ReferenceSource]] = {
        "plain-ppo": ReferenceSource("stock_learners:plain_ppo", 30, steps=STEPS),
        "estimate-then-solve": ReferenceSource("re_solving:estimate_then_solve", 2),
    }
    refuses = GivesEnvironment.refuses | {"steps": "gives every method the same: leave it out"}
    seed_decides_data = True
    takes_other_routes = True
    playing_seconds = 0.5

    @classmethod
    def require_suitable(cls, route: Route) -> None:
        require_solvable(Problem(route), doing="measuring regret")

    @classmethod
    def scores_exactly(cls, route: Route) -> bool:
        return True

    @classmethod
    def side_by_side(cls, routes: int) -> dict[str, str]:
        regret = f"Regret over the {STEPS:,} steps of learning, as a share of the optimal cost:"
        return {"gap": EXACT_GAPS, "regret": regret}

    def __init__(self, run: "Run") -> None:
        super().__init__(run)
        self._env = VMIAllocEnv(run.route, reward="realised")
        self._state, _ = self._env.reset(seed=_FIRST_SEED + (run.seed or 0))
        self._states: list[Observation] = []
        self._actions: list[int] = []
        self._open, self._overdrawn, self._process = True, False, os.getpid()
        self._audit: WrapperAudit | None = None

    def environment(self) -> ScarceEnv:
        # Functions, and not bound methods, so that no attribute leads from the environment to the route.
        return ScarceEnv(
            self.run.route.layout, lambda: self._look(), lambda action: self._method_step(action)
        )

    def measure(self, policy: Any) -> list[Figures]:
        route, used, self._open = self.run.route, len(self._actions), False
        self._require_within_steps()
        with self.playing(policy, episodes=1) as act:
            while len(self._actions) < STEPS:
                self._step(int(act(self._state[None].copy())[0]))
        found = scored(policy, route, exact=True)
        self._require_within_steps()
        best = optimum(Problem(route))
        regret = best.regret(np.array(self._states), np.array(self._actions)).mean() * route.layout.decisions
        # Where the optimum is 0 there is no gap, and no share of it either.
        share = None if found["gap"] is None else float(regret / best.cost)
        return [found | {"regret": share, "steps": used, "notes": [*self.notes, *found["notes"]]}]

    def wrappers_change(self, model: Any, stack: Sequence[Any]) -> str | None:
        if not any(isinstance(each, ScarceEnv) for each in stack):
            return super().wrappers_change(model, stack)
        # Made-up demand, so that these steps teach the wrappers nothing.
        demands = [Poisson(each.storage / 2) for each in self.run.route.customers]
        self._audit = WrapperAudit(without_demand(self.run.route).with_demand(demands))
        try:
            return self._audit.change(model)
        except Exception as error:
            return f"cannot be stepped again ({type(error).__name__}: {error})"
        finally:
            self._audit = None

    def _require_within_steps(self) -> None:
        """A method that catches the error has broken the rule all the same."""
        if self._overdrawn:
            raise OutOfSteps

    def _look(self) -> tuple[Observation, int]:
        state = self._audit.state if self._audit else self._state
        return state.copy(), (STEPS - len(self._actions)) * self._open

    def _method_step(self, action: int) -> Step:
        # A fork copies everything without asking.
        if os.getpid() != self._process:
            raise InputError(_NO_COPY)
        if self._audit:
            return self._audit.step(action)
        if not self._open or len(self._actions) == STEPS:
            self._overdrawn = True
            raise OutOfSteps
        return self._step(action)

    def _step(self, action: int) -> Step:
        state, reward, _, _, info = self._env.step(action)
        self._states.append(self._state)
        self._actions.append(action)
        self._state, done = state, len(self._actions)
        truncated = done == STEPS or done % (EPISODE_CYCLES * self.run.route.layout.decisions) == 0
        return state.copy(), reward, False, truncated, info
