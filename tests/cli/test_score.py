import pytest

from reference import REFERENCE
from vmi_baselines import score
from vmi_gym import Route

QUICK = "--runs", 8, "--length", 20


def test_an_exact_score(cli):
    found, known = cli("score", "water", "--policy", "heuristic-2", "--json").json, REFERENCE["water"]
    assert found["cost"] == pytest.approx(known["heuristic-2"], abs=1e-6)
    assert found["gap"] == pytest.approx(known["heuristic-2"] / known["optimal"] - 1, abs=1e-6)
    assert (found["exact"], found["interval"], found["bound"], len(found["fill_rates"])) == (
        True,
        None,
        None,
        4,
    )
    assert "gap 3.85%" in cli("score", "water", "--policy", "heuristic-2").out


def test_a_long_route_is_simulated(cli):
    arguments = "score", "food-bank", "--policy", "base-stock", *QUICK
    found = cli(*arguments, "--json").json
    assert not found["exact"] and found["bound"] < found["interval"][0] < found["cost"] < found["interval"][1]
    assert found["gap"] == pytest.approx(found["cost"] / found["bound"] - 1)
    assert "an upper limit on the true gap" in cli(*arguments).out


def test_simulation_on_request(cli):
    ran = cli(
        "score", "mixed", "--policy", "random", "--simulate", "--seed", 5, *QUICK, "--warm-up", 9, "--json"
    )
    assert (
        ran.json["cost"] == score("random", "mixed", exact=False, seed=5, runs=8, length=20, warm_up=9).cost
    )
    assert "No gap" in cli("score", "mixed", "--policy", "optimal", "--simulate", "--cycles", 2).out


@pytest.mark.parametrize("arguments", [("optimal",), ("heuristic-2",), ("base-stock", "--exact")])
def test_what_does_not_fit_is_refused(cli, arguments):
    ran = cli("score", "food-bank", "--policy", *arguments)
    assert ran.code == 2 and "look-ahead" in ran.err and not ran.out


def test_the_json_is_the_scores_own_dictionary(cli):
    assert cli("score", "mixed", "--policy", "fill-up", "--json").json == score("fill-up", "mixed").to_dict()


def test_the_bound_is_named_and_a_weak_one_is_warned_of(cli):
    pooled = cli("score", "long-12", "--policy", "base-stock", "--simulate", *QUICK).out
    assert "(pooled bound)" in pooled and "too low" not in pooled
    price = cli("score", "food-bank", "--policy", "base-stock", *QUICK).out
    assert "(price bound)" in price and "usually within a few percent" in price


def test_an_exact_score_past_the_solver_has_a_gap_to_the_bound(cli):
    found = cli("score", "long-12", "--policy", "base-stock", "--json").json
    assert (found["exact"], found["optimum"], found["gap_is_upper_limit"]) == (True, None, True)
    assert found["gap"] == pytest.approx(found["cost"] / found["bound"] - 1)


def test_a_depots_costs_are_shown_and_no_bound_is_used(cli):
    found = score("optimal", "depot-batch")
    shown = cli("score", "depot-batch", "--policy", "optimal").out
    assert f"depot holding {found.depot_holding:.4f}, ordering {found.ordering:.4f}" in shown
    simulated = cli("score", "depot-batch", "--policy", "optimal", "--simulate", *QUICK).out
    assert "No gap" in simulated and "with a depot" in simulated


def test_cases(cli):
    found = cli("score", "default", "--policy", "fill-up", "--cases", 2, "--json").json
    assert (found["cases"], found["cost"]) == (2, score("fill-up", Route.load("default").in_cases(2)).cost)


def test_a_long_stage_is_announced_with_what_is_quicker(cli, monkeypatch):
    monkeypatch.setattr("vmi_baselines.solver.iteration.solve_seconds", lambda *_, **__: 120)
    Route.uniform(2, 3, 3, 1.5, 1, 4, 1.05).save("mine.toml")
    ran = cli("score", "mine.toml", "--policy", "fill-up")
    assert "states will take about 2 minutes; --simulate is quicker" in ran.err


@pytest.mark.parametrize("name", ["model.zip", "model", "weights.pt"])
def test_another_librarys_model_gets_the_way_to_score_it(cli, tmp_path, name):
    for file in "model.zip", "weights.pt":
        (tmp_path / file).write_bytes(b"PK\x03\x04")
    ran = cli("score", "default", "--policy", name)
    assert ran.code == 2 and "score(PPO.load(path), env)" in ran.err
