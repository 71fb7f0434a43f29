from dataclasses import replace

import numpy as np
import pytest

from explicit import Table
from reference import DEPOT_TINY
from vmi_baselines.analysis.advice import advise
from vmi_baselines.policies.registry import baseline
from vmi_baselines.solver.iteration import solve
from vmi_gym import InputError, Route, TooLargeError

LONG = Route.uniform(customers=40, truck=4, storage=2, mean=0.1, holding=1, shortage=20, penalty=1)


@pytest.mark.parametrize("pickups", [False, True])
def test_exact_extra_costs_are_those_of_a_long_horizon(pickups):
    route = replace(Route.load("mixed"), pickups=pickups)
    table = Table(route)
    pairs = table.owner == table.index[2, 1, 3, 1, 0]
    values, drops = table.pair_values(300)[pairs], np.array(table.pairs)[pairs, 1]
    advice = advise(route, stop=1, load=2, levels=[3, 1, 0])
    assert advice.exact and advice.drop == drops[values.argmin()]
    assert advice.drops.tolist() == drops.tolist() == list(range(-pickups, 3))
    assert advice.extra_cost == pytest.approx(values - values.min(), abs=1e-6)


def test_look_ahead_estimates_are_exact_where_the_truck_is_never_short():
    route = replace(Route.load("mixed"), truck=9, penalty=0.5)
    exact, estimate = (advise(route, 1, 7, [3, 0, 1], exact=exact) for exact in (True, False))
    assert estimate.method == "look-ahead" and "look-ahead" in str(estimate)
    assert estimate.extra_cost == pytest.approx(exact.extra_cost, abs=1e-6)


def test_a_long_route_is_advised_by_look_ahead():
    levels = [k % 2 for k in range(40)]
    advice = advise(LONG, 36, 3, levels)
    assert not advice.exact and advice.drops.tolist() == [0, 1, 2]
    assert advice.drop == baseline("look-ahead", LONG)([3, 36, *levels]) == advice.extra_cost.argmin()
    with pytest.raises(TooLargeError):
        advise(LONG, 36, 3, levels, exact=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stop": 3}, "stop is 3.*give 2 or less"),
        ({"load": 5}, "load is 5.*give 4 or less"),
        ({"levels": [0, 0]}, "levels has 2 entries, but the route has 3"),
        ({"levels": [0, 5, 0]}, "the level at stop 1 is 5"),
        ({"levels": [0, 0.5, 0]}, "not a whole number"),
        ({"levels": "0,0,0"}, "not a list"),
        ({"exact": "yes"}, "exact is 'yes'"),
        ({"solution": "mixed.safetensors"}, "solution is 'mixed.safetensors'"),
        ({"solution": solve("mixed", cycles=2)}, "total cost over 2 cycles.*solve the route without cycles"),
        ({"solution": solve("mixed", discount=0.5)}, "solve the route without a discount"),
        ({"solution": solve("mixed", information="complete")}, "for complete information"),
        ({"solution": solve(replace(Route.load("mixed"), penalty=3))}, "penalty is 3.* there and 2"),
        ({"solution": solve("mixed"), "exact": False}, "no use for a solution"),
    ],
)
def test_wrong_arguments(changes, message):
    with pytest.raises(InputError, match=message):
        advise("mixed", **{"stop": 0, "load": 4, "levels": [0, 0, 0]} | changes)


@pytest.mark.parametrize(("stop", "load", "on_order"), [("depot", 0, [2]), (0, 3, [1, 2])])
def test_with_a_depot_extra_costs_are_those_of_a_long_horizon(stop, load, on_order):
    table = Table(DEPOT_TINY)
    state = load, 2 if stop == "depot" else stop, 0, 1, 1, *[*on_order, 0][:2]
    pairs = table.owner == table.index[state]
    values = table.pair_values(300)[pairs]
    advice = advise(DEPOT_TINY, stop, load, [0, 1], depot_stock=1, on_order=on_order)
    assert advice.drops.tolist() == np.array(table.pairs)[pairs, 1].tolist()
    assert advice.extra_cost == pytest.approx(values - values.min(), abs=1e-6)
    estimate = advise(DEPOT_TINY, stop, load, [0, 1], depot_stock=1, on_order=on_order, exact=False)
    assert estimate.drop == baseline("look-ahead", DEPOT_TINY)(state)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"depot_stock": None}, "give the depot's stock"),
        ({"on_order": [1, 1, 1]}, "the lead time is 2"),
        ({"on_order": [4]}, "the order due in 1 is 4"),
        ({"depot_stock": 5, "on_order": [3]}, "come to 8"),
        ({"load": 3, "depot_stock": 5}, "the load, the depot's stock and what is on order come to 8"),
        ({"stop": "depot", "load": 1}, "at the depot it is 0"),
        ({"stop": 2, "on_order": [0, 1]}, "the one to place now"),
        ({"route": "mixed", "levels": [0, 0, 0]}, "the route has no depot"),
    ],
)
def test_wrong_depot_states(changes, message):
    with pytest.raises(InputError, match=message):
        advise(**{"route": DEPOT_TINY, "stop": 0, "load": 0, "levels": [0, 0], "depot_stock": 0} | changes)


def test_a_solution_serves_a_route_with_other_names():
    route = Route.load("mixed")
    renamed = replace(route, customers=[replace(each, name=f"Shop {each.name}") for each in route.customers])
    advice = advise(renamed, "p b", 2, [3, 1, 0], solution=solve(route, tolerance=1e-9))
    assert advice.to_dict() == advise(route, 1, 2, [3, 1, 0]).to_dict()


def test_the_state_shows_the_orders_that_were_left_out():
    advice = advise(DEPOT_TINY, "depot", 0, [0, 1], depot_stock=1, on_order=[2])
    assert advice.state == {"stop": 2, "load": 0, "levels": [0, 1], "depot_stock": 1, "on_order": [2, 0]}


def test_a_state_that_cannot_be_reached_is_advised_with_a_warning():
    with pytest.warns(UserWarning, match="cannot reach this state: the truck leaves full") as caught:
        advice = advise("mixed", 0, 2, [1, 1, 1])
    assert advice.notes == (str(caught[0].message),) and advice.drops.tolist() == [0, 1, 2]
