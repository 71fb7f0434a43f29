"""Private copies of a user's wrappers, around an environment whose start and demand we decide."""

import contextlib
import functools
from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from vmi_baselines.policy.base import Observations
from vmi_baselines.policy.batches import mapped, rows_of
from vmi_baselines.policy.contract import ContractError
from vmi_baselines.policy.copying import Contents, contents
from vmi_baselines.policy.generators import reseed
from vmi_baselines.policy.layers import MONITORS, bases, below, is_a, is_passive, layers, library_name
from vmi_baselines.problem import Problem
from vmi_gym.engine.dynamics import Dynamics, Outcome
from vmi_gym.env_base import EnvBase
from vmi_gym.random_routes import RandomDynamics, VMIAllocRandomEnv
from vmi_gym.route import Route

_TWO_MASKS = 'Some wrappers change `action_masks()`, and others `info["action_mask"]`'


def wrapper_contents(env: Any) -> Contents:
    """What the wrappers that may change anything hold, and the generators that they can draw from."""
    active = [layer for layer in layers(env) if not is_passive(layer) and not is_a(layer, "VecNormalize")]
    held = [(type(layer), vars(layer) | {"class_attributes": None}) for layer in active]
    return contents((held, [base.np_random for base in bases(env)]))


class ScriptedDynamics(Dynamics):
    """Takes over a private copy of an environment: we say where a reset leads, and what demand follows.

    The environment keeps its own horizon, since that shapes its observations, and loses its time limit.

    Attributes:
        log: The states and the actions of the steps that have not been read yet.
        paid: The sum of the route's rewards so far.
        was_reset: Whether a reset has come through the wrappers since `place`.
        lenient: Whether a wrapper's own starts and ends of episodes are passed over, and not refused.
    """

    def __init__(self, base: Any, problem: Problem, lenient: bool) -> None:
        route, copies = problem.route, base._dynamics.copies
        super().__init__(
            route, copies, information=problem.information, reward=base.reward, cycles=base.cycles
        )
        self.log: deque[tuple[Observations, NDArray[np.int64]]] = deque()
        self._average, self.lenient, self.paid = problem.average, lenient, np.zeros(copies)
        self.place(route.layout.start(problem.cycles))
        base._open(self, base.observation, strict=False, render_mode=None, details=bool(base._details))

    @property
    def finished(self) -> bool:
        return self.cycles is not None and bool(self.state[0, -1] == 0)

    def place(self, states: Observations) -> None:
        """Make the next reset lead to `states`."""
        self._origin, self._under_way, self.was_reset = states[..., : self.state.shape[1]], False, False
        self.log.clear()

    def seed_demand(self, demands: np.random.Generator) -> None:
        """Start each copy's demand from the next number of `demands`."""
        super().seed(slice(None), demands)

    def seed(self, *_: Any, **__: Any) -> None:
        """A wrapper's seeds are ignored, or every run would meet the same demand."""

    seed_each = seed

    def reset(self, which: Any, levels: Any = None) -> None:
        if self._under_way and not self.finished:
            raise ContractError(
                "a wrapper resets the environment in mid-run, which fills the truck and changes the shelves "
                "at no cost, so no score on the route describes it: leave that wrapper out"
            )
        if levels is not None and not (self._average or self.lenient):
            raise ContractError(
                "a wrapper sets the levels at reset, but a total cost is from the route's start: make them "
                "the customers' `initial` levels, or leave that wrapper out"
            )
        self.state[:], self._accrued[:], self.steps[:], self.was_reset = self._origin, 0.0, 0, True
        if self.cycles is not None:
            self.steps[:] = (self.cycles - self.state[:, -1]) * self.layout.decisions

    def step(self, actions: Any, outcome: Outcome, idle: Any = None) -> int:
        self._under_way = True
        self.log.append((self.state.copy(), actions.copy()))
        ended = super().step(actions, outcome, idle)
        self.paid += outcome.rewards
        return ended


class _ScriptedInRandom(ScriptedDynamics):
    """The same in `VMIAllocRandom-v0`, whose observations and masks are those of a larger route."""

    def __init__(self, base: Any, problem: Problem, lenient: bool) -> None:
        self._shown = set_to(base, problem.route)._dynamics
        self.shown_figures, self.only_route = self._shown.shown_figures, problem.route
        self.fitting, self.vectors = self._shown.fitting, self._shown.vectors  # type: ignore[method-assign]
        super().__init__(base, problem, lenient)

    def reset(self, which: Any, levels: Any = None, routes: Any = None) -> None:
        if not self.lenient and any(each != self.route for each in routes or ()):
            raise ContractError("a wrapper chooses another route at reset: leave that wrapper out")
        super().reset(which, levels)

    def masks(self) -> NDArray[np.bool_]:
        return widened(super().masks(), self._shown.layout.actions)

    def new_outcome(self, obs: bool = True, masks: bool = True) -> Outcome:
        wide = np.empty((self.copies * masks, self._shown.layout.actions), np.int8)
        return super().new_outcome(obs, masks=False)._replace(masks=wide)


def shows_route(base: Any) -> bool:
    """Whether one of our environments shows the route's figures, as `VMIAllocRandom-v0` does."""
    return isinstance(base._dynamics, RandomDynamics)


def set_to(base: Any, route: Route) -> VMIAllocRandomEnv:
    """An environment with the spaces of `base`, which shows the route's figures, on `route`. Only read it."""
    return _on_one_route(base._dynamics.route.stops, base._dynamics._scale, route)


@functools.lru_cache(maxsize=1)
def _on_one_route(customers: int, scale: float, route: Route) -> VMIAllocRandomEnv:
    return VMIAllocRandomEnv(customers=customers, scale=scale, routes=[route])


def widened(masks: NDArray[np.bool_], actions: int) -> NDArray[np.bool_]:
    """`masks` for at least so many actions, of which the new ones are infeasible."""
    return masks if masks.shape[1] >= actions else np.pad(masks, ((0, 0), (0, actions - masks.shape[1])))


class _Endless(gym.Wrapper):
    """Goes on where a wrapper's own time limit would cut an episode short."""

    def step(self, action: Any) -> Any:
        obs, reward, terminated, _, info = self.env.step(action)
        script = self.unwrapped._dynamics  # type: ignore[attr-defined]
        if terminated and not (script.finished or script.lenient):
            raise ContractError(
                "a wrapper ends episodes by a rule of its own, so no score on the route describes them: "
                "leave that wrapper out"
            )
        return obs, reward, script.finished, False, info


class Stack:
    """A private copy of some wrappers, single or batch, which takes and gives batches.

    Args:
        env: The copy. Its running statistics are frozen, and its time limits and monitors switched off.
        problem: What is played in it.
        lenient: As for `Environment`.

    Attributes:
        obs: What the outermost wrapper shows now.
        notes: The caveats that its masks call for.
    """

    def __init__(self, env: Any, problem: Problem, lenient: bool) -> None:
        for layer in reversed(list(layers(env))):
            _quieten(layer)
        self._bases, self._paid, self.notes = bases(env), 0.0, set[str]()
        self.scripts = [
            (_ScriptedInRandom if shows_route(base) else ScriptedDynamics)(base, problem, lenient)
            for base in self._bases
        ]
        self.count, self.is_single = sum(script.copies for script in self.scripts), isinstance(env, gym.Env)
        self.env, self._endless = env, _Endless(env) if self.is_single else env
        for base in self._bases:
            base.np_random = np.random.default_rng(0)

    def reseed(self, seeds: np.random.Generator, users: list[Any]) -> None:
        """Seed the wrappers' generators, so that no two copies draw alike. Leave the `users` alone."""
        reseed((each for each in wrapper_contents(self.env).generators if each not in users), seeds)

    def reset(self, states: Observations) -> Any:
        """Start an episode in `states`, which has a row for each copy, and return its observations."""
        first = 0
        for script in self.scripts:
            script.place(states[first : first + script.copies])
            first += script.copies
        found = self._endless.reset()
        self._show(*((found, self.env.unwrapped.reset_infos) if is_a(self.env, "VecEnv") else found))
        if not all(script.was_reset for script in self.scripts) and bases(self.env) != self._bases:
            raise ContractError(
                "a wrapper makes a new environment at each reset, so the route is not known beforehand: "
                "reset the one that it wraps"
            )
        return self.obs

    def step(self, actions: Any) -> None:
        """Step each copy. A single episode that has ended stays as it is."""
        if not (self.is_single and self.scripts[0].finished):
            obs, rewards, *_, info = self._endless.step(rows_of(actions, 0) if self.is_single else actions)
            self._show(obs, info)
            # A wrapper's reward need not be a number.
            with contextlib.suppress(TypeError, ValueError):
                self._paid += float(rewards) if self.is_single else float(np.sum(rewards))

    def pays_the_routes_rewards(self) -> bool:
        """Whether the wrappers' rewards so far sum to those of the route."""
        return bool(np.isclose(self._paid, sum(script.paid.sum() for script in self.scripts), rtol=1e-5))

    def _show(self, obs: Any, info: Any) -> None:
        self.obs = mapped(lambda part: np.array(part)[None] if self.is_single else np.array(part), obs)
        self._info = info

    def masks(self, method_only: bool) -> NDArray[np.bool_]:
        """The masks that the wrappers show: by `action_masks()` or in `info`, whichever they have changed."""
        by_method = np.array(_method_masks(self.env), np.bool_)
        infos = [self._info] if isinstance(self._info, dict) else self._info
        if any(each.get("action_mask") is None for each in infos):
            return by_method
        in_info = np.array([each["action_mask"] for each in infos], np.bool_).reshape(self.count, -1)
        if np.array_equal(in_info, by_method):
            return by_method
        plain = np.concatenate([script.masks() for script in self.scripts])
        if np.array_equal(in_info, plain):
            return by_method
        if method_only:
            self.notes.add(
                'A wrapper shows another mask in `info["action_mask"]` than by `action_masks()`. The model '
                "was given the second, as Stable-Baselines3 gives it."
            )
            return by_method
        if np.array_equal(by_method, plain):
            return in_info
        if in_info.shape == by_method.shape and all(map(_is_nested, in_info, by_method)):
            self.notes.add(f"{_TWO_MASKS}. The policy was given the narrower mask.")
            return in_info & by_method
        raise ContractError(f"{_TWO_MASKS}, and the two contradict each other: change both alike")


def _is_nested(a: NDArray[np.bool_], b: NDArray[np.bool_]) -> bool:
    return bool((a <= b).all() or (b <= a).all())


def _method_masks(layer: Any) -> Any:
    if "action_masks" in vars(layer) or hasattr(type(layer), "action_masks"):
        return np.atleast_2d(layer.action_masks())
    if is_a(layer, "VecEnvWrapper"):
        return np.stack(layer.env_method("action_masks"))
    return np.concatenate([_method_masks(inner) for inner in below(layer)])


def _quieten(layer: Any) -> None:
    held = vars(layer)
    if library_name(layer) in (*MONITORS, "TimeLimit"):
        for method in ("reset", "step_wait") if "venv" in held else ("reset", "step"):
            held[method] = getattr(below(layer)[0], method)
    elif "envs" in held and not isinstance(layer, EnvBase):
        layer.envs = [_Endless(each) for each in layer.envs]
    elif is_a(layer, "RecordRegret"):
        # The copy shares the user's record until then.
        layer.clear()
    if held.get("autoreset_mode") is AutoresetMode.DISABLED:
        layer.autoreset_mode = AutoresetMode.NEXT_STEP
    if hasattr(type(layer), "update_running_mean"):
        layer.update_running_mean = False
    if "obs_rms" in held and "training" in held:
        layer.training = False
