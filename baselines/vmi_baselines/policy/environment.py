"""A user's environment: the problem that it poses, and private copies of its wrappers."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from vmi_baselines.policy.base import Policy
from vmi_baselines.policy.copying import Copier
from vmi_baselines.policy.layers import (
    bases,
    below,
    changes_rewards,
    common_setting,
    is_environment,
    is_parallel,
    is_passive,
    layers,
    library_name,
    spaces_of,
    statistics,
)
from vmi_baselines.policy.spaces import Form, own_normaliser, was_normalised, within_horizon
from vmi_baselines.policy.stacks import Stack, set_to, shows_route, wrapper_contents
from vmi_baselines.problem import Problem
from vmi_gym.env_base import EnvBase
from vmi_gym.layout import Layout
from vmi_gym.route import Route
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

OTHER_REWARDS = "The environment pays other rewards than the route's, and this score is in the route's costs."
# Statistics of fewer observations than this are worth a note.
_FEW_OBSERVATIONS = 1000


class UncopyableError(InputError):
    """The environment cannot be used without changing the user's own."""


class Environment:
    """A user's environment, which is only ever read.

    Args:
        source: A Gymnasium environment, single or batch, a Stable-Baselines3 `VecEnv`, or a function that
            makes one.
        lenient: Whether a wrapper's own ways of starting and ending episodes are passed over, and not
            refused. That is right where a route was asked for, and the wrappers only came with the model.

    Attributes:
        wrappers: Those that may change observations, masks or actions, but for an outermost `VecNormalize`.
        observation_space, action_space: Of one copy, as the policy meets them.
        base: The first of our environments at the bottom.
        users_generators: Among these are the generators that all copies share with the user's own wrappers.
    """

    def __init__(self, source: Any, lenient: bool = False) -> None:
        self.lenient = lenient
        env = source if is_environment(source) else source() if callable(source) else None
        if not is_environment(env):
            raise InputError(
                f"the environment is {checks.shown(source if env is None else env)}: give a Gymnasium "
                "environment, a Stable-Baselines3 VecEnv, or a function that returns one"
            )
        if any(map(is_parallel, layers(env))) or _peeled(env)[1]:
            self._make, env = _maker(env, None if env is source else source)
        self._env, self.base = env, bases(env)[0]
        self._normalisers, parts = _peeled(env)
        self.wrappers = [layer for part in parts for layer in layers(part) if not is_passive(layer)]
        self.observation_space, self.action_space = spaces_of(env)
        self._digest, self.users_generators, _ = wrapper_contents(env)
        self.copies = sum(base._dynamics.copies for base in bases(env))

    def setting(self, name: str) -> Any:
        """The "route", "information" or "cycles" that all the copies have."""
        return common_setting(self._env, name)

    def form(self, route: Route) -> Form:
        """The function from states of `route` to what a policy would see of them without `wrappers`."""
        base, layout = self.base, route.layout
        shown: Form = (
            partial(layout.to_vector, cycles=base.cycles) if base.observation == "vector" else np.asarray
        )
        if shows_route(base):
            shown = set_to(base, route)._get_obs
        return lambda states: self.normalised(shown(within_horizon(layout.width, base.cycles, states)))

    def normalised(self, obs: Any) -> Any:
        """`obs` after the outermost `VecNormalize`, whose statistics stay as they are."""
        for normaliser in reversed(self._normalisers):
            obs = normaliser.normalize_obs(obs)
        return obs

    def require_suits(self, problem: Problem) -> None:
        """Refuse a problem that these wrappers cannot show."""
        base, layout = self.base, problem.route.layout
        if shows_route(base):
            base._dynamics.fitting("route", problem.route)
        elif _spaces_differ(base._dynamics.layout, layout, base.observation):
            raise InputError(
                f"the policy's environment has the route ({base._dynamics.route}), whose observations or "
                f"actions differ from those of ({problem.route}): use the route that it was trained on"
            )
        within_horizon(layout.width, base.cycles, layout.start(problem.cycles)[None])

    def notes_for(self, policy: Any) -> list[str]:
        """The caveats of scoring `policy` here. It is refused if it is used to other statistics."""
        # A `Policy` is shown the states themselves, whatever is normalised.
        seen_through = () if isinstance(policy, Policy) else layers(self._env)
        normalisers = [(layer, each) for layer in seen_through for each in statistics(layer)]
        fix = "pass the training environment, or load its statistics, as VecNormalize.load does"
        notes, doubts = (
            [OTHER_REWARDS] * (not self.lenient and any(map(changes_rewards, layers(self._env)))),
            [],
        )
        if not normalisers and (normalised := was_normalised(policy)):
            raise InputError(
                f"the model was trained under VecNormalize, but this environment has none: {fix}"
            )
        if not normalisers and normalised is None:
            doubts.append(
                "The model was trained under VecNormalize. Unless that had norm_obs=False, this score is "
                f"wrong: {fix}."
            )
        for layer, each in normalisers:
            seen = int(getattr(each, "count", 0))
            # A normaliser that has been with the model from its start is the right one, however new.
            if seen >= getattr(policy, "num_timesteps", math.inf):
                continue
            if (
                _is_blank(each)
                or 0 < seen <= getattr(layer, "num_envs", 1) * self.base._dynamics.layout.decisions
            ):
                raise InputError(
                    f"the environment's normaliser has no statistics yet, or less than a cycle's: {fix}"
                )
            if 0 < seen < _FEW_OBSERVATIONS:
                notes.append(f"The normaliser's statistics were frozen after only {seen} observations.")
        own = own_normaliser(policy)
        for each in statistics(own) if own else ():
            if not any(np.array_equal(each.mean, other.mean) for _, other in normalisers):
                doubts.append(f"The model's own normaliser has other statistics: {fix}.")
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=1)
        return notes + doubts

    def has_changed(self) -> bool:
        """Whether stepping the copies has changed what they share, in a class or a global."""
        return self._digest != wrapper_contents(self._env).digest

    @property
    def is_plain(self) -> bool:
        """Whether the policy meets our environment's own observations and actions."""
        return not (self.wrappers or self._normalisers)

    def stacks(self, problem: Problem, seeds: np.random.Generator) -> Iterator[Stack]:
        """Ever more private copies of the wrappers, each around our environment set to `problem`."""
        while True:
            for part in _peeled(self._make())[1]:
                stack = Stack(part, problem, self.lenient)
                stack.reseed(seeds, self.users_generators)
                yield stack


def own_environment(policy: Any) -> Environment | None:
    """The environment that a Stable-Baselines3 model holds, if it is one of ours and can be read."""
    env = policy.get_env() if hasattr(policy, "get_env") else None
    if not is_environment(env):
        return None
    if not all(below(each) or is_parallel(each) or isinstance(each, EnvBase) for each in layers(env)):
        return None
    try:
        return Environment(env, lenient=True)
    except UncopyableError as error:
        if any(hasattr(type(each), "action") or hasattr(type(each), "observation") for each in layers(env)):
            raise
        warnings.warn(
            f"the model is taken without the wrappers that it was trained with, since {error}", stacklevel=1
        )
        return None


def _spaces_differ(a: Layout, b: Layout, observation: str) -> bool:
    return a.actions != b.actions or a.observation_space(None, observation) != b.observation_space(
        None, observation
    )


def _is_blank(means: Any) -> bool:
    return bool(np.all(getattr(means, "mean", 1) == 0) and np.all(getattr(means, "var", 0) == 1))


def _peeled(env: Any) -> tuple[list[Any], list[Any]]:
    """The outermost `VecNormalize`s, and the parts below them that must be stepped, if any must."""
    normalisers, parts = [], [env]
    while all(below(part) and is_passive(part) for part in parts) or library_name(parts[0]) == "VecNormalize":
        normalisers += [part for part in parts if not is_passive(part)]
        parts = [inner for part in parts for inner in below(part)]
    return normalisers, [] if all(is_passive(layer) for part in parts for layer in layers(part)) else parts


def _maker(env: Any, function: Callable[[], Any] | None) -> tuple[Callable[[], Any], Any]:
    """A function that makes environments like `env` which are ours to change, and a first one."""
    try:
        copy = Copier(env)
        return copy, copy()
    except Exception as error:
        cause = f"the environment cannot be copied ({error})"
    if any(map(is_parallel, layers(env))):
        raise UncopyableError(f"{cause}: pass a function that makes it anew, without worker processes")
    if function is None:
        raise UncopyableError(
            f"{cause}, and scoring must not disturb your own: pass a function that makes one, as in "
            "score(model, make_env)"
        )
    if bases(function())[0] is bases(env)[0]:
        raise UncopyableError(f"{cause}, and the function returns the same one each time: make a new one")
    return function, env
