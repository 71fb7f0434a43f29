import contextlib
import copy
import dataclasses
import pickle
from unittest import mock

import gymnasium as gym
import numpy as np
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


class Wrapped(gym.Wrapper):
    """No kind of wrapper that a library knows, so only its behaviour tells what it does."""

    def __init__(self, env, act=None, show=None, mask=None):
        super().__init__(env)
        self.act, self.show, self.mask = act, show, mask

    def reset(self, **options):
        self.obs, info = self.env.reset(**options)
        return self.obs, info

    def step(self, action):
        self.obs, reward, *rest = self.env.step(self.act(self.obs, action) if self.act else action)
        return self.show(self.obs) if self.show else self.obs, reward / 10, *rest

    def action_masks(self):
        return self.env.action_masks() & (True if self.mask is None else self.mask)


def model_through(wrap):
    contrib = pytest.importorskip("sb3_contrib")
    return lambda env, seed: contrib.MaskablePPO("MlpPolicy", wrap(env), seed=0)


def normalised(env):
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    flat = gym.wrappers.TransformObservation(env, env.layout.to_vector, gym.spaces.Box(0, 1, (9,)))
    return VecNormalize(DummyVecEnv([lambda: flat]))


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (lambda env: Wrapped(env, act=lambda obs, level: max(level - obs[2 + obs[1]], 0)), "the actions"),
        (lambda env: Wrapped(env, act=lambda obs, drop: drop * (obs[0] != 1 or obs[1] != 3)), "the actions"),
        (lambda env: gym.wrappers.TransformAction(env, lambda a: 6 - a, env.action_space), "the actions"),
        (lambda env: Wrapped(env, show=lambda obs: np.minimum(obs, 5)), "the observations"),
        (normalised, "the observations"),
        (lambda env: Wrapped(env, mask=np.arange(7) < 4), "the action masks"),
    ],
)
def test_a_model_behind_a_wrapper_that_changes_something_is_refused(wrap, cause):
    found = scarce(model_through(wrap))
    assert (
        f"which changes {cause}, and this suite cannot apply that: return a function"
        in found.failed[0]["reason"]
    )


def test_a_model_behind_a_wrapper_that_only_watches_is_scored_with_a_note(small, monkeypatch):
    monkeypatch.setattr("vmi_benchmark.protocols.scarce.STEPS", 200)

    def clipping(env):
        return Wrapped(env, act=env.layout.clip)

    (bare,), (wrapped,) = (
        scarce(model_through(each), routes=[small]).rows for each in (lambda env: env, clipping)
    )
    assert [wrapped[key] for key in ("gap", "regret", "steps")] == [bare["gap"], bare["regret"], 0]
    (note,) = set(wrapped["notes"]) - set(bare["notes"])
    assert "trained through Wrapped, and is tested without" in note
