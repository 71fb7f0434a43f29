import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import TransformAction

from explicit import Table
from vmi_baselines import RecordRegret, baseline, score, solve
from vmi_baselines.scoring.summary import cost_interval
from vmi_baselines.solver import optimum
from vmi_gym import Customer, Depot, InputError, Poisson, Route, TooLargeError

ROUTE = Route(3, 2, [Customer(2, Poisson(1.5), 1, 4, terminal=2, initial=1), Customer(3, Poisson(1), 0.5, 6)])
ROUTES = {
    "plain": ROUTE,
    "pickups": replace(ROUTE, pickups=True),
    "depot": replace(ROUTE, depot=Depot(storage=4, holding=0.3, lead_time=1, max_order=3, order_cost=1)),
}
OBJECTIVES = [{}, {"discount": 0.8}, {"cycles": 3}]


def batch(copies, route=ROUTE, cycles=None, discount=None, **options):
    name, horizon = ("VMIAllocFinite-v0", {"cycles": cycles}) if cycles else ("VMIAlloc-v0", {})
    return RecordRegret(gym.make_vec(name, copies, route=route, **horizon, **options), discount)


def played(envs, act, steps):
    obs, _ = envs.reset(seed=0)
    found = []
    for _ in range(steps):
        obs, _, _, _, info = envs.step(act(obs))
        found.append(info["regret"])
    return np.array(found)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("information", ["imperfect", "updated", "complete"])
@pytest.mark.parametrize("kind", ROUTES)
def test_the_optimal_policy_has_none_and_no_action_has_less(kind, information, objective):
    route, draws = ROUTES[kind], np.random.default_rng(0)
    envs = batch(32, route, information=information, **objective)
    assert (played(envs, solve(route, information=information, **objective).policy, 20) == 0).all()
    wild = played(envs, lambda obs: draws.integers(-1, route.layout.actions + 1, len(obs)), 20)
    assert wild.min() == 0 < wild.mean() < np.inf


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", ROUTES)
def test_regrets_add_up_to_the_excess_cost(kind, objective):
    route, decisions = ROUTES[kind], ROUTES[kind].layout.decisions

    def clipped_often(obs):
        return obs[:, 2:4].sum(axis=1) % 2 * 4

    steps = objective.get("cycles", 40) * decisions
    found = played(batch(2000, route, reward="realised", **objective), clipped_often, steps)
    totals = objective.get("discount", 1.0) ** np.arange(steps) @ found
    totals = totals if objective else found[steps // 2 :].sum(axis=0) / 20
    excess = score(clipped_often, route, **objective).excess
    assert abs(totals.mean() - excess) < 4 * totals.std() / np.sqrt(2000) + 1e-6 < 0.1 * excess


def test_regret_is_that_of_an_explicit_value_iteration():
    table, env = Table(ROUTE), RecordRegret(gym.make("VMIAlloc-v0", route=ROUTE), discount=0.8)
    layout = ROUTE.layout
    chains = [
        table.chain(lambda state, drop, asked=asked: drop == layout.clip(state, asked))
        for asked in range(layout.actions)
    ]
    values = np.zeros(len(table.states))
    for _ in range(150):
        q_values = np.array([costs + 0.8 * moves @ values for costs, _, moves in chains])
        values = q_values.min(axis=0)
    obs, _ = env.reset(seed=0)
    for action in np.random.default_rng(0).integers(layout.actions, size=60):
        place = table.index[tuple(obs)]
        obs, _, _, _, info = env.step(action)
        assert info["regret"] == pytest.approx(q_values[action, place] - values[place], abs=1e-7)


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def test_it_reads_the_action_that_is_carried_out_whatever_lies_between():
    def regrets(wrap, actions, **options):
        env = RecordRegret(wrap(gym.make("VMIAlloc-v0", route=ROUTE, **options)))
        env.reset(seed=1)
        return [env.step(action)[-1]["regret"] for action in actions]

    plain = regrets(lambda env: env, [3, 3, 0, 0, 1, 1])
    flipped = regrets(lambda env: TransformAction(env, lambda a: 3 - a, None), [0, 0, 3, 3, 2, 2])
    assert sum(plain) > 0
    assert flipped == plain == regrets(lambda env: env, [3, 3, 0, 0, 1, 1], observation="vector")
    assert regrets(Twice, [3, 0, 1]) == pytest.approx(np.add(plain[::2], plain[1::2]))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_agrees_with_single_environments_across_resets(mode):
    options = {"route": ROUTE, "cycles": 2}
    make = lambda: RecordRegret(gym.make("VMIAllocFinite-v0", **options))  # noqa: E731
    ours = batch(3, autoreset_mode=mode, **options)
    theirs = RecordRegret(gym.vector.SyncVectorEnv([make] * 3, autoreset_mode=mode))
    singles = gym.vector.SyncVectorEnv([make] * 3, autoreset_mode=mode)
    assert all(envs.reset(seed=0)[1]["regret"].tolist() == [0, 0, 0] for envs in (ours, theirs, singles))
    for _ in range(11):
        a, b, c = (envs.step(np.array([0, 1, 3]))[-1] for envs in (ours, theirs, singles))
        assert (a["regret"] == b["regret"]).all()
        assert (a.get("final_info", a)["regret"] == c.get("final_info", c)["regret"]).all()


def test_it_can_be_copied_pickled_and_rebuilt():
    env = RecordRegret(gym.make("VMIAlloc-v0", route=ROUTE), discount=0.9)
    env.reset(seed=0)
    env.step(0)
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    rebuilt.reset(seed=0)
    rebuilt.step(0)
    others = copy.deepcopy(env), pickle.loads(pickle.dumps(env)), rebuilt
    wanted = env.step(0)[-1]["regret"]
    assert wanted > 0 and [each.step(0)[-1]["regret"] for each in others] == [wanted] * 3
    assert isinstance(rebuilt, RecordRegret)


@pytest.mark.parametrize(
    ("make", "discount", "message"),
    [
        (lambda: "default", None, "give an environment"),
        (lambda: gym.make("CartPole-v1"), None, "built on CartPoleEnv"),
        (lambda: gym.make("VMIAllocFinite-v0"), 0.9, "give one of the two"),
    ],
)
def test_what_has_no_optimum_is_refused(make, discount, message):
    with pytest.raises(InputError, match=message):
        RecordRegret(make(), discount)


def test_a_long_route_is_refused_at_once():
    with pytest.raises(TooLargeError):
        RecordRegret(gym.make("VMIAlloc-v0", route="food-bank"))


@pytest.mark.filterwarnings("ignore:the runs still drift")
@pytest.mark.parametrize(
    ("name", "objective"), [("random", {"length": 6, "warm_up": 4}), ("random", {"cycles": 3})]
)
def test_the_interval_by_regret_covers_the_exact_cost_about_95_times_in_100(name, objective):
    env, policy = gym.make("VMIAlloc-v0", route=ROUTE), baseline(name, ROUTE)
    cost = score(policy, env, **objective).cost
    # Runs are independent, so one simulation gives 2,000 samples of 32.
    found = score(policy, env, exact=False, runs=64_000, **objective)
    best = optimum(found.problem)
    assert found.interval == pytest.approx(cost_interval(best, found.run_costs - best.cost))
    intervals = [cost_interval(best, costs - best.cost) for costs in found.run_costs.reshape(-1, 32)]
    assert 0.915 <= np.mean([low <= cost <= high for low, high in intervals]) <= 0.98


def test_the_interval_of_the_optimal_policy_holds_its_exact_cost():
    low, high = score("optimal", gym.make("VMIAlloc-v0", route=ROUTE), exact=False, length=5).interval
    assert low <= score("optimal", ROUTE).cost <= high < low + 1e-6


def test_regret_is_ten_times_sharper_than_the_mean_reward():
    policy, sizes = baseline("heuristic-2", "default"), {"exact": False, "length": 200}
    by_regret = score(policy, gym.make("VMIAlloc-v0"), **sizes)
    plain = score(policy, "default", **sizes)
    assert (by_regret.method, plain.method) == ("regret", "simulated")
    assert np.ptp(plain.interval) > 10 * np.ptp(by_regret.interval)
    assert abs(by_regret.cost - score(policy, "default").cost) < np.ptp(by_regret.interval)
    assert by_regret.holding == plain.holding
    assert by_regret.run_costs.mean() == pytest.approx(by_regret.cost)
    assert by_regret.gap == pytest.approx(by_regret.cost / solve("default").cost - 1, abs=1e-6)
    assert (by_regret.exact, by_regret.bound, by_regret.gap_is_upper_limit) == (False, None, False)


def test_an_environment_that_has_already_stepped_can_be_wrapped():
    env = gym.make("VMIAlloc-v0", route="mixed")
    env.reset(seed=0)
    obs = env.step(0)[0]
    env = RecordRegret(env)
    values = env.solution.q_values(obs)
    assert env.step(0)[-1]["regret"] == pytest.approx(values[0] - values.min())
    assert values[0] > values.min()
