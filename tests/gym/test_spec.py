from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

from vmi_gym import Route, TianshouObservation

ROUTES = [replace(Route.load("water"), pickups=True), Route.load("lumpy"), Route.load("depot")]


@pytest.mark.parametrize("route", ROUTES)
def test_an_environment_is_rebuilt_from_its_json(route):
    env = TianshouObservation(gym.make("VMIAllocFinite-v0", route=route, observation="vector"))
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert rebuilt.unwrapped.route == env.spec.kwargs["route"] == route
    assert data_equivalence(rebuilt.reset(seed=1), env.reset(seed=1))


def test_a_batch_and_a_path_are_rebuilt_too(tmp_path):
    ROUTES[0].save(tmp_path / "mine.toml")
    for route in ROUTES[0], tmp_path / "mine.toml":
        rebuilt = gym.make_vec(EnvSpec.from_json(gym.make_vec("VMIAlloc-v0", 3, route=route).spec.to_json()))
        assert (rebuilt.route, rebuilt.num_envs) == (ROUTES[0], 3)


@pytest.mark.parametrize("observation", ["discrete", "vector"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("VMIAlloc-v0", {"route": "depot"}),
        ("VMIAllocFinite-v0", {"route": "lost-sales"}),
        ("VMIAllocHidden-v0", {}),
    ],
)
def test_gymnasiums_checker_and_what_recorders_need_of_info(name, options, observation):
    env = gym.make(name, observation=observation, **options)
    check_env(env.unwrapped, skip_render_check=True)
    infos = env.reset(seed=0)[-1], env.step(0)[-1]
    assert infos[0].keys() == infos[1].keys() == {"action_mask", "clipped"}
    assert all(isinstance(value, np.ndarray | np.generic) for info in infos for value in info.values())


def test_a_batch_is_rebuilt_when_its_mode_is_the_enum():
    mode = gym.vector.AutoresetMode.SAME_STEP
    spec = gym.make_vec("VMIAlloc-v0", 2, autoreset_mode=mode).spec
    assert gym.make_vec(EnvSpec.from_json(spec.to_json())).autoreset_mode is mode


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("VMIAlloc-v0", {"demand": np.arange(8).reshape(2, 4), "reward": "realised", "details": True}),
        ("VMIAllocRandom-v0", {"routes": [Route.load("unlike"), "default"], "scale": 2}),
    ],
)
def test_a_trace_and_a_list_of_routes_are_rebuilt(name, options):
    env = gym.make(name, **options)
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert rebuilt.spec == env.spec
    assert data_equivalence(*([each.reset(seed=1), *map(each.step, [2] * 8)] for each in (rebuilt, env)))
