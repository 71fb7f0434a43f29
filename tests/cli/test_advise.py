from dataclasses import replace

import pytest

from vmi_baselines.analysis.advice import advise
from vmi_baselines.solver.iteration import solve
from vmi_gym import Customer, Poisson, Route

AT = "--stop", 1, "--load", 2, "--levels"


@pytest.mark.parametrize("levels", ["3,1,0", "3, 1, 0", "[3, 1, 0]", "3;1;0;", " 3 1\t0\n", "3.0,1,0"])
def test_levels_as_people_type_them(cli, levels):
    expected = advise("mixed", 1, 2, [3, 1, 0])
    assert cli("advise", "mixed", *AT, levels, "--json").json == {
        "drop": expected.drop,
        "drops": [0, 1, 2],
        "extra_cost": expected.extra_cost.tolist(),
        "exact": True,
        "method": "exact",
        "state": {"stop": 1, "load": 2, "levels": [3, 1, 0]},
        "notes": [],
    }


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ("3,,0", "levels[1] is ''"),
        ("3,one,0", "levels[1] is 'one'"),
        ("3,1", "levels has 2 entries"),
        ("3,nan,0", "levels[1] is NaN"),
        ("3,-1,0", "levels[1] is -1"),
    ],
)
def test_wrong_levels(cli, levels, message):
    ran = cli("advise", "mixed", *AT, levels)
    assert ran.code == 2 and message in ran.err


def test_it_says_where_its_figures_come_from(cli):
    Route.uniform(40, 4, 2, 0.1, 1, 20, 1).save("long.toml")
    assert "figures are exact" in cli("advise", "mixed", *AT, "3,1,0").out
    assert "look-ahead's estimates." in cli("advise", "mixed", *AT, "3,1,0", "--look-ahead").out
    assert "too large to solve exactly" in cli("advise", "long.toml", *AT, "0," * 40).out


def test_a_pickup_and_a_name_as_typed(cli):
    hoarder, needy = Customer(3, Poisson(0.1), 5, 1, name="[red]"), Customer(3, Poisson(3), 0, 9)
    Route(3, 0, [needy, hoarder, needy], pickups=True).save("route.toml")
    ran = cli("advise", "route.toml", "--stop", 1, "--load", 0, "--levels", "3,3,0")
    assert "Pick up 3 at stop 1 ([red])." in ran.out


def test_a_saved_solution(cli):
    solve("mixed").save("right.safetensors")
    solve(replace(Route.load("mixed"), penalty=9)).save("wrong.safetensors")
    found = cli("advise", "mixed", *AT, "3,1,0", "--solution", "right.safetensors", "--json").json
    assert found["extra_cost"] == pytest.approx(advise("mixed", 1, 2, [3, 1, 0]).extra_cost, abs=1e-4)
    assert cli("advise", "mixed", *AT, "3,1,0", "--solution", "wrong.safetensors").code == 2


def test_a_stop_by_its_name(cli):
    assert (
        cli("advise", "mixed", "--stop", "b", *AT[2:], "3,1,0").out
        == cli("advise", "mixed", *AT, "3,1,0").out
    )
    assert "--load is missing" in cli("advise", "mixed", "--stop", "B", "--levels", "3,1,0").err


def test_many_choices_do_not_bury_the_answer(cli):
    Route.uniform(1, 1000, 1000, 400, 1, 4, 0).save("big.toml")
    arguments = "advise", "big.toml", "--stop", 0, "--load", 1000, "--levels", 0
    found, lines = cli(*arguments, "--json").json, cli(*arguments).out.splitlines()
    assert len(found["drops"]) == 1001
    assert len(lines) <= 22
    assert lines[0] == f"Drop {found['drop']} at stop 0."
    assert [line.split()[0] for line in lines if line.rstrip().endswith("best")] == [str(found["drop"])]


@pytest.mark.parametrize("method", ["--exact", "--look-ahead"])
def test_an_order(cli, method):
    ran = cli("advise", "depot", "--stop", "depot", "--levels", "1,1,1", "--depot-stock", 4, method)
    expected = advise("depot", 3, 0, [1, 1, 1], depot_stock=4, exact=method == "--exact")
    assert ran.out.startswith(f"Order {expected.drop} at the depot.")


def test_the_state_is_shown_and_one_that_cannot_be_reached_is_warned_of(cli):
    at = "advise", "depot", "--stop", 0, "--levels", "1,1,1", "--look-ahead"
    ran = cli(*at, "--load", 2, "--depot-stock", 9)
    assert "a load of 2; the levels 1, 1, 1; 9 in the depot; nothing on order." in ran.out
    assert "cannot reach this state" in ran.err
    ran = cli(*at, "--load", 2, "--depot-stock", 0, "--on-order", 5)
    assert "5 due in 1 cycle." in ran.out and "cannot reach" not in ran.err
