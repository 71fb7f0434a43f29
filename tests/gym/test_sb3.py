import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

pytest.importorskip("stable_baselines3")

from stable_baselines3.common.vec_env import DummyVecEnv

from vmi_gym.sb3 import SB3VecEnv


@pytest.mark.parametrize(
    ("name", "options"),
    [("VMIAlloc-v0", {"max_cycles": 2}), ("VMIAllocFinite-v0", {"cycles": 2, "reward": "realised"})],
)
def test_it_is_stable_baselines_loop_over_single_environments(name, options):
    ours = SB3VecEnv("mixed", 3, **options)
    theirs = DummyVecEnv([lambda: gym.make(name, route="mixed", **options)] * 3)
    for env in (ours, theirs):
        env.seed(4)
        env.set_options([{}, {"levels": [1, 2, 1]}, {}])
    for _ in range(2):
        assert data_equivalence(ours.reset(), theirs.reset())
        for actions in np.random.default_rng(0).integers(5, size=(15, 3)):
            (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
            assert data_equivalence(arrays, expected, exact=True)
            for info, other, done in zip(infos, expected_infos, arrays[2], strict=True):
                keys = ["clipped", "terminal_observation", "TimeLimit.truncated"] if done else ["clipped"]
                assert data_equivalence(info, {key: other[key] for key in keys})
            assert data_equivalence(ours.env_method("action_masks"), theirs.env_method("action_masks"))


@pytest.mark.parametrize(
    ("name", "options"),
    [("VMIAlloc-v0", {"details": True}), ("VMIAllocRandom-v0", {"details": True}), ("VMIAllocHidden-v0", {})],
)
def test_each_copy_answers_as_in_stable_baselines_own_batch(name, options):
    ours = SB3VecEnv(num_envs=3, env_id=name, max_cycles=1, **options)
    theirs = DummyVecEnv([lambda: gym.make(name, max_cycles=1, **options)] * 3)
    chosen = {"route": "default"} if "Random" in name else {"levels": [1, 2, 1, 0]}
    for env in (ours, theirs):
        env.seed(4)
        env.set_options([{}, chosen, {}])
    assert data_equivalence(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(5, size=(9, 3)):
        assert data_equivalence(ours.reset_infos, theirs.reset_infos)
        (obs, *_, infos), (expected, *_, expected_infos) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(obs, expected)
        for info, other in zip(infos, expected_infos, strict=True):
            assert other.keys() - info.keys() <= {"action_mask", "TimeLimit.truncated"}
            assert data_equivalence(info, {key: other[key] for key in info})
        assert data_equivalence(ours.get_attr("state", [2, 0]), theirs.get_attr("state", [2, 0]))
        assert data_equivalence(
            *([masks() for masks in env.get_attr("action_masks")] for env in (ours, theirs))
        )
    for attribute in "observation_space", "action_space", *["route"] * ("Hidden" not in name):
        assert ours.get_attr(attribute) == theirs.get_attr(attribute)


def test_episodes_last_100_cycles_unless_told():
    env = SB3VecEnv()
    env.reset()
    assert [env.step(np.array([1]))[2][0] for _ in range(400)] == [False] * 399 + [True]


def test_attributes_and_methods():
    env = SB3VecEnv("mixed", 3)
    env.reset()
    env.step(np.array([0, 1, 3]))
    assert env.has_attr("action_masks")
    assert not env.has_attr("nothing")
    assert [mask.sum() for mask in env.env_method("action_masks", indices=[2, 0])] == [2, 5]
    env.set_attr("strict", True)
    assert env.get_attr("strict", 1) == [True]
    with pytest.raises(NotImplementedError, match="share"):
        env.set_attr("strict", False, indices=0)


def test_frames_are_tiled():
    env = SB3VecEnv("mixed", 2, render_mode="rgb_array")
    env.reset()
    assert env.render().shape == (640, 640, 3)
