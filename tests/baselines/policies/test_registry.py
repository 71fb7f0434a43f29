from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from reference import FIGURE_15, FIGURE_15_ROUTE, REFERENCE
from strategies import small_routes
from vmi_baselines.bounds.price import price_bound
from vmi_baselines.exact.states import observations
from vmi_baselines.policies.registry import BASELINES, baseline
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver.iteration import solve
from vmi_gym import InputError, Route, TooLargeError


def every_state(route):
    return np.concatenate([observations(route, stop) for stop in range(route.stops)])


def unsearched(name, route):
    """The search for look-ahead's price has its own tests, and would take most of the time here."""
    return baseline(name, route, price=route.penalty / 2 if name == "look-ahead" else None)


@pytest.mark.parametrize("route", REFERENCE)
@pytest.mark.parametrize("name", ["optimal", "base-stock", "single-cycle", "heuristic-1", "heuristic-2"])
def test_reference_costs(route, name):
    assert score(name, route).cost == pytest.approx(REFERENCE[route][name], abs=1e-6)


@pytest.mark.parametrize("name", FIGURE_15)
def test_reference_costs_of_figure_15(name):
    assert score(name, FIGURE_15_ROUTE).cost == pytest.approx(FIGURE_15[name], abs=1e-6)


@settings(max_examples=30)
@given(small_routes(variants=True))
def test_every_baseline_is_feasible_and_costs_at_least_the_optimum_and_the_bound(route):
    best, obs = solve(route, tolerance=1e-9), every_state(route)
    assert price_bound(route).cost <= best.upper + 1e-9
    masks = route.layout.masks(obs)
    for name in BASELINES:
        policy = unsearched(name, route)
        assert masks[np.arange(len(obs)), policy(obs)].all(), name
        assert score(policy, route).cost >= best.lower - 1e-6, name


@pytest.mark.parametrize("name", BASELINES[1:])
def test_a_variant_changes_no_drop(name):
    route = Route.uniform(customers=3, truck=5, storage=3, mean=1.5, holding=3, shortage=4, penalty=1)
    variant, obs = replace(route, pickups=True, accounting="period"), every_state(route)
    with_cycles_left = np.column_stack([obs, np.full(len(obs), 7)])
    assert (baseline(name, variant)(with_cycles_left) - 3 == baseline(name, route)(obs)).all()


def test_optimal_is_optimal_for_the_variant():
    route = replace(Route.load("water"), pickups=True)
    assert score(baseline("optimal", route), route).cost == pytest.approx(REFERENCE["water"]["with_pickups"])
    policy = baseline("optimal", "water", information="complete")
    found = score(policy, "water", information="complete")
    assert found.cost == pytest.approx(REFERENCE["water"]["complete_information"])


@pytest.mark.parametrize("name", BASELINES)
def test_one_observation_or_none(name):
    policy = unsearched(name, Route.load("mixed"))
    action, state = policy.predict([4, 0, 0, 1, 2])
    assert action.shape == () and 0 <= action <= 3 and state is None
    assert policy(np.empty((0, 5), int)).shape == (0,)


def test_optimal_refuses_a_long_route():
    with pytest.raises(TooLargeError, match="look-ahead"):
        baseline("optimal", "food-bank")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("base stock", {}, "Did you mean 'base-stock'"),
        ("fill-up", {"price": 1}, "fill-up has no price"),
        ("look-ahead", {"price": -1}, "price is -1"),
        ("random", {"seed": -1}, "seed is -1"),
    ],
)
def test_wrong_arguments(name, options, message):
    with pytest.raises(InputError, match=message):
        baseline(name, "mixed", **options)
