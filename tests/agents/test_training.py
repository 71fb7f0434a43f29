import errno
import json
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from reference import REFERENCE
from vmi_agents import ALGORITHMS, load, train
from vmi_baselines.exact.states import observations
from vmi_baselines.scoring.methods import score
from vmi_gym import Depot, InputError, Route, TooLargeError

MIXED = Route.load("mixed")
# A truck that is enough on average, but often short: stock must be built up for later cycles.
DEFAULT = Route.load("default")
each_algorithm = pytest.mark.parametrize("algo", ALGORITHMS)


def every_state(route):
    return np.concatenate([observations(route, stop) for stop in route.layout.stop_order])


def weights(agent):
    return torch.cat([each.flatten() for each in agent._policy.network.parameters()]).tolist()


@pytest.mark.parametrize(("name", "target"), [("ppo-default", 0.003), ("value-default", 0.0005)])
def test_a_shipped_agent_is_near_the_optimum(name, target):
    agent = load(name)
    gap = score(agent, "default").cost / REFERENCE["default"]["optimal"] - 1
    assert 0 <= gap <= target
    assert agent.curve[-1] == (agent.steps, pytest.approx(gap, abs=1e-5))
    assert agent.model_based == (name == "value-default")


def myopic_gap(route):
    """The better of the rules that look no further than this stop, or than this cycle."""
    return min(score(name, route).gap for name in ("base-stock", "single-cycle"))


@pytest.mark.parametrize(
    ("algo", "steps", "settings"),
    [("ppo", 100_000, {"n_steps": 12}), ("value", 60_000, {"n_envs": 150}), ("a2c", 200_000, {})],
)
def test_a_short_training_plans_further_than_the_myopic_rules(algo, steps, settings):
    assert myopic_gap(DEFAULT) > 0.1
    agent = train(DEFAULT, algo, steps, curve_points=0, **settings)
    assert score(agent, DEFAULT).gap < myopic_gap(DEFAULT) / 2


def test_a_learner_that_does_not_plan_fails_that_test():
    agent = train(DEFAULT, "ppo", 100_000, curve_points=0, n_steps=12, gamma=0)
    assert score(agent, DEFAULT).gap > myopic_gap(DEFAULT) / 2


@pytest.mark.parametrize(
    ("algo", "steps", "settings"), [("ppo", 100_000, {"n_steps": 12}), ("value", 50_000, {"n_envs": 100})]
)
def test_a_short_training_learns_the_order_and_the_drops(algo, steps, settings):
    agent = train("depot", algo, steps, curve_points=0, **settings)
    assert score(agent, "depot").gap < score("base-stock", "depot").gap / 2


def test_ppo_plans_on_a_long_route():
    route = Route.uniform(20, 40, 6, 2, 1, 4, 4)
    agent = train(route, "ppo", 150_000, n_envs=200, n_steps=20)
    ours, myopic, best = (
        score(each, route, exact=False, length=50) for each in (agent, "base-stock", "look-ahead")
    )
    assert ours.cost < (myopic.cost + best.cost) / 2


def test_dqn_finds_the_newsvendors_level():
    # P(D ≤ 2) = 0.68 and P(D ≤ 3) = 0.86 lie either side of shortage ÷ (holding + shortage) = 0.8.
    route = Route.uniform(1, truck=6, storage=6, mean=2, holding=1, shortage=4, penalty=0)
    agent = train(route, "dqn", 30_000, curve_points=0, batch_size=200, gamma=0.5)
    assert agent([[6, 0, level] for level in range(4)]).tolist() == [3, 2, 1, 0]


@each_algorithm
def test_the_seed_alone_decides_the_agent(algo):
    first = train(MIXED, algo, 2000, seed=1, curve_points=0)
    torch.rand(3)
    # Scores for the curve must not steer the learner.
    assert weights(train(MIXED, algo, 2000, seed=1, curve_points=3)) == weights(first)
    assert weights(train(MIXED, algo, 2000, seed=2, curve_points=0)) != weights(first)


def test_runs_in_threads_do_not_disturb_each_other():
    def run(_):
        return weights(train(MIXED, "ppo", 4000, n_steps=2, curve_points=0))

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, range(2))) == [run(0)] * 2


def test_threads_and_generators_are_left_as_they_were():
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002

    before, threads, seen = states(), torch.get_num_threads(), set()
    torch.set_num_threads(3)
    try:
        train(MIXED, steps=1000, progress=lambda *_: seen.add(torch.get_num_threads()))
        load("ppo-default").predict([8, 0, 0, 0, 0, 0])
        assert (seen, torch.get_num_threads()) == ({1}, 3)
    finally:
        torch.set_num_threads(threads)
    assert states() == before


@each_algorithm
def test_the_curve_and_the_progress_end_at_the_agent(algo):
    told = []
    settings = {"n_envs": 100} | ({"n_steps": 2} if algo in ("ppo", "a2c") else {})
    agent = train(MIXED, algo, 790, 0, lambda *each: told.append(each), curve_points=2, **settings)
    assert (agent.steps, told[0], told[-1], told) == (800, (0, 800), (800, 800), sorted(set(told)))
    assert [steps for steps, _ in agent.curve] == [400, 800]
    assert agent.curve[-1][1] == score(agent, MIXED).gap
    assert agent.settings.items() >= settings.items()


@each_algorithm
@pytest.mark.parametrize(
    "route",
    [
        Route.uniform(1, 3, 4, 2, 1, 4, 1),
        Route.uniform(2, 0, 0, 2, 1, 4, 1),
        Route.uniform(2, 9, 3, 2, 0, 0, 0),
        Route.uniform(2, 3, 4, 2, 1e12, 1e12, 1e12, pickups=True),
        Route.uniform(2, 3, 2, 1, 1, 4, 1, depot=Depot(5, 0.2, lead_time=2, max_order=9, order_cost=1)),
    ],
    ids=["one customer", "no room", "no costs", "pickups", "depot"],
)
def test_every_drop_is_feasible(algo, route):
    obs = every_state(route)
    actions, _ = train(route, algo, 500, curve_points=0).predict(obs)
    assert route.layout.masks(obs)[np.arange(len(obs)), actions].all()


def test_an_agent_acts_in_both_environments():
    agent = load("value-default")
    env = Monitor(gym.make("VMIAllocFinite-v0", cycles=50, strict=True))
    env.reset(seed=0)
    mean, _ = evaluate_policy(agent, env, 5)
    assert -mean == pytest.approx(50 * REFERENCE["default"]["optimal"], rel=0.1)


def test_the_curve_is_scored_under_the_information_of_the_training():
    agent = train(MIXED, steps=500, information="complete")
    assert agent.curve[-1][1] == score(agent, MIXED, information="complete").gap != score(agent, MIXED).gap


@pytest.mark.filterwarnings("ignore:the runs still drift")
@pytest.mark.parametrize("algo", ["ppo", "value"])
def test_a_route_too_long_to_solve_has_no_curve(algo):
    route = Route.uniform(70, 140, 6, 2, 1, 4, 4)
    agent = train(route, algo, 1000, curve_points=2)
    found = score(agent, route, runs=4, length=5, warm_up=1)
    assert (agent.curve, found.exact, found.clipped) == ([], False, 0)


def test_the_curve_leaves_out_the_points_that_would_be_slow(monkeypatch):
    def curve(seconds, **options):
        monkeypatch.setattr("vmi_agents.curve.evaluation_seconds", lambda *_: seconds)
        return [steps for steps, _ in train(MIXED, "value", 1000, n_envs=100, **options).curve]

    assert curve(1) == list(range(100, 1001, 100))
    assert curve(4) == [300, 600, 800, 1000]
    assert curve(100) == []
    assert curve(100, curve_points=2) == [500, 1000]


def test_a_route_of_over_twelve_million_states_has_a_curve():
    route = Route.uniform(7, 7, 5, 1, 1, 4, 4)
    agent = train(route, "value", 500)
    assert route.states > 12_000_000
    assert agent.curve == [(500, score(agent, route, exact=True).gap)]


@pytest.mark.parametrize("trouble", ["no folder", "full disk"])
def test_a_log_that_cannot_be_written_is_one_warning(tmp_path, monkeypatch, trouble):
    records = pytest.importorskip("tensorboard.summary.writer.record_writer")
    folder, room = tmp_path / "logs", iter(range(3))

    def write(*_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left")

    if trouble == "no folder":
        folder.write_text("mine")
    else:
        monkeypatch.setattr(records.RecordWriter, "write", write)
    with pytest.warns(UserWarning, match="training goes on without it") as warned:
        agent = train(MIXED, "value", 4000, log_dir=folder, curve_points=0)
    assert len(warned) == 1
    assert weights(agent) == weights(train(MIXED, "value", 4000, curve_points=0))


def test_an_agent_is_plain_values_and_a_short_line():
    agent = load("value-default")
    assert json.loads(json.dumps(agent.to_dict())) == agent.to_dict()
    assert (agent.to_dict()["model_based"], agent.to_dict()["curve"][-1][0]) == (True, agent.steps)
    assert len(repr(agent)) < 120


def test_two_threads_may_ask_one_agent(request):
    agent, obs = load("ppo-default"), every_state(Route.load("default"))
    request.addfinalizer(partial(torch.set_num_threads, torch.get_num_threads()))
    torch.set_num_threads(2)
    with ThreadPoolExecutor(2) as pool:
        halves = list(pool.map(lambda half: agent.for_thread().drops(half), np.array_split(obs, 2)))
    assert (np.concatenate(halves) == agent.drops(obs)).all()
    assert torch.get_num_threads() == 2


@pytest.mark.parametrize("gone", [[], ["summary.writer.record_writer"], ["compat.proto.event_pb2"]], ids=str)
def test_logs_go_to_tensorboard(gone, tmp_path, monkeypatch, recwarn):
    events = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    for module in gone:
        monkeypatch.setitem(sys.modules, f"tensorboard.{module}", None)
    agent = train(MIXED, steps=2000, n_steps=2, log_dir=tmp_path)
    assert ["its own writer" in str(each.message) for each in recwarn] == [True] * len(gone)
    logs = events.EventAccumulator(str(tmp_path)).Reload()
    assert [(each.step, pytest.approx(each.value)) for each in logs.Scalars("exact/gap")] == agent.curve
    assert logs.Scalars("train/value_loss")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algo": "PPO"}, "Did you mean 'ppo'"),
        ({"steps": 0}, "steps is 0"),
        ({"steps": 1.5}, "not a whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": 2**32}, "over the limit"),
        ({"learning_rat": 0.1}, "Did you mean 'learning_rate'"),
        ({"gamma": 2}, "gamma is 2"),
        ({"n_envs": 10}, "not a multiple of twins .4.: give 12"),
        ({"algo": "value", "twins": 2}, "settings of value: the key 'twins' is not known"),
        ({"algo": "value", "information": "complete"}, "or use ppo"),
        ({"route": Route.uniform(501, 5, 1, 1, 1, 1, 1)}, "501 customers"),
        ({"route": Route.uniform(1, 5, 501, 1, 1, 1, 1)}, "storage is 501"),
        ({"route": Route.uniform(1, 5, 5, 1, 1, 1, 1, depot=Depot(501, 1))}, "max_order is 501"),
        ({"curve_points": -1}, "curve_points is -1"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        train(**{"route": MIXED} | arguments)


def test_the_default_copies_are_rounded_to_whole_groups_of_twins():
    assert train("long-70", steps=100, twins=5).settings["n_envs"] == 285


def test_settings_that_do_not_fit_in_memory_are_refused():
    with pytest.raises(TooLargeError, match="training ppo needs"):
        train(MIXED, steps=10**10, n_envs=100_000, n_steps=100_000)


def test_without_torch_the_import_says_what_to_install():
    program = "import sys; sys.modules['torch'] = None; import vmi_agents"
    error = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert "MissingExtraError" in error
    assert "[agents]" in error
