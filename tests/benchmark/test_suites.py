import hashlib
import json

import pytest

from vmi_baselines import price_bound, score
from vmi_baselines.bounds import pooled_bound
from vmi_benchmark import SUITES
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
    ],
)
def test_version_1_of_each_suite_is_fixed(name, fixed):
    """A change to a route, a bound or a test episode needs a new version of the suite."""
    suite, routes = open_suite(name, None, None)
    content = {name: route.to_dict() for name, route in routes.items()}
    if suite.bounds or suite.trial == "hidden":
        content["fixed"] = suite.bounds or TEST_MEANS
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
