import contextlib
import copy
import dataclasses
import pickle
from unittest import mock

import gymnasium as gym
import pytest

from vmi_baselines import baseline, score, solve
from vmi_benchmark import KnownRoute, run_benchmark
from vmi_gym import Depot, InputError, Route

BASE_STOCK = baseline("base-stock", "default")
BEST = solve("default", tolerance=1e-9)


def scarce(make, **options):
    options = {"routes": ["default"], "train": False, "baselines": [], "seeds": 1, "workers": 0} | options
    return run_benchmark("scarce", methods={"mine": make}, **options)


def test_regret_is_that_of_the_steps_taken_and_of_those_left_to_the_policy():
    lost = []

    def make(env, seed):
        obs, _ = env.reset()
        for _ in range(8000):
            values = BEST.q_values(obs)
            lost.append(values[0] - values.min())
            obs, *_ = env.step(0)
        assert env.steps_left == 12_480
        return BEST.policy

    (row,) = scarce(make).rows
    assert (row["steps"], row["gap"], row["exact"]) == (8000, pytest.approx(0, abs=1e-7), True)
    assert row["regret"] == pytest.approx(sum(lost) / 5120 / BEST.cost, rel=1e-5)


def test_a_method_that_takes_no_step_has_the_regret_of_its_policy():
    (row,) = scarce(lambda env, seed: BASE_STOCK).rows
    gap = score(BASE_STOCK, "default").gap
    assert (row["steps"], row["gap"], row["regret"]) == (0, pytest.approx(gap), pytest.approx(gap, abs=0.01))


@pytest.mark.parametrize("caught", [Exception, BaseException])
def test_a_step_too_many_stops_the_method_and_is_reported(caught):
    taken = []

    def make(env, seed):
        for _ in range(20_490):
            with contextlib.suppress(caught):
                taken.append(env.step(1))
        return BASE_STOCK

    found = scarce(make)
    assert (len(taken), found.rows) == (20_480, [])
    assert "more than the suite's 20,480 steps" in found.failed[0]["reason"]


def test_the_returned_policy_cannot_go_on_stepping():
    found = scarce(lambda env, seed: lambda obs: (env.step(0), BASE_STOCK(obs))[1])
    assert "more than the suite's" in found.failed[0]["reason"]


def test_the_environment_gives_nothing_away_and_a_reset_changes_nothing():
    def make(env, seed):
        assert (env.unwrapped, env.spec) == (env, None)
        assert not any(isinstance(value, Route | gym.Env) for value in vars(env).values())
        for copier in (copy.copy, copy.deepcopy, pickle.dumps):
            with pytest.raises(InputError, match="cannot be copied"):
                copier(gym.Wrapper(env) if copier is not copy.copy else env)
        with pytest.raises(InputError, match="cannot set the state"):
            env.reset(options={"levels": [6, 6, 6, 6]})
        steps = [env.step(2) for _ in range(402)]
        assert [place for place, step in enumerate(steps) if step[3]] == [399]
        assert all(step[1] == round(step[1]) for step in steps), "realised costs are whole on this route"
        assert set(steps[0][4]) == {"action_mask", "clipped"}
        obs, info = env.reset(seed=5)
        assert obs.tolist() == steps[-1][0].tolist()
        assert (
            info["action_mask"].tolist()
            == env.action_masks().tolist()
            == steps[-1][4]["action_mask"].tolist()
        )
        obs[:] = 0
        assert env.reset()[0].tolist() == steps[-1][0].tolist()
        return BASE_STOCK

    assert scarce(make).failed == []


def test_a_forked_copy_takes_no_step():
    def make(env, seed):
        with mock.patch("os.getpid", return_value=-1):
            env.step(0)

    assert "cannot be copied" in scarce(make).failed[0]["reason"]


def test_the_seed_alone_decides_the_demand():
    seen = []

    def make(env, seed):
        env.reset(seed=len(seen))
        seen.append([env.step(2)[1] for _ in range(50)])
        raise RuntimeError("seen enough")

    for _ in range(2):
        scarce(make, seeds=2)
    assert seen[0] == seen[2] != seen[1] == seen[3]


def test_a_model_based_method_gets_the_capacities_and_costs_and_is_labelled():
    def make(env, seed, known):
        assert known == KnownRoute(8, 4, (6,) * 4, (1,) * 4, (4,) * 4)
        return BASE_STOCK

    with pytest.raises(InputError, match=r"def make\(env, seed\)"):
        scarce(make)
    make.model_based = True
    (row,) = scarce(make).rows
    assert (row["model_based"], row["told"]) == (True, "costs")


@pytest.mark.parametrize("changes", [{}, {"pickups": True}, {"depot": Depot(5, holding=0.3, lead_time=1)}])
def test_any_route_can_be_tuned_on_and_is_marked_as_not_of_the_suite(small, changes):
    route = dataclasses.replace(small, **changes)

    def make(env, seed, known):
        assert known.with_demand([each.demand for each in route.customers]) == route
        return baseline("base-stock", route)

    make.told = "model"
    found = scarce(make, routes={"default": route}, baselines=["estimate-then-solve"])
    rows, gap = {row["policy"]: row for row in found.rows}, score("base-stock", route).gap
    assert (rows["mine"]["gap"], rows["mine"]["regret"]) == (pytest.approx(gap), pytest.approx(gap, rel=0.1))
    assert rows["estimate-then-solve"]["gap"] < 0.01
    assert found.to_dict()["suite"] is None
    assert all("not a result of that suite" in each["notes"][0] for each in found.rows + found.runs)


def test_estimate_then_solve_finds_demand_that_is_not_poisson():
    options = {"routes": ["lumpy"], "train": False, "seeds": 1, "workers": 0}
    rows = run_benchmark("scarce", baselines=["optimal", "estimate-then-solve"], **options).rows
    assert [(row["knows_demand"], row["told"]) for row in rows] == [(True, "solver"), (False, "costs")]
    assert rows[0]["regret"] == 0
    assert rows[1]["gap"] < 0.01


@pytest.mark.parametrize("wrapper", ["normaliser", "actions"])
def test_a_model_behind_a_wrapper_that_cannot_be_applied_is_refused(wrapper):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    def make(env, seed):
        if wrapper == "actions":
            return sb3.PPO("MlpPolicy", gym.wrappers.TransformAction(env, lambda a: 6 - a, env.action_space))
        space = gym.spaces.Box(0, 1, (9,))
        flat = gym.wrappers.TransformObservation(env, env.layout.to_vector, space)
        return sb3.PPO("MlpPolicy", VecNormalize(DummyVecEnv([lambda: flat])))

    reason = scarce(make).failed[0]["reason"]
    assert "return a function" in reason
