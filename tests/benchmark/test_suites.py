import hashlib
import json
from pathlib import Path

import pytest

from vmi_baselines import baseline, price_bound, score
from vmi_baselines.bounds import pooled_bound
from vmi_benchmark import SUITES, Suite, run_benchmark
from vmi_benchmark.protocols import PROTOCOLS, unseen_routes
from vmi_benchmark.protocols.open_route import OpenRoute, scored
from vmi_benchmark.suites import open_suite
from vmi_gym import Route
from vmi_gym.hidden import TEST_MEANS


def digest(content):
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("standard", "e8f331166471"),
        ("scarce", "e8f331166471"),
        ("hidden", "52123d5d2db6"),
        ("long", "4729e3aea2e1"),
        ("depot", "818e0c061e83"),
        ("unseen", "98840239643d"),
    ],
)
def test_version_1_of_each_suite_is_fixed(name, fixed):
    """A change to a route, a bound or a test episode needs a new version of the suite."""
    suite, routes = open_suite(name, None, None)
    content = {name: route.to_dict() for name, route in routes.items()}
    if suite.bounds or suite.trial == "hidden":
        content["fixed"] = suite.bounds or TEST_MEANS
    if suite.trial == "unseen":
        content = json.loads(unseen_routes.PATH.read_text(encoding="utf-8"))
        assert content["version"] == suite.version
    assert (suite.version, digest(content)) == (1, fixed)


def test_simple_rules_do_poorly_on_standard():
    for route in SUITES["standard"].routes:
        assert score("base-stock", route).gap > 0.04
        assert score("single-cycle", route).gap > 0.01


@pytest.mark.parametrize("route", SUITES["long"].routes)
def test_each_bound_of_long_is_proved(route):
    bound, method = SUITES["long"].bounds[route]
    proved = pooled_bound(route) if method == "pooled" else price_bound(route)
    assert 0.999 * proved.cost < bound <= proved.cost


def test_depot_is_the_suite_alone_and_the_route_among_others():
    assert open_suite("depot", None, None)[0] is SUITES["depot"]
    assert list(open_suite(["depot", "mixed"], None, None)[1]) == ["depot", "mixed"]
    suite, routes = open_suite("depot", ["depot"], None)
    assert (routes, suite.learners["ppo"]) == ({"depot": Route.load("depot")}, ("depot",))


def test_a_new_protocol_may_train_once_and_give_rows_for_several_sets_of_routes(monkeypatch, small):
    sets = {"near": small, "far": Route.load("mixed")}

    class TwoSets(OpenRoute):
        def measure(self, rule):
            return [
                scored(rule(route), route, exact=True) | {"test_set": name} for name, route in sets.items()
            ]

    def make(route, seed):
        Path(f"trained-{seed}").touch(exist_ok=False)
        return lambda route: baseline(["fill-up", "base-stock"][seed], route)

    monkeypatch.setitem(PROTOCOLS, "two-sets", TwoSets)
    monkeypatch.setitem(SUITES, "two", Suite("two", 1, ("default",), {}, (), seeds=2, trial="two-sets"))
    first, stored = (run_benchmark("two", methods={"mine": make}, workers=0, out="out") for _ in range(2))
    assert (stored.to_dict(), stored.failed) == (first.to_dict(), [])
    for row, (name, route) in zip(stored.rows, sets.items(), strict=True):
        gap = (score("fill-up", route).gap + score("base-stock", route).gap) / 2
        assert (row["route"], row["seeds"], row["gap"]) == (name, 2, pytest.approx(gap))
