import subprocess
import sys
from pathlib import Path

import pytest

from reference import DEPOTS, REFERENCE
from vmi_cli.main import app
from vmi_gym import Customer, InputError, Poisson, Route
from vmi_gym.support.exports import write_csv

ODD_NAMES = ["=1+1", "<b>", "[red]", "$x^$", 'a"b', ":smile:"]


def test_json_holds_the_figures_and_nothing_else(cli):
    ran = cli("solve", "default", "--tolerance", 1e-10, "--json")
    assert ran.err == ""
    assert ran.json["lower"] <= ran.json["cost"] <= ran.json["upper"]
    assert ran.json["cost"] == pytest.approx(REFERENCE["default"]["optimal"], abs=1e-6)
    assert ran.json["fill_rates"] == pytest.approx(REFERENCE["default"]["fill_rates"], abs=1e-6)
    assert ran.json["states"] == 86_436


def test_a_saved_solution_is_a_policy(cli):
    cost = cli("solve", "mixed", "--discount", 0.99, "--tolerance", 1e-10, "--out", "best", "--json").json[
        "cost"
    ]
    assert cost == pytest.approx(REFERENCE["mixed"]["total_discounted_0.99"], abs=1e-6)
    assert cli("score", "mixed", "--policy", "best", "--discount", 0.99, "--json").json[
        "cost"
    ] == pytest.approx(cost)
    assert "another route" in cli("score", "default", "--policy", "best").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["watr"], "Did you mean 'water'"),
        (["default", "--cycles", 3, "--discount", 0.9], "give one of the two"),
        (["water", "--information", "updated"], "does not split"),
        (["default", "--cycles", "2.5"], "'2.5'"),
        (["default", "--tolerance=0,1"], "'0,1'"),
        (["default", "--method", "newton"], "policy-iteration"),
        (["default", "--method", "value-iteration", "--evaluation-sweeps", 2], "takes no such number"),
        (["food-bank"], "states exactly needs"),
        (["default", "--out", "."], "this is a folder"),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, message):
    ran = cli("solve", *arguments, "--json")
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


@pytest.mark.parametrize(
    "options",
    [["--method", "policy-iteration"], ["--method", "modified-policy-iteration"], ["--evaluation-sweeps", 2]],
)
def test_every_method_gives_the_same_cost_by_its_own_sweeps(cli, options):
    usual, other = (cli("solve", "depot", *more, "--json").json for more in ([], options))
    assert [usual["cost"], other["cost"]] == pytest.approx([DEPOTS["depot"][0]] * 2, rel=1e-6)
    assert other["sweeps"] > usual["sweeps"]


def test_only_a_solution_is_replaced_unless_told(cli):
    Route.load("mixed").save("mine.toml")
    before = Path("mine.toml").read_bytes()
    ran = cli("solve", "mine.toml", "--out", "mine.toml")
    assert (ran.code, "--overwrite" in ran.err, Path("mine.toml").read_bytes()) == (2, True, before)
    assert cli("solve", "mixed", "--out", "mine.toml", "--overwrite").code == 0
    assert cli("solve", "depot", "--out", "mine.toml").code == 0


def test_cases_solve_the_coarser_route(cli):
    result = cli("solve", "default", "--cases", 2, "--json").json
    assert (result["cases"], result["states"]) == (2, 5 * 4 * 4**4)


def test_a_long_solve_is_announced_before_it_starts(cli, monkeypatch):
    def interrupted(*_, **__):
        raise InputError("stopped here")

    monkeypatch.setattr("vmi_baselines.solver.iteration.first_values", interrupted)
    Route.uniform(3, 10, 100, 2, 0.01, 4, 1).save("slow.toml")
    assert "Solving 33,999,933 states will take about" in cli("solve", "slow.toml").err
    assert "will take" not in cli("solve", "six").err


def test_names_appear_as_typed(cli):
    Route(3, 1, [Customer(1, Poisson(1), 1, 4, name=name) for name in ODD_NAMES]).save("odd.toml")
    printed = cli("solve", "odd.toml").out
    assert all(name in printed for name in ODD_NAMES)


def test_a_spreadsheet_runs_no_name(tmp_path):
    write_csv(tmp_path / "t.csv", ["=a", "b"], [["+1", -1.5], ["-x", "@y"], ['a"b', None]])
    assert (tmp_path / "t.csv").read_text().splitlines() == ["'=a,b", "'+1,-1.5", "'-x,'@y", '"a""b",']


def test_help_loads_nothing_heavy():
    names = [command.name for command in app.registered_commands]
    program = (
        "import sys; from vmi_cli.main import app\n"
        f"for name in {names}: app([name, '--help'], standalone_mode=False)\n"
        "app(['--help'], standalone_mode=False)\n"
        "print('loaded:', {'numba', 'torch', 'numpy', 'matplotlib'} & set(sys.modules))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert printed.endswith("loaded: set()\n")
