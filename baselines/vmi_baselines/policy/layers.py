"""The layers of a user's environment, and what is known of those that come from a library.

Other libraries' classes are told by name, so that nothing here imports torch.
"""

import functools
import operator
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorRewardWrapper

from vmi_gym.env import SingleEnv
from vmi_gym.env_base import EnvBase
from vmi_gym.route import Route
from vmi_gym.support.errors import InputError
from vmi_gym.vector_env import BatchEnv

_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib", "minari", "vmi_gym", "vmi_baselines")
# These write files, open windows or police episodes, and a private copy must do none of that.
MONITORS = {
    *("Monitor", "VecMonitor", "DataCollector", "RecordVideo", "VecVideoRecorder", "HumanRendering"),
    *("RenderCollection", "PassiveEnvChecker", "OrderEnforcing", "Autoreset"),
}
# These may keep counts or change rewards, but hand observations and actions on as they are.
_PASSIVE = MONITORS | {
    *("TimeLimit", "RecordEpisodeStatistics", "NormalizeReward", "DictInfoToList", "VecCheckNan"),
    *("SingleRegret", "BatchRegret", "VecEnvRegret", "_Endless"),
    *("DummyVecEnv", "SyncVectorEnv", "SB3VecEnv"),
}


def library_name(thing: Any) -> str:
    """The name of the class of `thing` if a known library made it, and otherwise nothing."""
    kind = type(thing)
    return kind.__name__ if _from_library(kind) else ""


def is_a(thing: Any, *names: str) -> bool:
    """`isinstance`, for classes of the known libraries."""
    return not _library_bases(type(thing)).isdisjoint(names)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=1024)
def _library_bases(kind: type) -> frozenset[str]:
    return frozenset(each.__name__ for each in kind.__mro__ if _from_library(each))


def _from_library(kind: type) -> bool:
    return str(kind.__module__).partition(".")[0] in _LIBRARIES


def is_ours(module: Any) -> bool:
    """Whether the module of this name is part of this project."""
    return str(module).partition(".")[0] in ("vmi_gym", "vmi_baselines", "vmi_agents")


def is_stock_model(thing: Any) -> bool:
    """Whether `thing` answers with the `predict` of Stable-Baselines3 itself, which hides no memory."""
    module = getattr(getattr(type(thing), "predict", None), "__module__", None) or ""
    return module.startswith(("stable_baselines3.", "sb3_contrib."))


def is_environment(thing: Any) -> bool:
    return isinstance(thing, gym.Env | VectorEnv) or is_a(thing, "VecEnv")


def is_parallel(layer: Any) -> bool:
    """Whether the copies of this batch live in other processes."""
    return is_a(layer, "SubprocVecEnv", "AsyncVectorEnv")


def below(layer: Any) -> list[Any]:
    """What `layer` wraps, or the single environments that it makes a batch of."""
    if isinstance(layer, EnvBase):
        return []
    held = vars(layer)
    for name in "venv", "batch", "env":
        if is_environment(held.get(name)):
            return [held[name]]
    return list(held.get("envs", ()))


def layers(env: Any) -> Iterator[Any]:
    """Every layer of `env`, each before those below it, and the copies of a batch in their order."""
    yield env
    for inner in below(env):
        yield from layers(inner)


def bases(env: Any) -> list[Any]:
    """Our own environments at the bottom of `env`. Any other is refused."""
    if isinstance(env, EnvBase):
        return [env]
    if not (inner := below(env)):
        raise InputError(
            f"the environment is built on {type(env).__name__}: give one that is built on VMIAlloc-v0, or "
            "on another of this project's"
        )
    return [base for each in inner for base in bases(each)]


def common_setting(env: Any, name: str) -> Any:
    """The "route", "information" or "cycles" that the dynamics of all the copies in `env` have."""
    found = [base._dynamics for base in bases(env)]
    first, *others = map(_only_route if name == "route" else operator.attrgetter(name), found)
    if any(other != first for other in others):
        raise InputError(
            f"the copies of the environment differ in their {name}, so they have no one optimum: give an "
            "environment whose copies are alike"
        )
    return first


def _only_route(dynamics: Any) -> Route:
    if dynamics.own_demand:
        raise InputError(
            "the environment's demand is your own, so the route's optimum is that of another problem: leave "
            "`demand` out, or compare policies by the rewards that they get there"
        )
    if (route := getattr(dynamics, "only_route", None) if dynamics.routes_vary else dynamics.route) is None:
        raise InputError(
            "the environment draws a new route for each episode, so it has no one optimum: give one route, "
            "or measure the policy in your own loop with RecordRegret(env).summary()"
        )
    return route


def is_passive(layer: Any) -> bool:
    """Whether `layer` is known to leave observations, masks and actions alone."""
    if library_name(layer) == "VecNormalize":
        return not layer.norm_obs
    if library_name(layer) in _PASSIVE:
        return True
    kinds = SingleEnv, BatchEnv, gym.RewardWrapper, VectorRewardWrapper
    same = _only_as(layer, *kinds, methods=("step", "reset", "action_masks"))
    return same and "action_masks" not in vars(layer)


def changes_rewards(layer: Any) -> bool:
    """Whether `layer` is of a kind that is made to change rewards."""
    if is_a(layer, "VecNormalize"):
        return bool(layer.norm_reward)
    return isinstance(layer, gym.RewardWrapper | VectorRewardWrapper) or is_a(layer, "NormalizeReward")


def may_change_actions(layer: Any) -> bool:
    return not (is_passive(layer) or _only_as(layer, gym.ObservationWrapper, VectorObservationWrapper))


def _only_as(layer: Any, *kinds: Any, methods: tuple[str, ...] = ("step", "reset")) -> bool:
    """Whether `layer` is of one of these kinds, and has left that kind's `methods` as they are."""
    own = type(layer)
    return any(
        issubclass(own, kind)
        and all(getattr(own, name, None) is getattr(kind, name, None) for name in methods)
        for kind in kinds
    )


def spaces_of(env: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """The observation and action spaces of one copy."""
    if isinstance(env, VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def statistics(layer: Any) -> list[Any]:
    """The running means with which `layer` normalises observations, if it does."""
    held = vars(layer)
    found = held.get("obs_rms") if held.get("norm_obs", True) else None
    return [] if found is None else list(found.values()) if isinstance(found, dict) else [found]
