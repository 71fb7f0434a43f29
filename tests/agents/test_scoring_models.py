"""Stable-Baselines3's models are scored as they were trained."""

import copy
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecMonitor, VecNormalize

from rollouts import agrees, long_run_cost
from vmi_agents import ExactGapCallback
from vmi_baselines import RecordRegret, diagnose, score
from vmi_gym import InputError, Route
from vmi_gym.sb3 import SB3VecEnv

ROUTE = Route.load("mixed")
SMALL = {"n_steps": 16, "batch_size": 32, "n_epochs": 1, "seed": 0}
QUICK = {"runs": 32, "length": 100, "warm_up": 10}


def vectors(copies=2, **options):
    return SB3VecEnv(ROUTE, copies, observation="vector", **options)


def scrambled(model):
    """Large random weights, so that the action depends strongly on all that the model is shown."""
    torch.manual_seed(0)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=1.0 if weights.ndim == 2 else 0.01)
    return model


def rollout(model, envs):
    state, starts = None, np.ones(envs.num_envs, bool)

    def act(obs):
        nonlocal state, starts
        masks = {"action_masks": np.stack(envs.env_method("action_masks"))}
        options = masks if isinstance(model, MaskablePPO) else {}
        (actions, state), starts = model.predict(obs, state, starts, True, **options), starts & False
        return actions

    envs.seed(0)
    return long_run_cost(envs.reset, lambda a: envs.step(a)[:2], act, ROUTE.stops, cycles=150)


def frozen(normaliser, envs):
    twin = copy.deepcopy(normaliser)
    twin.set_venv(envs)
    twin.training = twin.norm_reward = False
    return twin


@pytest.fixture(autouse=True)
def no_old_gym(monkeypatch):
    """Saving a model imports `gym` if it can, and would find the folder of these tests that has that name."""
    monkeypatch.setitem(sys.modules, "gym", None)


@pytest.fixture(scope="module")
def normalised():
    return scrambled(MaskablePPO("MlpPolicy", VecNormalize(vectors()), **SMALL).learn(64))


def test_a_recurrent_model_keeps_its_state():
    model = scrambled(
        RecurrentPPO("MlpLstmPolicy", vectors(), policy_kwargs={"lstm_hidden_size": 8}, **SMALL)
    )
    found = score(model, model.get_env(), **QUICK)
    assert found.method == "regret" and agrees(found, *rollout(model, vectors(128, max_cycles=None)))
    assert score(model, ROUTE, **QUICK).cost == found.cost
    assert abs(score(model, ROUTE, exact=False, **QUICK).holding - found.holding) < 1e-9
    forgetful = score(lambda obs: model.predict(obs, deterministic=True)[0], vectors())
    sharper = score(model, ROUTE, **QUICK | {"runs": 1024})
    assert abs(forgetful.cost - sharper.cost) > 2 * np.ptp(sharper.interval)
    with pytest.raises(InputError, match="returns a state"):
        score(model, ROUTE, exact=True)


def test_a_normalised_model_is_scored_with_its_statistics_frozen(normalised):
    env = normalised.get_env()
    count = env.obs_rms.count
    found = score(normalised, env)
    assert found.exact and agrees(found, *rollout(normalised, frozen(env, vectors(128, max_cycles=None))))
    assert (env.training, env.obs_rms.count) == (True, count)
    assert score(normalised, ROUTE).cost == found.cost
    raw = score(lambda obs, action_masks: normalised.predict(obs, None, None, True, action_masks), vectors())
    assert abs(raw.cost - found.cost) > 0.05 * found.cost


def test_a_loaded_model_is_refused_without_its_normaliser(normalised, tmp_path):
    normalised.save(tmp_path / "model")
    normalised.get_env().save(tmp_path / "statistics")
    model = MaskablePPO.load(tmp_path / "model")
    for place, message in [
        (ROUTE, "trained under VecNormalize.*pass the environment"),
        (vectors(), "this environment has none"),
        (VecNormalize(vectors()), "no statistics yet"),
    ]:
        with pytest.raises(InputError, match=message):
            score(model, place)
    with pytest.raises(InputError, match="pass the environment"):
        score(model.policy, ROUTE)
    env = VecNormalize.load(tmp_path / "statistics", vectors())
    assert score(model, env).cost == score(normalised, ROUTE).cost


@pytest.mark.parametrize(
    ("kind", "options"), [(PPO, SMALL), (DQN, {"learning_starts": 8, "buffer_size": 99})]
)
def test_a_loaded_model_of_vector_observations_needs_only_the_route(kind, options, tmp_path):
    model = kind("MlpPolicy", vectors(), **options).learn(32)
    model.save(tmp_path / "model")
    loaded = kind.load(tmp_path / "model"), kind.load(tmp_path / "model", vectors())
    assert [score(each, ROUTE).cost for each in loaded] == [score(model, vectors()).cost] * 2


def test_stacked_frames_over_monitors_that_write_files(tmp_path):
    options = {"env_kwargs": {"route": ROUTE, "observation": "vector", "max_cycles": 2}}
    env = VecNormalize(VecFrameStack(make_vec_env("VMIAlloc-v0", 4, monitor_dir=tmp_path, **options), 2))
    model = scrambled(MaskablePPO("MlpPolicy", env, **SMALL).learn(64))
    written = [file.read_text() for file in sorted(tmp_path.iterdir())]
    found = score(model, env, **QUICK)
    truth = rollout(model, frozen(env, VecFrameStack(vectors(128, max_cycles=None), 2)))
    assert found.method == "regret" and agrees(found, *truth)
    assert [file.read_text() for file in sorted(tmp_path.iterdir())] == written
    with pytest.raises(InputError, match=r"VecFrameStack.* remembers"):
        diagnose(model, ROUTE)


class Reversed(gym.ActionWrapper):
    def action(self, action):
        return self.action_space.n - 1 - action


class HasItsOwnEpisodes(gym.Wrapper):
    steps = 0

    def step(self, action):
        self.steps += 1
        obs, reward, _, truncated, info = self.env.step(action)
        return obs, reward, self.steps % 7 == 0, truncated, info

    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"levels": [1] * ROUTE.stops})


def test_a_route_is_scored_through_the_wrappers_that_the_model_holds():
    model = scrambled(
        PPO("MlpPolicy", Reversed(gym.make("VMIAlloc-v0", route=ROUTE)), **SMALL | {"n_steps": 32})
    )
    wanted = score(lambda obs: ROUTE.layout.actions - 1 - model.predict(obs, deterministic=True)[0], ROUTE)
    assert score(model, ROUTE, exact=True).cost == pytest.approx(wanted.cost)
    assert diagnose(model, ROUTE).excess == pytest.approx(wanted.excess, abs=1e-6)
    model.set_env(HasItsOwnEpisodes(gym.make("VMIAlloc-v0", route=ROUTE)))
    assert score(model, ROUTE, exact=True).cost == score(model.policy, ROUTE).cost != wanted.cost
    assert score(model, ROUTE, cycles=3, exact=True).cost == score(model.policy, ROUTE, cycles=3).cost


def test_wrappers_in_worker_processes(tmp_path):
    def make():
        env = gym.make("vmi_gym:VMIAlloc-v0", route="mixed", information="complete")
        return gym.wrappers.TransformAction(env, lambda action: action // 2, None)

    envs, callback = VecMonitor(SubprocVecEnv([make] * 2, "fork"), str(tmp_path)), ExactGapCallback()
    model = scrambled(PPO("MlpPolicy", envs, **SMALL)).learn(32, callback)
    wanted = score(lambda obs: model.predict(obs, deterministic=True)[0] // 2, ROUTE, information="complete")
    assert callback.scores[-1].cost == pytest.approx(wanted.cost) == score(model, envs).cost
    envs.close()


def test_a_network_with_dropout_left_on_samples():
    network = torch.nn.Sequential(
        torch.nn.Linear(ROUTE.layout.width, ROUTE.layout.actions), torch.nn.Dropout()
    )

    def policy(obs):
        return network(torch.as_tensor(obs, dtype=torch.float32)).argmax(1)

    assert "dropout" in score(policy, ROUTE, **QUICK).reason
    network.eval()
    assert score(policy, ROUTE).exact


@pytest.mark.parametrize("route", [None, "mixed"])
def test_the_callback_reads_the_information_and_the_normaliser(route):
    env, callback = VecNormalize(vectors(information="complete")), ExactGapCallback(route)
    model = scrambled(MaskablePPO("MlpPolicy", env, **SMALL)).learn(32, callback)
    truth = rollout(model, frozen(env, vectors(128, information="complete", max_cycles=None)))
    assert callback.scores[-1].problem.information == "complete" and agrees(callback.scores[-1], *truth)
    with pytest.warns(UserWarning, match="has information='complete'"):
        assert score(model, ROUTE).problem.information == "imperfect"


def test_the_callback_measures_transfer_when_told():
    other = Route(ROUTE.truck, ROUTE.penalty + 3, ROUTE.customers)
    callback = ExactGapCallback(other, information="imperfect")
    model = PPO(
        "MlpPolicy", Reversed(gym.make("VMIAlloc-v0", route=ROUTE, information="complete")), n_steps=64
    )
    model.learn(64, callback)
    wanted = score(model, Reversed(gym.make("VMIAlloc-v0", route=other)))
    assert callback.scores[-1].problem == wanted.problem and callback.curve[-1][1] == wanted.gap


def test_the_callback_measures_a_recurrent_model_by_regret_and_changes_nothing():
    def trained(callback):
        env = VecNormalize(SB3VecEnv(ROUTE, 2, observation="vector", cycles=2))
        model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 8}, **SMALL)
        return model.learn(64, callback).policy.parameters_to_vector()

    callback = ExactGapCallback(every=32)
    assert (trained(callback) == trained(None)).all()
    assert [(each.method, each.problem.cycles) for each in callback.scores] == [("regret", 2)] * 3


def test_regret_is_recorded_in_a_vec_env():
    envs, single = RecordRegret(SB3VecEnv(ROUTE, 2)), RecordRegret(gym.make("VMIAlloc-v0", route=ROUTE))
    envs.seed(0)
    envs.reset()
    single.reset(seed=1)
    found = [envs.step(np.array([1, 0]))[-1][1]["regret"] for _ in range(5)]
    assert found == [single.step(0)[-1]["regret"] for _ in range(5)] and sum(found) > 0


def test_a_summary_of_random_routes_in_a_vec_env():
    envs = RecordRegret(SB3VecEnv(num_envs=2, env_id="VMIAllocRandom-v0", customers=2, max_cycles=2))
    envs.reset()
    for _ in range(9):
        envs.step(np.zeros(2, int))
    assert envs.summary().episodes == 4 and envs.summary().gap > 0
    with pytest.raises(InputError, match="no one solution"):
        _ = envs.solution


def test_a_model_of_random_routes_is_scored_on_one_of_them():
    def on(routes, copies):
        return SB3VecEnv(
            num_envs=copies, env_id="VMIAllocRandom-v0", customers=3, routes=routes, max_cycles=None
        )

    model = scrambled(MaskablePPO("MlpPolicy", on(None, 2), **SMALL))
    found = score(model, on([ROUTE], 2))
    assert found.exact and agrees(found, *rollout(model, on([ROUTE], 128)))
    assert score(model, ROUTE).cost == found.cost


@pytest.mark.parametrize("normalises_itself", [False, True])
def test_the_callbacks_own_policy_gets_the_observations_that_the_model_needs(normalises_itself):
    def greedy(model):
        form = model.get_vec_normalize_env().normalize_obs if normalises_itself else np.asarray
        return lambda obs, mask: model.predict(form(obs), deterministic=True, action_masks=mask)[0]

    env, callback = VecNormalize(vectors()), ExactGapCallback(policy=greedy)
    model = scrambled(MaskablePPO("MlpPolicy", env, **SMALL)).learn(32, callback)
    assert agrees(callback.scores[-1], *rollout(model, frozen(env, vectors(128, max_cycles=None))))
    assert callback.scores[-1].cost == score(model, env).cost
    assert (
        any("without the model's wrappers" in each for each in callback.scores[-1].notes) == normalises_itself
    )


def test_a_loaded_model_that_bears_no_trace_of_its_wrappers_is_noted(tmp_path):
    DQN("MlpPolicy", VecNormalize(vectors()), buffer_size=99).learn(8).save(tmp_path / "dqn")
    loaded = DQN.load(tmp_path / "dqn", vectors())
    assert "which wrappers it was trained with" in score(loaded, vectors()).notes[0]
    for names in ["_last_obs"], ["_last_original_obs"], ["_last_obs", "_last_original_obs"]:
        renamed = copy.copy(loaded)
        for name in names:
            delattr(renamed, name)
        assert "which wrappers it was trained with" in score(renamed, vectors()).notes[0]

    model = PPO("MlpPolicy", VecNormalize(vectors(), norm_obs=False), **SMALL).learn(32)
    model.save(tmp_path / "ppo")
    with pytest.warns(UserWarning, match="Unless that had norm_obs=False"):
        found = score(PPO.load(tmp_path / "ppo", vectors()), vectors())
    assert found.cost == score(model, ROUTE).cost and "norm_obs=False" in found.notes[0]
    assert score(model, ROUTE).notes == []


def test_a_stock_model_gets_the_mask_that_its_library_would_give_it():
    class ShowsNothing(gym.Wrapper):
        def reset(self, **options):
            obs, info = self.env.reset(**options)
            return obs, info | {"action_mask": 0 * info["action_mask"]}

    env = gym.make("VMIAlloc-v0", route=ROUTE)
    model = scrambled(MaskablePPO("MlpPolicy", env, **SMALL | {"n_steps": 32}))
    found = score(model, ShowsNothing(env))
    assert found.cost == score(model, env).cost and "another mask" in found.notes[0]


def test_a_bare_module_is_refused_with_the_loop_that_measures_it():
    class CleanRLAgent(torch.nn.Module):
        def get_action_and_value(self, x, action=None):
            raise AssertionError

    for policy in torch.nn.Linear(ROUTE.layout.width, ROUTE.layout.actions), CleanRLAgent():
        with pytest.raises(InputError, match=r"(?s)the policy raised .*summary\(\)"):
            score(policy, ROUTE)
