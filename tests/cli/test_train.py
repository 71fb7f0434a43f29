from functools import partial
from pathlib import Path

import pytest

from vmi_agents import load
from vmi_baselines.scoring.methods import score
from vmi_gym import Route


def test_the_saved_agent_scores_as_reported(cli):
    options = "--steps 2000 --seed 4 --set n_steps=2 --set activation=tanh --set learning_rate=1e-2"
    result = cli("train", "mixed", "--out", "runs/a", *options.split(), "--json").json
    assert result["gap"] == cli("score", "mixed", "--policy", "runs/a", "--json").json["gap"]
    assert (result["steps"], result["exact"], result["curve"][-1]) == (2000, True, [2000, result["gap"]])
    assert result["seconds"] > 0
    agent = load("runs/a")
    assert (agent.seed, agent.settings["activation"], agent.settings["learning_rate"]) == (4, "tanh", 0.01)
    assert Path("runs/a/curve.png").read_bytes().startswith(b"\x89PNG")


def test_value_is_labelled_and_an_old_curve_goes(cli):
    Path("curve.png").write_text("old")
    ran = cli("train", "mixed", "--out", ".", "--algo", "value", "--steps", 500, "--curve-points", 0)
    assert "value (model-based) on mixed: 500 steps" in ran.out
    assert not Path("curve.png").exists()


def test_a_route_too_long_to_solve_is_simulated(cli, monkeypatch):
    monkeypatch.setattr("vmi_baselines.scoring.methods.score", partial(score, runs=4, length=5, warm_up=1))
    Route.uniform(70, 140, 6, 2, 1, 4, 4).save("long.toml")
    ran = cli("train", "long.toml", "--out", "a", "--steps", 500)
    assert "gap to the lower bound" in ran.out
    assert "Exact" not in ran.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out a --algo pop", "Choose from: ppo, value, dqn, a2c"),
        ("--out a --steps 0", "steps is 0"),
        ("--out a --set width", "write NAME=VALUE"),
        ("--out a --set width=wide", "width is 'wide'"),
        ("--out a --set width=8 --set width=9", "twice"),
        ("--out a --set seed=1", "the key 'seed' is not known"),
        ("--out file", "takes no files"),
        ("--out file/a", "takes no files"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, options, message):
    Path("file").write_text("mine")
    ran = cli("train", "mixed", *options.split())
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    assert [path.name for path in Path().iterdir()] == ["file"]
