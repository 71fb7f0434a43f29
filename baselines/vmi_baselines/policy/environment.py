"""A user's environment: the problem that it poses, and private copies of its wrappers."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from vmi_baselines.policy.base import Observations
from vmi_baselines.policy.copying import environment_copier
from vmi_baselines.policy.fit import own_normaliser, was_normalised, within_horizon
from vmi_baselines.policy.layers import (
    bases,
    below,
    common_setting,
    is_a,
    is_environment,
    is_parallel,
    is_passive,
    layers,
    library_name,
    spaces_of,
    statistics,
)
from vmi_baselines.policy.stack import Stack, holdings_of
from vmi_baselines.problem import Problem
from vmi_gym.env_base import EnvBase
from vmi_gym.layout import Layout
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError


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
    """

    def __init__(self, source: Any, lenient: bool = False) -> None:
        self._lenient = lenient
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
        self.copies = sum(base._dynamics.copies for base in bases(env))

    def setting(self, name: str) -> Any:
        """The "route", "information" or "cycles" that all the copies have."""
        return common_setting(self._env, name)

    def shown(self, states: Observations, layout: Layout) -> Any:
        """`states` as our environment at the bottom would show them, on the route that has `layout`."""
        states = within_horizon(layout.width, self.base.cycles, states)
        return layout.to_vector(states, self.base.cycles) if self.base.observation == "vector" else states

    def normalised(self, obs: Any) -> Any:
        """`obs` after the outermost `VecNormalize`, whose statistics stay as they are."""
        for normaliser in reversed(self._normalisers):
            obs = normaliser.normalize_obs(obs)
        return obs

    def require_suits(self, problem: Problem) -> None:
        """Refuse a problem that these wrappers cannot show."""
        base, layout = self.base, problem.route.layout
        own = base.layout.observation_space(None, base.observation), base.layout.actions
        if own != (layout.observation_space(None, base.observation), layout.actions):
            raise InputError(
                f"the policy's environment has the route ({base._dynamics.route}), whose observations or "
                f"actions differ from those of ({problem.route}): use the route that it was trained on"
            )
        within_horizon(layout.width, base.cycles, layout.start(problem.cycles)[None])
        for layer in self.wrappers if problem.cycles is None else ():
            if is_a(layer, "TimeAwareObservation", "TimeFeatureWrapper"):
                raise InputError(
                    f"{type(layer).__name__} shows the time in an episode, and an endless run would take "
                    "that past all that the policy has seen: give cycles, to score one episode"
                )

    def require_statistics_of(self, policy: Any) -> None:
        """Refuse an environment that does not normalise as `policy` is used to."""
        found = [each for layer in layers(self._env) for each in statistics(layer)]
        fix = "pass the training environment, or load its statistics, as VecNormalize.load does"
        if was_normalised(policy) and not found:
            raise InputError(
                f"the model was trained under VecNormalize, but this environment has none: {fix}"
            )
        if getattr(policy, "num_timesteps", None) != 0 and any(map(_is_blank, found)):
            raise InputError(f"the environment's normaliser has no statistics yet: {fix}")
        if (own := own_normaliser(policy)) is not None:
            for each in statistics(own):
                if not any(np.array_equal(each.mean, other.mean) for other in found):
                    warnings.warn(f"the model's own normaliser has other statistics: {fix}", stacklevel=1)

    def stacks(self, problem: Problem, seeds: np.random.Generator) -> Iterator[Stack]:
        """Ever more private copies of the wrappers, each around our environment set to `problem`."""
        taken = {id(each) for each in holdings_of(self._env).generators}
        while True:
            for part in _peeled(self._make())[1]:
                yield Stack(part, problem, seeds, taken, self._lenient)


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
        copy = environment_copier(env)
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
