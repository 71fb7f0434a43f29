import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explicit import Table, leftover
from strategies import small_routes
from vmi_baselines.bounds import Certificate, pooled_bound, price_bound
from vmi_baselines.bounds.pooled_model import PooledModel
from vmi_baselines.bounds.pooled_search import first_certificate
from vmi_baselines.solver import solve
from vmi_gym import InputError, Route

SAMPLE = Path(__file__).parents[2] / "samples" / "certificate-format-1.json"
any_routes = st.one_of(small_routes(variants=True), small_routes(divisible=True, variants=True))


def random_certificate(route, seed, scale):
    draws = np.random.default_rng(seed)
    prices = [draws.normal(0, scale, storage + 1) for storage in route.storages]
    return Certificate(prices, draws.normal(0, scale, sum(route.storages) + 1))


def by_definition(route, certificate):
    """TV − V by plain recursion over the pooled problem's states."""
    table = Table(route)

    @cache
    def value(stop, load, ahead, behind):
        if stop == route.stops:
            return route.penalty * load + certificate.values[behind]
        customer, prices = route.customers[stop], certificate.level_prices[stop]

        def after_seeing(level, rest):
            lowest = max(level - (route.truck - load), 0) if route.pickups else level
            return min(
                table.visit_cost(stop, y) + prices[y] + value(stop + 1, load - y + level, rest, behind + y)
                for y in range(lowest, min(level + load, customer.storage) + 1)
            )

        return min(
            sum(chance * after_seeing(x, ahead - z) for x, chance in leftover(z, customer.demand)) - prices[z]
            for z in range(customer.storage + 1)
            if 0 <= ahead - z <= sum(route.storages[stop + 1 :])
        )

    return np.array([value(0, route.truck, total, 0) - own for total, own in enumerate(certificate.values)])


@given(any_routes, st.integers(0, 999))
def test_the_check_and_the_kernels_follow_the_definition(route, seed):
    certificate = random_certificate(route, seed, 2)
    expected = by_definition(route, certificate)
    assert certificate.check(route) == pytest.approx(expected.min(), abs=1e-9)
    swept = PooledModel(route).sweep(certificate.level_prices, certificate.values, 0)
    assert swept == pytest.approx(expected, abs=1e-4)


@given(any_routes, st.integers(0, 999), st.sampled_from([0.01, 1, 30, 1e16]))
def test_any_level_prices_give_a_true_bound(route, seed, scale):
    """The prices are spread around good ones, and the values are their best, so the bound is often tight."""
    noise = random_certificate(route, seed, scale).level_prices
    prices = [good + each for good, each in zip(first_certificate(route).level_prices, noise, strict=True)]
    values = PooledModel(route).settle(prices, np.zeros(sum(route.storages) + 1), 0, 50)
    assert Certificate(prices, values).check(route) <= solve(route, tolerance=1e-9).upper + 1e-9


@given(any_routes)
def test_the_first_level_prices_prove_the_price_bound(route):
    assert first_certificate(route).check(route) >= price_bound(route).cost - 1e-7


@pytest.mark.parametrize("pickups", [False, True])
def test_the_slopes_are_those_of_the_soft_sweep(pickups):
    route = replace(Route.load("mixed"), pickups=pickups)
    certificate, model = random_certificate(route, 0, 1), PooledModel(route)
    point = np.concatenate([*certificate.level_prices, certificate.values])
    start = np.random.default_rng(1).dirichlet(np.ones(len(certificate.values)))

    def mean_change(point):
        *prices, values = np.split(point, np.cumsum(np.add(route.storages, 1)))
        return start @ model.sweep(prices, values, 1.0)

    steps = 0.01 * np.eye(len(point))
    differences = [(mean_change(point + step) - mean_change(point - step)) / 0.02 for step in steps]
    mean_change(point)
    assert model.slopes(start) == pytest.approx(differences, abs=2e-3)


def test_a_saved_certificate_is_tied_to_the_numbers_of_its_route(tmp_path):
    route, path = Route.load("mixed"), tmp_path / "mixed.json"
    bound = pooled_bound(route)
    bound.certificate.save(path, route)
    named = replace(route, customers=[replace(each, name="Shop", initial=1) for each in route.customers])
    assert Certificate.load(path, named).check(named) == bound.cost
    for other in replace(route, penalty=2.5), replace(route, pickups=True):
        with pytest.raises(InputError, match="saved for another route"):
            Certificate.load(path, other)


def test_format_1_still_opens():
    assert Certificate.load(SAMPLE, "mixed").check("mixed") == pytest.approx(6.291, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "upgrade vmi-gym"),
        ({"values": [0, float("nan")]}, "an entry of values is NaN"),
        ({"level_prices": [1, 2]}, r"level_prices\[0\] is 1, which is not a list"),
        ({"values": [0]}, "check it on its own route"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    path = tmp_path / "damaged.json"
    path.write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        Certificate.load(path, "mixed").check("mixed")


def test_a_file_of_another_kind_is_refused(tmp_path):
    path = tmp_path / "other.json"
    for text, message in ("format = 1", "not JSON"), ("[1]", "expected a table"):
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            Certificate.load(path, "mixed")
