from pathlib import Path

import pytest

from vmi_gym import Customer, Poisson, Route


def test_the_diagnosis_accounts_for_the_scored_gap(cli):
    found = cli("diagnose", "mixed", "--policy", "base-stock", "--mistakes", 3, "--json").json
    assert found["gap"] == pytest.approx(
        cli("score", "mixed", "--policy", "base-stock", "--json").json["gap"]
    )
    assert sum(found["by_stop"]) == pytest.approx(found["excess"])
    assert len(found["mistakes"]) == 3
    for picture in ("regret_map", "heat_maps"):
        assert Path(found[picture]).read_bytes().startswith(b"\x89PNG")


def test_mistakes_are_in_words_and_names_stay_text(cli):
    Route(3, 0, [Customer(3, Poisson(1), holding=4, shortage=1, name="[red]$x^$")]).save("route.toml")
    ran = cli("diagnose", "route.toml", "--policy", "fill-up")
    assert "stop 0, load 3, level 0: drops 3, best is 0" in ran.out
    assert "[red]$x^$" in ran.out


def test_a_route_that_is_too_long_is_refused(cli):
    ran = cli("diagnose", "food-bank", "--policy", "base-stock")
    assert ran.code == 2
    assert "states" in ran.err


def test_a_refusal_comes_before_the_policy_is_made(cli, monkeypatch):
    monkeypatch.setattr("vmi_cli.policies.named_policy", lambda *_: pytest.fail("the policy was made"))
    for command in "diagnose", "policy":
        ran = cli(command, "long-20", "--policy", "look-ahead")
        assert ran.code == 2
        assert "look-ahead" not in ran.err


def test_a_depot_has_its_own_row_and_tables(cli):
    assert len(cli("diagnose", "depot", "--policy", "base-stock", "--json").json["by_stop"]) == 4
    assert "optimal at depot" in cli("policy", "depot", "--stops", "depot").out
