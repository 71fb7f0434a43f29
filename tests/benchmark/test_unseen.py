import csv
import runpy
import time
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from vmi_baselines import baseline, paired_difference, price_bound, score
from vmi_baselines.bounds import pooled_bound
from vmi_benchmark import run_benchmark
from vmi_benchmark.protocols import unseen
from vmi_benchmark.protocols.unseen_routes import route_from, stored_sets
from vmi_cli.benchmarking.tables import printed

SETS = stored_sets()
FEW = {"alike": SETS["alike"][:3], "bulkier": SETS["bulkier"][1:3], "longer": SETS["longer"][:1]}


@pytest.fixture(autouse=True)
def few_routes(monkeypatch):
    monkeypatch.setattr(unseen, "stored_sets", lambda: FEW)


def run(returned=None, baselines=(), **options):
    methods = None if returned is None else {"mine": lambda env, seed: returned}
    options = {"methods": methods, "train": False, "seeds": 1, "workers": 0} | options
    return run_benchmark("unseen", baselines=baselines, **options)


def gaps(name, test_set):
    return [score(name, each.route).gap for each in FEW[test_set]]


def most_that_fits(obs, action_masks):
    assert obs.shape[1] == 31
    return action_masks.sum(axis=1) - 1


def test_the_stored_routes_are_those_that_the_script_draws():
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "benchmarks" / "unseen_routes.py"))
    stops = {name: [each.route.stops for each in routes] for name, routes in SETS.items()}
    assert stops == {"alike": [4] * 100, "bulkier": [3] * 20, "longer": [12] * 10 + [50] * 10}
    for name, routes in SETS.items():
        assert routes[-1].route == route_from(script["drawn"](name, len(routes) - 1))


def test_the_stored_bounds_lie_between_a_weaker_bound_and_a_policys_cost():
    for each in SETS["longer"][::5]:
        runs = np.array(each.look_ahead_runs)
        assert price_bound(each.route).cost < each.bound < runs.mean() + 4 * runs.std() / len(runs) ** 0.5
    first = SETS["longer"][0]
    assert pooled_bound(first.route).certificate.check(first.route) == pytest.approx(first.bound, rel=1e-3)


def test_the_stored_runs_cost_what_look_ahead_pays_in_the_environment():
    stored = SETS["longer"][1]
    policy, copies = baseline("look-ahead", stored.route), 512
    envs = gym.make_vec("VMIAlloc-v0", copies, route=stored.route, reward="realised", max_cycles=100)
    obs, paid = envs.reset(seed=0)[0], np.zeros((80, copies))
    for step in range(80 * 12):
        obs, rewards, *_ = envs.step(policy(obs))
        paid[step // 12] -= rewards
    assert paid[30:].mean() == pytest.approx(np.mean(stored.look_ahead_runs), rel=0.015)


def test_a_method_trains_on_random_routes_and_its_policy_is_tested_on_alike():
    def make(env, seed):
        assert env.spec.id == "VMIAllocRandom-v0"
        return most_that_fits

    make.model_based = True
    (row,) = run(methods={"mine": make}).rows
    low, middle, high = sorted(gaps("fill-up", "alike"))
    assert (row["route"], row["exact"], row["told"]) == ("alike", True, "model")
    assert [row["gap"], row["gap_p90"], row["gap_worst"]] == pytest.approx(
        [(low + middle + high) / 3, 0.2 * middle + 0.8 * high, high]
    )


def test_for_route_enters_all_three_sets_and_is_timed():
    def for_route(route):
        began = time.process_time()
        while time.process_time() < began + 0.02:
            pass
        return baseline("base-stock", route)

    found = run(SimpleNamespace(for_route=for_route), out="out")
    alike, bulkier, longer = found.runs
    assert alike["route_gaps"] == pytest.approx(gaps("base-stock", "alike"))
    assert bulkier["route_gaps"] == pytest.approx(gaps("base-stock", "bulkier"))
    assert min(alike["route_seconds"]) >= 0.02
    # Other demand, and other numbers of runs and cycles.
    stored = FEW["longer"][0]
    own, other = (
        score(name, stored.route, exact=False, seed=1, length=300) for name in ("base-stock", "look-ahead")
    )
    assert longer["gap"] == pytest.approx(own.cost / stored.bound - 1, abs=0.02)
    assert longer["above_look_ahead"] == pytest.approx(
        paired_difference(own, other).mean / other.cost, abs=0.005
    )
    assert (longer["gap_is_upper_limit"], found.overall) == (True, [])
    lines = list(csv.DictReader(found.files[1].read_text().splitlines()))
    assert [float(line["gap_worst"]) for line in lines] == [max(each["route_gaps"]) for each in found.runs]


def test_look_ahead_meets_the_demand_of_its_stored_runs_and_is_marked(monkeypatch):
    monkeypatch.setitem(FEW, "alike", FEW["alike"][:1])
    monkeypatch.setitem(FEW, "bulkier", FEW["bulkier"][:1])
    found = run(baselines=["look-ahead"])
    assert found.rows[-1]["above_look_ahead_interval"] == pytest.approx([0, 0], abs=1e-6)
    assert not found.rows[0]["knows_demand"]
    tables = [each for each in printed(found) if not isinstance(each, str)]
    assert [each.rows[0][0] for each in tables] == ["look-ahead (searches on each route)"] * 3
    assert "+0.000% to +0.000%" in tables[-1].rows[0]


def test_a_slow_policy_is_measured_by_regret(monkeypatch):
    def for_route(route):
        def policy(obs):
            return rule(obs)

        rule, policy.seconds_per_state = baseline("base-stock", route), 1e-5
        return policy

    monkeypatch.setattr(unseen, "stored_sets", lambda: {name: FEW[name] for name in ("alike", "bulkier")})
    alike, bulkier = run(SimpleNamespace(for_route=for_route)).rows
    assert (alike["method"], bulkier["method"]) == ("exact", "regret")
    assert bulkier["gap"] == pytest.approx(np.mean(gaps("base-stock", "bulkier")), rel=0.03)


def test_a_policy_that_samples_is_not_called_exact(monkeypatch):
    monkeypatch.setitem(FEW, "alike", FEW["alike"][:1])
    draws = np.random.default_rng(0)
    (row,) = run(lambda obs, action_masks: draws.integers(action_masks.sum(axis=1))).rows
    assert row["method"] == "regret"
    assert row["gap"] == pytest.approx(np.mean(gaps("random", "alike")), rel=0.03)


def test_a_model_is_tested_through_its_own_wrappers():
    contrib = pytest.importorskip("sb3_contrib")
    from stable_baselines3.common.vec_env import VecNormalize

    from vmi_gym.sb3 import SB3VecEnv

    env = VecNormalize(SB3VecEnv(num_envs=2, env_id="VMIAllocRandom-v0"))
    env.obs_rms.mean[:], env.obs_rms.var[:] = 0.3, 0.01
    model = contrib.MaskablePPO("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]})

    def by_hand(obs, action_masks):
        return model.predict(env.normalize_obs(obs), deterministic=True, action_masks=action_masks)[0]

    assert run(model).rows[0]["gap"] == pytest.approx(run(by_hand).rows[0]["gap"], rel=1e-3)


def test_plain_ppo_is_asked_for_a_million_steps_and_enters_alike(monkeypatch):
    contrib, asked = pytest.importorskip("sb3_contrib"), []
    monkeypatch.setattr(contrib.MaskablePPO, "learn", lambda model, steps, **_: asked.append(steps) or model)
    monkeypatch.setitem(FEW, "alike", FEW["alike"][:1])
    (row,) = run(train=["plain-ppo"]).rows
    assert (asked, row["route"], row["exact"], row["told"]) == ([1_000_000], "alike", True, "play")


def test_the_generalist_is_trained_with_the_runs_seed_and_told_the_model(monkeypatch):
    agents = pytest.importorskip("vmi_agents")
    monkeypatch.setattr(unseen, "stored_sets", lambda: {"alike": FEW["alike"][:1]})
    route, second = FEW["alike"][0].route, run(train=["generalist"], steps=1, seeds=2).runs[1]
    network = agents.train_generalist(seed=1, steps=1)
    assert (second["told"], second["steps"]) == ("model", network.steps)
    assert second["gap"] == pytest.approx(score(network.for_route(route), route).gap)


def test_the_shipped_generalist_enters_as_a_baseline_without_a_mark(monkeypatch):
    monkeypatch.setattr(unseen, "stored_sets", lambda: {"alike": FEW["alike"]})
    (row,) = run(baselines=["generalist"]).by_route["alike"]
    assert (row.label, row.mean("gap")) == ("generalist", pytest.approx(np.mean(gaps("generalist", "alike"))))


@pytest.mark.parametrize(
    ("for_route", "reason"),
    [(3, "for_route is 3"), (lambda route: baseline("fill-up", FEW["alike"][0].route), "route 1 of alike: ")],
)
def test_a_run_fails_whole_and_says_where(for_route, reason):
    found = run(SimpleNamespace(for_route=for_route))
    assert found.rows == []
    assert reason in found.failed[0]["reason"]
