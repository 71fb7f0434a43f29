"""Regret: what a decision costs beyond the best one, by the optimal action values."""

import functools
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import NDArray

from vmi_baselines.policy.layers import (
    bases,
    common_setting,
    is_a,
    is_environment,
    is_parallel,
    layers,
)
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.summary import Record, RegretSummary
from vmi_baselines.solver import Solution, optimum
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Where routes vary, each copy holds a solution and is measured apart. That suits up to this many copies.
_MOST_VARYING = 512


class RecordRegret:
    """Adds `info["regret"]`: the exact loss of the action just carried out, against the best one.

    `summary()` gives the gap and its interval from all that has been recorded. It is of what really
    happened, so it holds for any agent, in any loop.

    In the long run, the regret of a cycle equals the policy's cost less the optimum, for any policy. On a
    finite horizon, or with `discount`, the sum or discounted sum over an episode has that difference as its
    mean. Regret is in expected costs, whichever reward the environment pays. It is 0 at a reset.

    Wrappers that change observations or actions may lie on either side. The action is read where it is
    carried out, after clipping.

    Args:
        env: A Gymnasium environment, single or batch, or a Stable-Baselines3 `VecEnv`. Its route is solved
            here, for its own information and horizon. Where routes vary, each is solved as it comes.
        discount: Measure against the optimum for this discount for each decision, and not the long-run one.

    Raises:
        TooLargeError: At once, if the route is too large to solve.

    Example:
        >>> env = RecordRegret(gym.make("vmi_gym:VMIAlloc-v0"))
        >>> obs, info = env.reset(seed=0)
        >>> best = env.solution.policy(obs)
        >>> float(env.step(best)[-1]["regret"]), bool(env.step(0)[-1]["regret"] > 0)
        (0.0, True)
        >>> env.summary().gap > 0
        True
    """

    def __new__(cls, env: Any = None, discount: float | None = None) -> Any:
        if cls is not RecordRegret:
            return object.__new__(cls)
        if not is_environment(env):
            raise InputError(f"env is {checks.shown(env)}: give an environment, as gym.make returns one")
        if is_a(env, "VecEnv"):
            return object.__new__(_vec_env_regret())
        return object.__new__(BatchRegret if isinstance(env, VectorEnv) else SingleRegret)

    def __init__(self, env: Any, discount: float | None = None) -> None:
        if any(map(is_parallel, layers(env))):
            raise InputError(
                "the copies of this batch run in other processes, where their states cannot be read: wrap "
                "each copy in RecordRegret, or use gym.make_vec's own batch, which is quicker"
            )
        found = [base._dynamics for base in bases(env)]
        self._routes_vary, copies = (
            any(each.routes_vary for each in found),
            sum(each.copies for each in found),
        )
        route = found[0].route if self._routes_vary else common_setting(env, "route")
        self._problem = Problem(
            route, common_setting(env, "information"), common_setting(env, "cycles"), discount
        )
        self._only = None if self._routes_vary else optimum(self._problem)
        # Where routes vary, the solution for each copy's episode.
        self._solutions: list[Solution | None] = [None] * copies
        if self._routes_vary and copies > _MOST_VARYING:
            warnings.warn(
                f"RecordRegret solves the route of every episode and holds one solution for each of "
                f"{copies:,} copies, which is slow and may fill the memory: use a batch of a few hundred",
                stacklevel=2,
            )
        self.clear()
        super().__init__(env)  # type: ignore[call-arg]

    @property
    def solution(self) -> Solution:
        """The optimum that regret is measured against. Where routes vary there is none, and this raises."""
        if self._only is None or self._routes_vary:
            raise InputError(
                "each episode has a route of its own, so there is no one solution: use summary()"
            )
        return self._only

    def summary(self) -> RegretSummary:
        """Give the gap of all that has been recorded, with its interval.

        The gap is the regret ÷ what the optimum costs over as many cycles. Where routes vary, it is the mean
        of that ratio over whole episodes. With a horizon or a discount it is of whole episodes and their
        optimal totals. Each start from empty shelves is part of it, so it is near the long-run gap and not
        the same.

        Returns:
            The gap, its interval, and the cycles and episodes that they rest on.
        """
        return self._record.summary(self._routes_vary)

    def clear(self) -> None:
        """Forget what was recorded so far."""
        self._record = Record(self._problem, len(self._solutions))

    def _measured(self, step: Callable[[], Any]) -> tuple[Any, Floats]:
        """What `step` returns, and each copy's regret over the decisions that it made."""
        # A wrapper may have made a new environment since the last step.
        heard, first = [base._dynamics for base in bases(self)], 0
        totals, weights = np.zeros(len(self._solutions)), np.ones(len(self._solutions))
        for dynamics in heard:
            dynamics.listeners.append(functools.partial(self._hear, first, totals, weights))
            first += dynamics.copies
        try:
            returned = step()
        finally:
            for dynamics in heard:
                dynamics.listeners.pop()
        # Gymnasium has two flags for an episode's end, and Stable-Baselines3 has one.
        self._record.end_step(np.atleast_1d(np.any(returned[2:-1], axis=0)))
        return returned, totals

    def _hear(
        self, first: int, totals: Floats, weights: Floats, dynamics: Dynamics, actions: Integers, idle: Any
    ) -> None:
        """Record one decision of the copies in `dynamics`, which are the batch's from `first` on."""
        moving = np.arange(dynamics.copies) if idle is None else np.flatnonzero(~idle)
        for solution, rows in self._by_solution(dynamics, first, moving):
            states, ages, copies = dynamics.state[rows], dynamics.steps[rows], first + rows
            if (starting := ages == 0).any():
                optima = (
                    solution.cost if solution.problem.average else solution.q_values(states[starting]).min(1)
                )
                self._record.begin(copies[starting], optima)
            regrets = solution.regret(states, actions[rows])
            self._record.add(copies, ages, regrets, solution.cost)
            totals[copies] += weights[copies] * regrets
            weights[copies] *= self._problem.discount or 1.0

    def _by_solution(self, dynamics: Dynamics, first: int, rows: Integers) -> list[tuple[Solution, Integers]]:
        """The `rows` of `dynamics`, grouped by the optimum of their episodes."""
        problem = self._problem
        posed = dynamics.route, dynamics.information, dynamics.cycles
        if (
            self._only
            and posed == (problem.route, problem.information, problem.cycles)
            and not dynamics.routes_vary
        ):
            return [(self._only, rows)]
        if dynamics.cycles != problem.cycles or dynamics.own_demand:
            raise InputError(
                "a wrapper has made a new environment with another horizon, or with demand of its own, so "
                "the episodes cannot be summed up: wrap each environment in RecordRegret"
            )
        self._routes_vary, groups = True, defaultdict(list)
        for row in rows.tolist():
            if dynamics.steps[row] == 0 or self._solutions[first + row] is None:
                own = Problem(dynamics.route_of(row), dynamics.information, problem.cycles, problem.discount)
                self._solutions[first + row] = optimum(own)
            groups[self._solutions[first + row]].append(row)
        return [(solution, np.array(own)) for solution, own in groups.items()]  # type: ignore[misc]


class SingleRegret(RecordRegret, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """`RecordRegret` around a single environment."""

    def __init__(self, env: Any, discount: float | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, discount=discount)
        super().__init__(env, discount)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        obs, info = self.env.reset(seed=seed, options=options)
        return obs, info | {"regret": np.float64(0.0)}

    def step(self, action: Any) -> Any:
        (*outcome, info), found = self._measured(lambda: self.env.step(action))
        return *outcome, info | {"regret": found[0]}


class BatchRegret(RecordRegret, VectorWrapper):
    """`RecordRegret` around a Gymnasium batch."""

    @property
    def autoreset_mode(self) -> Any:
        """TorchRL reads this from the outermost layer."""
        return self.metadata["autoreset_mode"]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        obs, info = self.env.reset(seed=seed, options=options)
        return obs, _with_regrets(info, np.zeros(self.num_envs))

    def step(self, actions: Any) -> Any:
        (*outcome, info), found = self._measured(lambda: self.env.step(actions))
        return *outcome, _with_regrets(info, found)


@functools.cache
def _vec_env_regret() -> type:
    """Made when it is first needed, since importing Stable-Baselines3 loads torch."""
    from stable_baselines3.common.vec_env import VecEnvWrapper

    class VecEnvRegret(RecordRegret, VecEnvWrapper):
        """`RecordRegret` around a Stable-Baselines3 `VecEnv`."""

        def reset(self) -> Any:
            return self.venv.reset()

        def step_async(self, actions: Any) -> None:
            self._actions = actions

        def step_wait(self) -> Any:
            (*outcome, infos), found = self._measured(lambda: self.venv.step(self._actions))
            return *outcome, _with_regrets(infos, found)

    return VecEnvRegret


def _with_regrets(info: Any, found: Floats) -> Any:
    if not isinstance(info, dict):
        return [own | {"regret": regret} for own, regret in zip(info, found, strict=True)]
    info = info | {"regret": found, "_regret": np.ones(len(found), np.bool_)}
    if "final_info" in info:
        ended = info["_final_info"]
        info["final_info"] = info["final_info"] | {"regret": found * ended, "_regret": ended.copy()}
    return info
