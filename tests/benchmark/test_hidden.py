import gymnasium as gym
import numpy as np
import pytest

from vmi_baselines import baseline, score
from vmi_benchmark import run_benchmark
from vmi_benchmark.protocols import hidden
from vmi_benchmark.references.estimates import CensoredEstimate, SalesEstimate
from vmi_gym import NegativeBinomial
from vmi_gym.hidden import TEST_MEANS, hidden_route

RULE = baseline("base-stock", hidden_route([2] * 4))


@pytest.fixture(autouse=True)
def few_episodes(monkeypatch):
    monkeypatch.setattr(hidden, "TEST_MEANS", TEST_MEANS[:8])


def rows(methods=None, baselines=(), **options):
    options = {"train": False, "seeds": 1, "workers": 0} | options
    found = run_benchmark("hidden", methods=methods, baselines=baselines, **options)
    assert found.failed == []
    return {row["policy"]: row for row in found.rows}


def test_the_references_rank_by_what_they_make_of_the_sales():
    found = rows(baselines=None)
    assert list(found) == ["optimal", "estimate-then-solve", "sales-as-demand", "optimal-for-mean-2"]
    assert (found["optimal"]["regret"], found["optimal"]["knows_demand"]) == (0, True)
    assert found["estimate-then-solve"]["model_based"]


def test_the_regret_of_a_fixed_rule_is_its_mean_exact_gap(monkeypatch):
    monkeypatch.setattr(hidden, "TEST_MEANS", [*TEST_MEANS[:8]] * 8)
    row = rows({"mine": lambda env, seed: RULE})["mine"]
    scores = [score(RULE, hidden_route(means)) for means in TEST_MEANS[:8]]
    assert row["regret"] == pytest.approx(np.mean([each.gap for each in scores]), abs=0.02)
    assert row["fill_rates"] == pytest.approx(np.mean([each.fill_rates for each in scores], axis=0), abs=0.02)
    assert row["optimum"] == pytest.approx(np.mean([each.optimum for each in scores]))


def test_every_method_and_seed_meets_the_same_episodes_whatever_it_trains_on():
    def trains(env, seed):
        assert env.spec.id == "VMIAllocHidden-v0"
        env.reset(seed=seed)
        for _ in range(10 + seed):
            env.step(1)
        return RULE

    found = rows({"trains": trains, "idle": lambda env, seed: lambda obs: RULE(obs)}, seeds=2)
    assert found["trains"]["regret"] == found["idle"]["regret"]
    assert found["trains"]["regret_sd"] == 0


def test_a_policy_keeps_its_memory_through_an_episode():
    class Counts:
        def predict(self, obs, state=None, episode_start=None, deterministic=True):
            steps = np.zeros(len(obs), int) if state is None else np.where(episode_start, 0, state[0])
            return RULE(obs) * (steps % 4 == obs[:, 1]), (steps + 1,)

    found = rows({"counts": lambda env, seed: Counts(), "rule": lambda env, seed: RULE})
    assert found["counts"]["regret"] == found["rule"]["regret"]


def test_every_call_has_all_the_episodes_in_their_rows(monkeypatch):
    monkeypatch.setattr(hidden, "TEST_MEANS", TEST_MEANS[:5])
    asked, totals = [], np.zeros(5, int)

    def remembers(obs):
        asked.append(len(obs))
        totals[:] += 1
        return RULE(obs) * (totals % 4 == (obs[:, 1] + 1) % 4)

    found = rows({"remembers": lambda *_: remembers, "rule": lambda *_: RULE})
    assert asked == [5] * 400
    assert found["remembers"]["regret"] == found["rule"]["regret"]


def test_the_seed_decides_what_a_policy_draws_from_the_global_generators():
    def explores(obs):
        return RULE(obs) * (np.random.random(len(obs)) > 0.2)  # noqa: NPY002

    found = rows({name: lambda *_: explores for name in ("one", "two")}, seeds=2)
    assert found["one"]["regret"] == found["two"]["regret"]
    assert found["one"]["regret_sd"] > 0


def test_a_function_for_vectors_gets_them_once_it_says_so():
    layout = RULE.route.layout

    def act(vectors):
        return RULE(layout.from_vector(vectors))

    options = {"train": False, "baselines": [], "seeds": 1, "workers": 0}
    (failure,) = run_benchmark("hidden", methods={"mine": lambda *_: act}, **options).failed
    assert (
        'seems made for observation="vector". If so, set its attribute observation_space' in failure["reason"]
    )
    act.observation_space = layout.observation_space(observation="vector")
    found = rows({"mine": lambda *_: act, "rule": lambda *_: RULE})
    assert found["mine"]["regret"] == found["rule"]["regret"]


def test_a_model_is_tested_through_its_normaliser():
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = VecNormalize(DummyVecEnv([lambda: gym.make("VMIAllocHidden-v0", observation="vector")]))
    model = sb3.PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)

    def by_hand(obs):
        return model.predict(env.normalize_obs(RULE.route.layout.to_vector(obs)), deterministic=True)[0]

    found = rows({"model": lambda *_: model, "by hand": lambda *_: by_hand})
    assert found["model"]["regret"] == found["by hand"]["regret"]


def test_recurrent_ppo_trains_and_is_tested():
    pytest.importorskip("sb3_contrib")
    row = rows(train=True, steps=1)["recurrent-ppo"]
    assert (row["steps"], row["model_based"], row["regret"] > 0) == (1600, False, True)


def test_only_the_estimate_that_allows_for_empty_shelves_finds_the_demand():
    draws, truth = np.random.default_rng(0), NegativeBinomial(3, 6)
    censored, naive = CensoredEstimate(6, guess=2), SalesEstimate(6, guess=2)
    for left, demand in zip(
        draws.integers(7, size=100_000), draws.negative_binomial(3, 0.5, 100_000), strict=True
    ):
        for estimate in (censored, naive):
            estimate.observe(left, max(left - demand, 0))
    assert censored.demand().at_least(6) == pytest.approx(truth.at_least(6), abs=0.015)
    assert naive.demand().mean < 0.7 * truth.mean
