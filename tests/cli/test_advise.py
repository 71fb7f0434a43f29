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
