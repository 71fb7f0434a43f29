import re

import gymnasium as gym
import pytest
from typer.testing import CliRunner

from vmi_baselines import RecordRegret, baseline
from vmi_cli.main import app
from vmi_gym import Customer, Depot, Poisson, Route

CUSTOMERS = [Customer(3, Poisson(1), holding=1, shortage=4)] * 2
ROUTES = {
    "plain": Route(truck=4, penalty=2, customers=CUSTOMERS),
    "pickups": Route(truck=4, penalty=2, customers=CUSTOMERS, pickups=True),
    "depot": Route(
        truck=4, penalty=0, customers=CUSTOMERS, depot=Depot(storage=4, max_order=3, lead_time=1, holding=0.5)
    ),
}


def play(typed, *arguments):
    lines = "".join(f"{each}\n" for each in typed)
    ran = CliRunner().invoke(app, ["play", *map(str, arguments)], input=lines, catch_exceptions=False)
    assert ran.exit_code == 0, ran.stderr
    return ran.stdout


def row(name, printed):
    return re.search(rf"^{name} +(\S+) +(\S+)$", printed, re.MULTILINE).groups()


@pytest.mark.parametrize("kind", ROUTES)
def test_a_player_who_copies_a_baseline_gets_its_regrets_and_its_gap(kind, tmp_path):
    route = ROUTES[kind]
    route.save(file := tmp_path / "route.toml")
    env, policy = RecordRegret(gym.make("VMIAlloc-v0", route=route)), baseline("fill-up", route)
    obs, _ = env.reset(seed=3)
    drops, regrets, better = [], [], []
    for _ in range(4 * route.layout.decisions):
        drops.append(route.layout.to_drop(policy(obs)))
        best = route.layout.to_drop(env.solution.q_values(obs).argmin())
        obs, *_, info = env.step(policy(obs))
        regrets.append(info["regret"])
        better += [str(best)] * bool(info["regret"])

    printed = play(drops, file, "--cycles", 4, "--seed", 3)
    assert [*map(float, re.findall(r"Regret (\S+):", printed))] == pytest.approx(regrets, rel=0.01)
    assert re.findall(r"the best \w+ was (\S+)\.", printed) == better != []
    expected = f"{sum(regrets):.2f}", f"{sum(regrets) / (4 * env.solution.cost):.1%}"
    assert row("you", printed) == row("fill-up", printed) == expected
    assert row("optimal", printed) == ("0.00", "0.0%")


@pytest.mark.parametrize("ending", [["q", "3"], []])
def test_a_slip_is_asked_again_and_a_game_may_end_early(ending):
    printed = play(["", "seven", "7", "-1", "2.5", " 3 ", *ending])
    assert printed.count("Type a whole number from 0 to 6.") == 5
    assert "of 1 stops" in printed
    assert row("you", printed) == row("base-stock", printed)


def test_a_game_without_a_drop_has_no_result():
    assert "Gap" not in play(["q"])
