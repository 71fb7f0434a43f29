from dataclasses import replace
from pathlib import Path

import pytest

from reference import REFERENCE
from vmi_baselines.fairness import highest_floor
from vmi_gym import Customer, Poisson, Route

MIXED = REFERENCE["mixed"]


@pytest.mark.parametrize("typed", ["0.72", "72%", "72 %", "0.72,0.72,0.72", "0, 0, 72%"])
def test_a_floor_as_people_type_it(cli, typed):
    result = cli("fair", "mixed", "--min-fill", typed, "--json").json
    assert result["cost"] == pytest.approx(MIXED["min_fill_0.72"], abs=1e-5)
    assert result["price"] == pytest.approx(MIXED["min_fill_0.72"] / MIXED["optimal"] - 1, abs=1e-5)
    assert result["fill_rates"][2] == pytest.approx(0.72)


def test_with_no_option_it_gives_the_highest_floor_rotation_and_payments(cli):
    result = cli("fair", "mixed", "--json").json
    # No more than the truck of 4 can be sold, of a mean demand of 4.6.
    assert 0.72 < result["highest"] < 4 / 4.6
    assert sum(result["payments"]["pays"]) == pytest.approx(0, abs=1e-12)
    assert sum(result["payments"]["ends_at"]) == pytest.approx(MIXED["optimal"])
    assert sum(result["rotation"]["own_costs"]) == pytest.approx(result["rotation"]["cost"])


def test_all_parts_at_once(cli):
    options = "--min-fill", 0.72, "--plot", "curve.png", "--points", 3, "--orders", "--rotate"
    result = cli("fair", "mixed", *options, "--json").json
    assert [point["price"] > 0 for point in result["curve"]] == [False, True, True]
    assert result["curve"][-1]["min_fill"] == result["highest"]
    assert {tuple(order["stops"]): order["cost"] for order in result["orders"]}[0, 1, 2] == pytest.approx(
        MIXED["optimal"]
    )
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")


def test_information_reaches_every_part(cli):
    options = "--min-fill", 0, "--curve", "--points", 2, "--orders", "--rotate", "--information", "complete"
    result = cli("fair", "mixed", *options, "--json").json
    given = next(order for order in result["orders"] if order["stops"] == [0, 1, 2])
    costs = result["cost"], result["curve"][0]["cost"], given["cost"], sum(result["payments"]["own_costs"])
    assert costs == pytest.approx([MIXED["complete_information"]] * 4)


def test_names_stay_text(cli):
    route, names = Route.load("mixed"), ("[red]", "$x^$", "=1+1")
    customers = [replace(each, name=name) for each, name in zip(route.customers, names, strict=True)]
    replace(route, customers=customers).save("$x^$.toml")
    ran = cli(
        "fair", "$x^$.toml", "--min-fill", 0.72, "--orders", "--rotate", "--plot", "a.svg", "--points", 2
    )
    assert "6.494338, 0.122831 (1.93%) above" in ran.out
    assert all(ran.out.count(name) >= 3 for name in names)
    assert "$x^$.toml" in Path("a.svg").read_text()


def test_an_empty_truck_has_a_curve_of_one_point(cli):
    replace(Route.load("mixed"), truck=0).save("empty.toml")
    result = cli("fair", "empty.toml", "--plot", "a.png", "--json").json
    assert (result["highest"], len(result["curve"])) == (0, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--min-fill", "0.9", "--plot", "a.png"], "all can have is 0.818181"),
        (["--min-fill", "81.83%"], "all can have is 0.818181"),
        (["--min-fill", "0.818199"], "all can have is 0.818181"),
        (["--min-fill", "72"], "give 0.72"),
        (["--min-fill", "0,72"], "give 0.72"),
        (["--min-fill", "high"], "min_fill is 'high'"),
        (["--min-fill", ""], "min_fill is ''"),
        (["--min-fill", "0.5,0.5"], "has 3 customers"),
        (["--curve", "--points", "1"], "points is 1"),
        (["--orders", "--most-orders", "2"], "6 different visiting orders"),
        (["--plot", "a.txt"], ".png"),
    ],
)
def test_bad_input(cli, options, message):
    ran = cli("fair", "mixed", *options)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("typed", ["81.82%", "0.8182", "81.82%, 81.82%, 81.82%", "81.8182%"])
def test_the_highest_floor_is_taken_as_our_plot_rounds_it(cli, typed):
    ran = cli("fair", "mixed", "--min-fill", typed, "--json")
    highest = highest_floor("mixed")
    assert f"{highest:.2%}" == "81.82%"
    assert ran.json["min_fill"] == pytest.approx([highest] * 3, abs=1e-7)
    assert min(ran.json["fill_rates"]) > highest - 2e-7
    assert "over what can be met" in ran.err


def test_a_plot_replaces_only_a_picture_unless_told(cli):
    Path("a.png").write_text("truck = 3")
    options = "fair", "mixed", "--plot", "a.png", "--points", 2
    assert "--overwrite" in cli(*options).err
    assert Path("a.png").read_text() == "truck = 3"
    assert [cli(*options, *more).code for more in (["--overwrite"], [])] == [0, 0]


def test_many_orders_are_cut_in_the_table_and_whole_in_json(cli):
    Route(3, 1, [Customer(1, Poisson(0.5 + k / 9), 1, 4) for k in range(5)]).save("five.toml")
    printed = cli("fair", "five.toml", "--orders").out
    assert printed.count("%") < 30
    assert "0 1 2 3 4 (as given)" in printed
    assert "24 cheapest of 120" in printed


def test_long_work_is_announced_and_a_refusal_comes_first(cli, monkeypatch):
    monkeypatch.setattr("vmi_cli.terminal.NOTICEABLE_SECONDS", 0)
    assert "will take about" in cli("fair", "mixed", "--rotate").err
    for arguments, reason in ((["depot"], "has a depot"), (["food-bank"], "states exactly needs")):
        ran = cli("fair", *arguments)
        assert (ran.code, reason in ran.err, "will take" in ran.err) == (2, True, False)
