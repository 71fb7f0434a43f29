import copy
import pickle
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from vmi_gym import Customer, Empirical, InputError, Route

FIXED = Route(
    5,
    2,
    [
        Customer(4, Empirical(history=[1]), 1, 10, initial=1, terminal=100),
        Customer(3, Empirical(history=[2]), 3, 20, initial=3, terminal=1000),
    ],
)
VARIANTS = [
    ("VMIAlloc-v0", {}),
    ("VMIAlloc-v0", {"route": "water", "reward": "realised", "information": "complete"}),
    ("VMIAlloc-v0", {"route": replace(Route.load("default"), pickups=True), "information": "updated"}),
    ("VMIAlloc-v0", {"route": Route.uniform(1, 0, 0, 1, 1, 1, 1)}),
    ("VMIAllocFinite-v0", {"route": "mixed", "reward": "realised", "cycles": 2}),
]


def play(env, actions):
    return [env.step(action) for action in actions]


def started(name="VMIAlloc-v0", **options):
    env = gym.make(name, **options)
    env.reset(seed=0)
    return env


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("name", "options"), VARIANTS)
def test_gymnasiums_checker(name, options):
    check_env(gym.make(name, **options).unwrapped, skip_render_check=bool(options))


@pytest.mark.parametrize(("name", "options"), VARIANTS)
def test_stable_baselines_checker(name, options, recwarn):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    recwarn.clear()
    checker.check_env(gym.make(name, **options).unwrapped)
    assert not recwarn.list


def test_the_import_registers_and_loads_nothing_heavy():
    code = (
        "import sys, gymnasium, vmi_gym; gymnasium.spec('VMIAllocFinite-v0');"
        "print(*{'numba', 'scipy', 'matplotlib', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_an_episode_worked_by_hand():
    env = gym.make("VMIAllocFinite-v0", route=FIXED, cycles=2)
    assert env.reset()[0].tolist() == [5, 0, 1, 3, 2]
    steps = [(obs.tolist(), *rest) for obs, *rest, _ in play(env, [2, 0, 0, 3])]
    assert steps == [
        ([3, 1, 3, 1, 2], -2, False, False),
        ([5, 0, 2, 1, 1], -20 - 2 * 3, False, False),
        ([5, 1, 2, 0, 1], -1, False, False),
        ([5, 0, 1, 3, 0], -3 - 2 * 2 - 100 - 3000, True, False),
    ]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_the_realised_reward_comes_later_and_is_settled_at_the_end():
    env = started("VMIAllocFinite-v0", route=FIXED, cycles=2, reward="realised")
    assert [step[1] for step in play(env, [2, 0, 0, 3])] == [0, -2 - 2 * 3, -20, -1 - 3 - 2 * 2 - 3100]


def test_pickups():
    env = started(route=replace(FIXED, pickups=True))
    assert env.action_space.n == 9
    assert np.flatnonzero(env.unwrapped.action_masks()).tolist() == [4, 5, 6, 7]
    *_, info = env.step(4 + 2)
    assert np.flatnonzero(info["action_mask"]).tolist() == [3, 4, 5, 6]
    obs, reward, *_, info = env.step(4 - 1)
    assert (obs.tolist(), reward, info["clipped"]) == ([5, 0, 2, 0], -2 * 20 - 2 * 4, False)


@pytest.mark.parametrize(("action", "load"), [(4, 2), (-1, 5), (2**63 - 1, 2), (-(2**63), 5)])
def test_an_infeasible_action_is_clipped(action, load):
    obs, *_, info = started(route=FIXED).step(action)
    assert (obs[0], info["clipped"]) == (load, True)


def test_strict_raises_and_changes_nothing():
    env = started(route=FIXED, strict=True)
    with pytest.raises(InputError, match=r"action is 4, which is infeasible in \[5, 0, 1, 3\]: give 0 to 3"):
        env.step(4)
    assert data_equivalence(env.step(3), started(route=FIXED).step(3))


@pytest.mark.parametrize("action", [2, np.int8(2), np.array(2), np.array([2]), 2.0, np.array(2.0)])
def test_types_in_and_out(action):
    env = started()
    obs, reward, terminated, truncated, info = env.step(action)
    assert obs[0] == 6
    types = [type(each) for each in (reward, terminated, truncated, info["clipped"])]
    assert types == [float, bool, bool, np.bool_]
    assert (info["action_mask"].dtype, env.unwrapped.action_masks().dtype) == (np.int8, bool)
    assert info["action_mask"][env.action_space.sample(mask=info["action_mask"])]


@pytest.mark.parametrize("action", [1.5, np.nan, "2", None, [1, 2], 10**30])
def test_what_is_no_action(action):
    with pytest.raises(InputError, match="action is"):
        started().step(action)


def test_what_is_returned_is_the_callers_own():
    env, twin = gym.make("VMIAlloc-v0"), started()
    obs, info = env.reset(seed=0)
    for _ in range(6):
        obs[:] = info["action_mask"][:] = env.unwrapped.action_masks()[:] = 0
        step = env.step(2)
        assert data_equivalence(step, twin.step(2))
        assert not obs.any()
        obs, *_, info = step


@pytest.mark.parametrize(
    ("options", "length"),
    [
        ({}, 400),
        ({"route": "mixed"}, 300),
        ({"max_cycles": 3}, 12),
        ({"max_episode_steps": 5}, 5),
        ({"max_cycles": None}, None),
    ],
)
def test_truncation(options, length):
    env = started(**options)
    for _ in range(2):
        steps = play(env, [1] * (length or 500))
        assert not any(step[2] for step in steps)
        assert [count for count, step in enumerate(steps, 1) if step[3]] == ([length] if length else [])
        env.reset()


def test_a_long_finite_horizon_is_not_truncated():
    steps = play(started("VMIAllocFinite-v0", cycles=150), [1] * 600)
    assert [step[2:4] for step in steps] == [(False, False)] * 599 + [(True, False)]


def test_seeds():
    env = gym.make("VMIAlloc-v0")

    def episode(seed=None):
        env.reset(seed=seed)
        return [step[0].tolist() for step in play(env, [2] * 30)]

    first, second = episode(1), episode()
    assert first != second
    assert [episode(np.int64(1)), episode()] == [first, second]
    assert episode(2**70 + 2) != first
    replaced = []
    for _ in range(2):
        env.unwrapped.np_random = np.random.default_rng(5)
        replaced.append(episode())
    assert replaced[0] == replaced[1]


def test_a_new_generator_changes_the_coming_demand_in_mid_episode():
    env = started()
    play(env, [2] * 3)
    clone = copy.deepcopy(env)
    clone.unwrapped.np_random = np.random.default_rng(0)
    assert not data_equivalence(play(clone, [2] * 30), play(env, [2] * 30))


def test_a_copy_of_an_unseeded_environment_continues_identically():
    env = gym.make("VMIAlloc-v0")
    env.reset()
    assert data_equivalence(play(copy.deepcopy(env), [2] * 30), play(env, [2] * 30))


def test_unseeded_environments_differ():
    envs = [gym.make("VMIAlloc-v0") for _ in range(2)]
    assert not data_equivalence(*[(env.reset(), play(env, [2] * 100)) for env in envs])


def test_start_levels_hold_for_one_episode():
    env = gym.make("VMIAlloc-v0", route=FIXED)
    obs, info = env.reset(options={"levels": [4, 0]})
    assert (obs.tolist(), info["action_mask"].tolist()) == ([5, 0, 4, 0], [1, 0, 0, 0, 0])
    assert env.reset()[0].tolist() == [5, 0, 1, 3]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(("name", "options"), VARIANTS)
def test_a_copy_in_mid_episode_continues_identically(name, options, clone):
    env = started(name, **options)
    play(env, [2, 1])
    runs = [(play(each, [1, 3, 2, 2]), each.reset(), play(each, [3] * 6)) for each in (clone(env), env)]
    assert data_equivalence(*runs, exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"information": "perfect"}, "Choose from: imperfect, updated, complete"),
        ({"route": "mixed", "information": "updated"}, "at stop 2.*does not split"),
        ({"reward": "realized"}, "Did you mean 'realised'"),
        ({"max_cycles": 0}, "max_cycles is 0"),
        ({"cycles": 2.5}, "cycles is 2.5"),
        ({"strict": "no"}, "strict is 'no'"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(InputError, match=message):
        gym.make("VMIAlloc-v0", **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"levels": [0, 0]}}, "one for each of 4 customers"),
        ({"options": {"levels": [0, 7, 0, 0]}}, "the level at stop 1 is 7: give 0 to 6"),
        ({"options": {"level": [0] * 4}}, "Did you mean 'levels'"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_wrong_reset_changes_nothing(arguments, message):
    env, twin = started(), started()
    assert data_equivalence(env.step(3), twin.step(3))
    with pytest.raises(InputError, match=message):
        env.reset(**arguments)
    assert data_equivalence(env.step(3), twin.step(3))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(("name", "value"), [("route", FIXED), ("information", "complete")])
def test_assigning_the_problem_warns_and_changes_nothing(make, name, value):
    env = make("VMIAlloc-v0").unwrapped
    before = getattr(env, name)
    with pytest.warns(UserWarning, match=f"{name} has no effect"):
        setattr(env, name, value)
    assert getattr(env, name) == before
