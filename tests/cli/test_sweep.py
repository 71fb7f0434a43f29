import csv
import json
from pathlib import Path

import pytest

from vmi_baselines import solve
from vmi_baselines.analysis import what_if
from vmi_gym import Customer, Poisson, Route


def test_the_json_the_table_and_the_csv_agree(cli):
    found = cli("sweep", "mixed", "--vary", "truck=2..4, 6", "--json").json
    rows = found["rows"]
    assert [row["value"] for row in rows] == [2, 3, 4, 6]
    assert rows[2]["cost"] == pytest.approx(6.37150636, abs=1e-6)
    assert rows[2]["fill_rates"] == pytest.approx([0.8449387, 0.9150334, 0.62687555], abs=1e-6)
    stored = list(csv.DictReader(Path(found["csv"]).read_text().splitlines()))
    assert [(float(row["cost"]), float(row["fill_rate: C"])) for row in stored] == [
        (row["cost"], row["fill_rates"][2]) for row in rows
    ]
    assert Path(found["plot"]).read_bytes().startswith(b"\x89PNG")
    assert "6.3715" in cli("sweep", "mixed", "--vary", "truck=4").out


def test_cases(cli):
    found = cli("sweep", "default", "--cases", 2, "--vary", "truck=4", "--json").json
    assert found["cases"] == 2
    assert found["rows"][0]["cost"] == pytest.approx(solve(Route.load("default").in_cases(2)).cost, rel=1e-5)


def test_a_users_file_is_not_replaced(cli):
    Path("sweep.csv").write_text("site,sold\nA,3\n")
    arguments = "sweep", "mixed", "--vary", "penalty=0.5", "--out", "."
    assert "--overwrite" in cli(*arguments).err
    assert Path("sweep.csv").read_text() == "site,sold\nA,3\n"
    assert cli(*arguments, "--overwrite").code == cli(*arguments).code == 0


def test_odd_names_are_drawn(cli):
    Route(2, 1, [Customer(2, Poisson(1), 1, 4, name=name) for name in ("$x^$", "_b")]).save("odd.toml")
    ran = cli("sweep", "odd.toml", "--vary", "holding=1,2")
    assert (ran.code, ran.err) == (0, "")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("truck", "as in truck=6,8,10"),
        ("truck=", "not a number"),
        ("truck=5..2", "empty"),
        ("truck=1..6000", "limit of 200 "),
        ("size=3", "Choose from"),
    ],
)
def test_refusals(cli, vary, message):
    ran = cli("sweep", "mixed", "--vary", vary)
    assert (ran.code, Path("runs").exists()) == (2, False)
    assert message in ran.err


def test_a_limit_that_binds_is_named(cli):
    ran = cli("sweep", "depot", "--cases", 2, "--vary", "lead_time=1,3")
    assert "depot's storage, which counts what is on order, shapes the answer" in ran.out


def test_ctrl_c_keeps_the_finished_rows(cli, monkeypatch):
    def stop_at_a_truck_of_4(name, problem, resolve=what_if.resolve):
        if problem.route.truck == 4:
            raise KeyboardInterrupt
        return resolve(name, problem)

    monkeypatch.setattr(what_if, "resolve", stop_at_a_truck_of_4)
    ran = cli("sweep", "mixed", "--vary", "truck=4,5")
    assert (ran.code, ran.err, Path("runs").exists()) == (130, "Stopped. Nothing was saved.\n", False)
    ran = cli("sweep", "mixed", "--vary", "truck=2..5", "--out", "s", "--json")
    kept = f"Kept: {Path('s/sweep.csv')}, {Path('s/sweep.png')}."
    assert (ran.code, ran.err) == (130, f"Stopped. 2 of 4 values were finished. {kept}\n")
    assert json.loads(ran.out)["stopped"]
    assert [row["value"] for row in csv.DictReader(Path("s/sweep.csv").read_text().splitlines())] == [
        "2",
        "3",
    ]
