import pytest

from reference import REFERENCE
from vmi_baselines.bounds import pooled_bound, price_bound
from vmi_gym import Route


def test_the_pooled_bound_is_given_and_named(cli):
    found, mixed = cli("bound", "mixed", "--json").json, REFERENCE["mixed"]
    assert (found["method"], found["price"], found["notes"]) == ("pooled", pytest.approx(2), [])
    assert found["price_bound"] == pytest.approx(mixed["price_bound"])
    assert 0.98 * mixed["optimal"] < found["bound"] < mixed["optimal"]
    assert pooled_bound("mixed").to_dict() == found
    out = cli("bound", "mixed").out
    assert f"Lower bound on the cost per cycle: {found['bound']:.6g}" in out and "pooled bound" in out


@pytest.mark.parametrize("option", [("--seconds", "0"), ("--information", "complete")])
def test_the_price_bound_comes_with_a_warning(cli, option):
    found = cli("bound", "mixed", *option, "--json").json
    assert (found["method"], found["bound"]) == ("price", price_bound("mixed").cost)
    assert "10 to 25% too low" in found["notes"][0]


def test_a_long_route_is_not_warned_of_as_a_short_one_is(cli):
    for notes in (
        cli("bound", "food-bank", "--json").json["notes"],
        price_bound("food-bank").to_dict()["notes"],
    ):
        assert "within a few percent" in notes[0] and "25%" not in notes[0]


@pytest.mark.parametrize("as_json", [[], ["--json"]])
def test_the_price_bound_is_shown_before_a_long_search(cli, monkeypatch, as_json):
    def killed(*_):
        raise MemoryError

    monkeypatch.setattr("vmi_baselines.bounds.pooled._search", killed)
    Route.uniform(40, 80, 6, 2, 1, 4, 2).save("forty.toml")
    ran = cli("bound", "forty.toml", *as_json)
    assert f"information: {price_bound('forty.toml').cost:.6g}" in (ran.err if as_json else ran.out)
    assert "Finding the pooled bound will take about" in ran.err


def test_the_case_size_that_is_named_gives_the_pooled_bound(cli, tmp_path):
    path = tmp_path / "bulky.toml"
    Route.uniform(3, truck=1500, storage=1000, mean=500, holding=0.05, shortage=1, penalty=0.1).save(path)
    size = cli("bound", str(path), "--seconds", "1").out.split("--cases ")[1].split(")")[0]
    ran = cli("bound", str(path), "--seconds", "1", "--cases", size)
    assert "It is the pooled bound" in ran.out and f"cases of {size}" in ran.out


def test_a_depot_is_refused(cli):
    ran = cli("bound", "depot")
    assert ran.code == 2 and "has a depot" in ran.err and "vmi-gym solve" in ran.err


def test_an_unknown_route(cli):
    ran = cli("bound", "foodbank")
    assert ran.code == 2 and "Did you mean 'food-bank'" in ran.err
