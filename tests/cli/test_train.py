import errno
import shutil
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from vmi_agents import load
from vmi_agents.training import execute
from vmi_baselines.scoring.methods import score
from vmi_gym import Route

MIXED = Route.load("mixed")


def test_the_saved_agent_scores_as_reported(cli):
    options = "--steps 2000 --seed 4 --set n_steps=2 --set activation=tanh --set learning_rate=1e-2"
    result = cli("train", "mixed", "--out", "runs/a", *options.split(), "--json").json
    assert result["gap"] == cli("score", "mixed", "--policy", "runs/a", "--json").json["gap"]
    assert (result["steps"], result["exact"], result["curve"][-1]) == (2000, True, [2000, result["gap"]])
    assert result["seconds"] > 0
    agent = load("runs/a")
    assert (agent.seed, agent.settings["activation"], agent.settings["learning_rate"]) == (4, "tanh", 0.01)
    assert Path("runs/a/curve.png").read_bytes().startswith(b"\x89PNG")


def trained(cli, route, *options, out="a"):
    return cli("train", route, "--out", out, "--algo", "value", "--steps", 500, "--curve-points", 0, *options)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_value_is_labelled_and_an_old_curve_goes(cli):
    assert trained(cli, "mixed", "--curve-points", 1).code == 0
    assert Path("a/curve.png").exists()
    assert "value (model-based) on mixed: 500 steps" in trained(cli, "mixed").out
    assert not Path("a/curve.png").exists()


def test_a_route_too_long_to_solve_is_simulated_and_its_bound_named(cli, monkeypatch):
    monkeypatch.setattr("vmi_cli.scores.score", partial(score, runs=4, length=5, warm_up=1))
    ran = cli("train", "long-70", "--out", "a", "--steps", 500)
    assert "(price bound)" in ran.out
    assert "upper limit on the true gap" in ran.out
    assert "Exact" not in ran.out


def test_simulate_never_solves_and_cases_are_named(cli, monkeypatch):
    monkeypatch.setattr("vmi_baselines.solver.cache.solve", lambda *_, **__: pytest.fail("solved"))
    monkeypatch.setattr("vmi_cli.scores.score", partial(score, runs=4, length=5, warm_up=1))
    result = cli("train", "depot", "--out", "a", "--steps", 500, "--simulate", "--cases", 3, "--json").json
    assert (result["method"], result["curve"], result["cases"]) == ("simulated", [], 3)
    assert load("a").route == Route.load("depot").in_cases(3)


def test_the_agent_is_said_to_be_saved_before_it_is_scored(cli, monkeypatch):
    def stop(*_, **__):
        raise MemoryError

    monkeypatch.setattr("vmi_cli.scores.score", stop)
    assert "The agent is saved in a" in trained(cli, "mixed").err
    assert load("a").steps == 500


def test_ctrl_c_says_what_was_kept(cli, monkeypatch):
    def press(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("vmi_cli.scores.score", press)
    ran = trained(cli, "mixed")
    assert ran.code == 130 and "agent.json" in ran.err.partition("Stopped. Kept: ")[2]
    monkeypatch.setattr("vmi_agents.training.one_thread", press)
    ran = trained(cli, "mixed")
    assert ran.code == 130 and "Training had not finished. The earlier agent in a is as it was." in ran.err
    assert load("a").steps == 500


def test_long_training_is_announced_first(cli, monkeypatch):
    def stop(*_):
        raise MemoryError

    monkeypatch.setattr("vmi_agents.training.one_thread", stop)
    assert "Training ppo for 3,000,000 steps will take about" in cli("train", "mixed", "--out", "a").err
    assert "will take" not in trained(cli, "mixed").err


@pytest.mark.parametrize(
    ("again", "message"),
    [
        (["tight"], "another route"),
        (["copy.toml"], "another route"),
        (["other/mine.toml"], "another route"),
        (["mixed"], "another route"),
        (["mine.toml", "--algo", "ppo"], "another learner (value)"),
    ],
)
def test_another_routes_or_learners_agent_goes_only_with_overwrite(cli, again, message):
    for name in "mine.toml", "copy.toml", "other/mine.toml":
        MIXED.save(name)
    trained(cli, "mine.toml")
    before, ran = contents("a"), trained(cli, *again)
    assert (ran.code, contents("a")) == (2, before)
    assert message in ran.err
    assert "--overwrite" in ran.err
    assert trained(cli, *again, "--overwrite").code == trained(cli, *again).code == 0


def test_a_command_may_be_repeated_after_an_edit_or_a_move(cli, monkeypatch):
    MIXED.save("here/mine.toml")
    trained(cli, "here/mine.toml", out="here/a")
    Route.uniform(2, 3, 2, 1, 1, 4, 1).save("here/mine.toml")
    monkeypatch.chdir(Path("here").rename("there"))
    assert trained(cli, "./mine.toml", "--seed", 1).code == 0
    assert trained(cli, Path("mine.toml").resolve(), out=Path("a").rename("../b")).code == 0
    assert load("../b").route.stops == 2


@pytest.mark.parametrize(
    ("route", "code"),
    [
        ("mixed", 0),
        (MIXED, 0),
        (replace(MIXED, truck=5, penalty=2, customers=MIXED.customers[::-1]), 0),
        (replace(MIXED, customers=MIXED.customers[1:]), 0),
        ("tight", 2),
        (Route.load("tight"), 2),
    ],
)
def test_an_agent_of_format_1_is_judged_by_its_route(cli, route, code):
    shutil.copytree(Path(__file__).parents[1] / "samples" / "agent-format-1", "a")
    if isinstance(route, Route):
        route.save("mine.toml")
        route = "mine.toml"
    assert trained(cli, route).code == code


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("agent.json", '{"name": "my assistant"}'),
        ("agent.json", '{"kind": "vmi-gym agent", "format": 9}'),
        ("curve.png", "notes"),
    ],
)
def test_a_file_of_another_kind_goes_only_with_overwrite(cli, name, text):
    Path(name).write_text(text)
    ran = trained(cli, "mixed", "--curve-points", 1, out=".")
    assert (ran.code, contents(".")) == (2, {Path(name): text.encode()})
    assert "--overwrite" in ran.err
    assert trained(cli, "mixed", "--curve-points", 1, "--overwrite", out=".").code == 0


def test_a_picture_that_no_agent_left_is_not_deleted(cli):
    Path("curve.png").write_bytes(b"\x89PNG\r\n mine")
    assert trained(cli, "mixed", out=".").code == 0
    assert Path("curve.png").read_bytes().endswith(b"mine")


@contextmanager
def files_up_to(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_folder_without_room_for_the_agent_is_refused_before_training(cli, monkeypatch):
    monkeypatch.setattr("vmi_agents.training.execute", lambda *_: pytest.fail("trained"))
    with files_up_to(500_000):
        ran = trained(cli, "mixed", "--set", "width=400")
    assert (ran.code, list(Path().iterdir())) == (2, [])
    assert "no room for the agent" in ran.err


def test_a_log_or_a_picture_that_cannot_be_written_ends_nothing(cli, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full)
    Path("a").mkdir()
    Path("a/tensorboard").write_text("mine")
    ran = trained(cli, "mixed", "--curve-points", 1)
    assert (ran.code, len(load("a").curve), Path("a/tensorboard").read_text()) == (0, 1, "mine")
    assert "curve.png cannot be written (No space left)" in ran.err


def test_an_agent_whose_folder_was_taken_meanwhile_is_kept_beside_it(cli, monkeypatch):
    def beaten_to_it(*arguments):
        load("ppo-default").save("a")
        return execute(*arguments)

    monkeypatch.setattr("vmi_agents.training.execute", beaten_to_it)
    ran = trained(cli, "mixed")
    [spare] = Path().glob("agent-*")
    assert (ran.code, load("a").algo, load(spare).algo) == (2, "ppo", "value")
    assert spare.name in ran.err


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


def test_the_generalist_is_saved_and_scores_as_reported(cli):
    result = cli("train", "mixed", "--algo", "generalist", "--steps", 1, "--out", "a", "--json").json
    scored = cli("score", "mixed", "--policy", "a/generalist.safetensors", "--json").json
    assert (result["gap"], result["notes"]) == (scored["gap"], scored["notes"])
    assert "far from those" in cli("score", "water", "--policy", "a/generalist.safetensors").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["depot"], "which generalist cannot take"),
        (["mixed", "--set", "width=8"], "--set is given"),
        (["mixed"], "would be lost"),
    ],
)
def test_the_generalist_is_refused_before_it_trains(cli, arguments, words):
    if arguments == ["mixed"]:
        Path("generalist.safetensors").write_text("mine")
    assert words in cli("train", *arguments, "--algo", "generalist", "--out", ".").err
