"""Regret: what a decision costs beyond the best one, by the optimal action values."""

import functools
from collections import deque
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import NDArray
from scipy import special

from vmi_baselines.policy.layers import bases, common_setting, is_a, is_environment, is_parallel, layers
from vmi_baselines.policy.taps import Decisions, logging_to
from vmi_baselines.problem import Problem
from vmi_baselines.solver import Solution, optimum
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

Floats = NDArray[np.float64]

# The share of the cost by which ties and an exact score's own error may set the two apart.
_ERROR = 2e-8


def cost_interval(solution: Solution, run_regrets: Floats) -> tuple[float, float]:
    """A 95% interval for the optimum plus the mean regret, which allows for the solver's error too.

    A good policy's regret comes in rare lumps, and Student's interval then lies too low. This is that
    interval with the skew taken out by a cubic (Hall, 1992).
    """
    count, mean, spread = len(run_regrets), run_regrets.mean(), run_regrets.std(ddof=1)
    error = _ERROR * solution.upper
    skew = np.mean((run_regrets - mean) ** 3) / spread**3 if spread > error else 0.0
    ends = np.array([1, -1]) * special.stdtrit(count - 1, 0.975) / np.sqrt(count) - skew / (6 * count)
    root = np.cbrt(1 + skew * ends)
    low, high = mean - spread * 3 * ends / (root**2 + root + 1)
    return float(solution.lower + max(low, 0.0) - error), float(solution.upper + high + error)


class RecordRegret:
    """Adds `info["regret"]`: the exact loss of the action just carried out, against the best one.

    In the long run, the regret of a cycle equals the policy's cost less the optimum, for any policy. On a
    finite horizon, or with `discount`, the sum or discounted sum over an episode has that difference as its
    mean. Regret is in expected costs, whichever reward the environment pays. It is 0 at a reset.

    Wrappers that change observations or actions may lie on either side. The action is read where it is
    carried out, after clipping.

    Args:
        env: A Gymnasium environment, single or batch, or a Stable-Baselines3 `VecEnv`. Its route is solved
            here, for its own information and horizon.
        discount: Measure against the optimum for this discount for each decision, and not the long-run one.

    Attributes:
        solution: The optimum that regret is measured against.

    Raises:
        TooLargeError: At once, if the route is too large to solve.

    Example:
        >>> env = RecordRegret(gym.make("vmi_gym:VMIAlloc-v0"))
        >>> obs, info = env.reset(seed=0)
        >>> best = env.solution.policy(obs)
        >>> float(env.step(best)[-1]["regret"]), bool(env.step(0)[-1]["regret"] > 0)
        (0.0, True)
    """

    solution: Solution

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
        route, information, cycles = (common_setting(env, key) for key in ("route", "information", "cycles"))
        self.solution = optimum(Problem(route, information, cycles, discount))
        self._bases = bases(env)
        super().__init__(env)  # type: ignore[call-arg]

    def _measured(self, step: Callable[[], Any]) -> tuple[Any, Floats]:
        """What `step` returns, and each copy's regret over the decisions that it made."""
        taps = [base._dynamics for base in self._bases]
        logs: list[deque[Decisions]] = [deque() for _ in taps]
        for tap, log in zip(taps, logs, strict=True):
            tap.listeners.append(logging_to(log))
        try:
            returned = step()
        finally:
            for tap in taps:
                tap.listeners.pop()
        found = [np.zeros(tap.copies) for tap in taps]
        for total, log in zip(found, logs, strict=True):
            for turn, (states, actions, idle) in enumerate(log):
                weight = (self.solution.problem.discount or 1.0) ** turn * (1 if idle is None else ~idle)
                total += weight * self.solution.regret(states, actions)
        return returned, np.concatenate(found)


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
