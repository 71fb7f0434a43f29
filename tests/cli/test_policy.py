import csv
from pathlib import Path

import pytest

from vmi_baselines.analysis.drop_tables import drop_tables
from vmi_cli.heat_maps import draw_heat_maps
from vmi_gym import Customer, Poisson, Route

NAMES = ["=1+1", "<b>", "[red]", "$x^$", 'a"b']


def named_route():
    return Route(2, 1, [Customer(1, Poisson(1), 1, 4, name=name) for name in NAMES])


def test_tables_picture_and_csv_agree(cli):
    result = cli("policy", "mixed", "--policy", "fill-up", "--beside", "optimal", "--out", "o", "--json").json
    tables = {(each["policy"], each["stop"]): each for each in result["tables"]}
    assert len(tables) == 6
    assert tables["fill-up", 0]["order_up_to"] == [[None] * 4] * 4 + [[3] * 4]
    assert Path(result["heat_maps"]).read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader(Path("o/drops.csv").read_text().splitlines()))
    assert sum(float(row["visits"]) for row in rows) == pytest.approx(6)
    for row in rows:
        drops = tables[row["policy"], int(row["stop"])]["drops"]
        assert drops[int(row["load"])][int(row["level"])] == float(row["drop"])


def test_levels_as_people_type_them(cli):
    for typed in ("1,2,0", "[1, 2, 0]", " 1 2 0 ", "1;2.0;0;"):
        assert cli("policy", "mixed", "--levels", typed, "--stops", 1, "--json").json["levels"] == [1, 2, 0]


def test_names_stay_text(cli):
    named_route().save("named.toml")
    ran = cli("policy", "named.toml", "--policy", "fill-up", "--levels", 0)
    assert all(name in ran.out for name in NAMES)
    rows = csv.DictReader(Path("runs/policy/drops.csv").read_text().splitlines())
    assert {row["customer"] for row in rows} == {"'=1+1", *NAMES[1:]}


def test_heat_maps_name_each_policy_and_customer(tmp_path):
    tables = drop_tables("fill-up", named_route(), stops=[1, 3])
    draw_heat_maps(tmp_path / "maps.svg", {"$first^$": tables, "second": tables})
    drawn = (tmp_path / "maps.svg").read_text()
    assert (drawn.count("stop 3: $x^$"), drawn.count("$first^$"), drawn.count("second")) == (2, 1, 1)


def test_a_long_route_shows_a_spread_of_stops(cli):
    Route.uniform(40, 80, 30, 2, 1, 4, 4).save("long.toml")
    ran = cli("policy", "long.toml", "--policy", "fill-up", "--levels", 1)
    assert "fill-up at stop 39" in ran.out
    assert "Only 12 of the stops" in ran.out
    ran = cli("policy", "long.toml", "--policy", "fill-up")
    assert ran.code == 2
    assert "give the levels" in ran.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--levels", "1,x"), "--levels[1] is 'x'"),
        (("--levels", "1,1"), "one for each of 3"),
        (("--levels", "0,9,0"), "stop 1 is 9"),
        (("--levels", "1.5"), "not a whole number"),
        (("--stops", "5"), "stop is 5"),
        (("--cycles", 2), "give the levels"),
        (("--policy", "fill-upp"), "Did you mean 'fill-up'"),
    ],
)
def test_refusals(cli, options, message):
    ran = cli("policy", "mixed", *options)
    assert (ran.code, ran.out, Path("runs").exists()) == (2, "", False)
    assert message in ran.err
