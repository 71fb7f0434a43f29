import csv

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.logger import configure

from reference import REFERENCE
from vmi_agents import ExactGapCallback
from vmi_baselines.scoring.methods import score
from vmi_gym import InputError, Route, TooLargeError

MODELS = {
    MaskablePPO: {"n_steps": 16, "batch_size": 16, "n_epochs": 1},
    DQN: {"learning_starts": 8, "buffer_size": 100},
    A2C: {"n_steps": 8},
}


def model_of(kind, name="VMIAlloc-v0", **options):
    return kind("MlpPolicy", gym.make(name, route="mixed", **options), seed=0, **MODELS[kind])


@pytest.mark.parametrize("kind", MODELS)
def test_it_records_the_gap_and_changes_nothing(kind, tmp_path):
    callback, model = ExactGapCallback("mixed", every=32), model_of(kind)
    first = score(model, "mixed").gap
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(64, callback)
    model.logger.close()
    assert [steps for steps, _ in callback.curve] == [0, 32, 64]
    assert (callback.curve[0][1], callback.curve[-1][1]) == (first, score(model, "mixed").gap)
    logged = [
        row["exact/gap"] for row in csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    ]
    assert [float(gap) for gap in logged if gap] == [gap for _, gap in callback.curve]
    unwatched = model_of(kind).learn(64)
    assert (unwatched.policy.parameters_to_vector() == model.policy.parameters_to_vector()).all()


def test_it_scores_a_finite_horizon():
    callback, model = ExactGapCallback("mixed", cycles=2), model_of(A2C, "VMIAllocFinite-v0", cycles=2)
    model.learn(8, callback)
    assert callback.scores[-1].cost == score(model, "mixed", cycles=2).cost


def test_it_scores_what_policy_makes_of_the_model():
    callback = ExactGapCallback("mixed", policy=lambda model: "base-stock")
    model_of(A2C).learn(8, callback)
    assert callback.scores[-1].cost == pytest.approx(REFERENCE["mixed"]["base-stock"])


def test_mistakes_are_refused_before_any_learning():
    with pytest.raises(TooLargeError):
        ExactGapCallback(Route.uniform(70, 140, 6, 2, 1, 4, 4))
    with pytest.raises(InputError, match="every is 0"):
        ExactGapCallback("mixed", every=0)
    model = model_of(A2C)
    with pytest.raises(InputError, match="the route that it was trained on"):
        model.learn(8, ExactGapCallback("default"))
    assert model.num_timesteps == 0
