import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from vmi_gym import InputError, Route
from vmi_gym.vector_env import BatchEnv

EVERY_OPTION = replace(Route.load("default"), pickups=True, accounting="period")


def assert_same_info(ours, theirs):
    for key, value in theirs.items():
        if key[0] != "_":
            has = theirs[f"_{key}"]
            assert ours[f"_{key}"][has].all()
            if key == "final_info":
                assert_same_info(ours[key], value)
            else:
                np.testing.assert_array_equal(np.stack(ours[key][has]), np.stack(value[has]))
    for key in ("_final_obs", "_final_info"):
        np.testing.assert_array_equal(ours.get(key), theirs.get(key))


def assert_same(ours, theirs):
    assert data_equivalence(ours[:-1], theirs[:-1], exact=True)
    assert_same_info(ours[-1], theirs[-1])


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("VMIAlloc-v0", {"max_cycles": 2}),
        ("VMIAlloc-v0", {"route": "water", "information": "complete", "max_episode_steps": 7}),
        (
            "VMIAlloc-v0",
            {"route": EVERY_OPTION, "information": "updated", "reward": "realised", "max_cycles": 2},
        ),
        ("VMIAllocFinite-v0", {"route": "mixed", "reward": "realised", "cycles": 2}),
        ("VMIAllocFinite-v0", {"route": "depot", "reward": "realised", "cycles": 2, "observation": "vector"}),
        ("VMIAllocHidden-v0", {"max_cycles": 2}),
        ("VMIAlloc-v0", {"demand": np.arange(8).reshape(2, 4), "reward": "realised", "details": True}),
        (
            "VMIAllocFinite-v0",
            {"demand": lambda rng, t: rng.poisson(t, 4), "reward": "realised", "cycles": 2},
        ),
        ("VMIAllocRandom-v0", {"max_cycles": 2, "reward": "realised", "details": True}),
        ("VMIAllocRandom-v0", {"max_cycles": 2, "routes": ["default", "tight"], "scale": 2}),
    ],
)
def test_the_batch_is_gymnasiums_loop_over_single_environments(name, options, mode):
    batch = gym.make_vec(name, 5, autoreset_mode=mode, **options)
    loop = gym.make_vec(name, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert isinstance(batch, BatchEnv)
    assert batch.metadata["autoreset_mode"] is mode
    assert (batch.observation_space, batch.action_space) == (loop.observation_space, loop.action_space)
    assert_same(batch.reset(seed=7), loop.reset(seed=7))
    batch.action_space.seed(0)
    for step in range(40):
        actions = batch.action_space.sample()
        ours = batch.step(actions)
        assert_same(ours, loop.step(actions))
        assert (batch.action_masks() == ours[-1]["action_mask"]).all()
        again = (ours[2] | ours[3]) & (mode is AutoresetMode.DISABLED)
        # From here on, the copies stand at different stops.
        again[1:3] |= step == 2
        if again.any():
            assert_same(*(env.reset(options={"reset_mask": again}) for env in (batch, loop)))


def run(env, seed, steps=30):
    env.reset(seed=seed)
    return np.array([env.step(np.full(env.num_envs, 2))[0] for _ in range(steps)])


def test_a_copy_depends_on_its_seed_alone():
    many = run(gym.make_vec("VMIAlloc-v0", 700), 10)
    assert (run(gym.make_vec("VMIAlloc-v0", 3), 265) == many[:, 255:258]).all()
    assert (run(gym.make_vec("VMIAlloc-v0", 2), [709, np.int64(10)]) == many[:, [699, 0]]).all()


def test_unseeded_copies_differ():
    runs = np.hstack(
        [run(gym.make_vec("VMIAlloc-v0", 3), seed, 100) for seed in (None, None, [4, None, None])]
    )
    assert np.unique(runs, axis=1).shape[1] == 9


def test_start_levels():
    env = gym.make_vec("VMIAlloc-v0", 2, route="mixed")
    assert env.reset(options={"levels": [1, 2, 0]})[0][:, 2:].tolist() == [[1, 2, 0]] * 2
    obs, _ = env.reset(options={"levels": [[3, 3, 2], [0, 4, 1]], "reset_mask": [False, True]})
    assert obs[:, 2:].tolist() == [[1, 2, 0], [0, 4, 1]]


@pytest.mark.parametrize("limit", [-1, None])
def test_no_limit_in_steps_leaves_the_one_in_cycles(limit):
    env = gym.make_vec("VMIAlloc-v0", 2, max_episode_steps=limit, max_cycles=2)
    env.reset()
    assert [env.step([0, 0])[3].all() for _ in range(8)] == [False] * 7 + [True]


def test_strict_names_the_copy_and_ignores_one_that_is_resetting():
    env = gym.make_vec("VMIAlloc-v0", 2, route="mixed", strict=True, max_episode_steps=1)
    env.reset()
    with pytest.raises(InputError, match="action is 4 in copy 1"):
        env.step([0, 4])
    env.step([3, 3])
    assert env.step([4, 4])[0].tolist() == [[4, 0, 0, 0, 0]] * 2


def test_a_step_needs_a_reset():
    env = gym.make_vec("VMIAlloc-v0", 2, max_episode_steps=1, autoreset_mode="Disabled")
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])
    env.reset()
    env.step([0, 0])
    env.reset(options={"reset_mask": [True, False]})
    with pytest.raises(gym.error.ResetNeeded):
        env.step([0, 0])


def test_results_are_not_overwritten():
    env = gym.make_vec("VMIAlloc-v0", 3, max_cycles=1, autoreset_mode="SameStep")
    results, kept = [env.reset(seed=0)], []
    for _ in range(9):
        kept.append(copy.deepcopy(results[-1]))
        results.append(env.step([1, 2, 3]))
    assert data_equivalence(results[:-1], kept)


def test_a_pickle_continues_identically():
    env = gym.make_vec("VMIAllocFinite-v0", 3, reward="realised", cycles=2)
    run(env, 0, 5)
    runs = [[each.step([1, 2, 3]) for _ in range(20)] for each in (pickle.loads(pickle.dumps(env)), env)]
    assert data_equivalence(*runs, exact=True)


def test_gymnasiums_vector_wrappers():
    wrappers = gym.wrappers.vector
    env = wrappers.DictInfoToList(
        wrappers.RecordEpisodeStatistics(gym.make_vec("VMIAlloc-v0", 2, max_cycles=1))
    )
    env.reset(seed=0)
    steps = [env.step([1, 2]) for _ in range(9)]
    info = steps[-1][-1][1]
    assert info["episode"]["r"] == pytest.approx(sum(step[1][1] for step in steps[5:]))
    assert (info["episode"]["l"], info["action_mask"].shape) == (4, (7,))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda env: env.step([1]), "one for each of 2 copies"),
        (lambda env: env.step([1, 0.5]), "whole numbers"),
        (lambda env: env.reset(seed=[1]), "seed has 1 entries"),
        (lambda env: env.reset(seed=1.5), "seed is 1.5"),
        (lambda env: env.reset(options={"reset_mask": [0, 1]}), "give 2 booleans"),
        (lambda env: env.reset(options={"levels": [[0] * 4] * 3}), "levels has 3 rows"),
        (lambda _: gym.make_vec("VMIAlloc-v0", 0), "num_envs is 0"),
        (lambda _: gym.make_vec("VMIAlloc-v0", 2, autoreset_mode="same_step"), "Did you mean 'SameStep'"),
    ],
)
def test_wrong_arguments(call, message):
    env = gym.make_vec("VMIAlloc-v0", 2)
    env.reset()
    with pytest.raises(InputError, match=message):
        call(env)
