from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from explicit import Table
from reference import DEPOT_TINY
from strategies import small_routes
from vmi_baselines.analysis.drop_tables import drop_tables
from vmi_baselines.analysis.state_tables import occupancy
from vmi_baselines.policies.registry import baseline
from vmi_baselines.solver.iteration import solve
from vmi_gym import InputError, Route, TooLargeError


def erratic(obs):
    """Depends on every level, and is often infeasible."""
    return (obs @ np.arange(1, obs.shape[1] + 1)) % 5


@given(small_routes(variants=True))
def test_weighted_drops_are_those_of_the_explicit_chain(route):
    table = Table(route)
    feasible = {}
    for place, drop in table.pairs:
        feasible.setdefault(table.states[place], []).append(drop)
    asked = erratic(np.array(table.states)) - route.layout.action_offset
    drops = {
        s: min(max(a, feasible[s][0]), feasible[s][-1]) for s, a in zip(table.states, asked, strict=True)
    }
    visits = table.long_run(table.chain(lambda state, drop: drop == drops[state])[2])
    for made in drop_tables(erratic, route):
        met, dropped = np.zeros((2, *made.drops.shape))
        for state, share in zip(table.states, visits, strict=True):
            if state[1] == made.stop:
                met[state[0], state[2 + made.stop]] += share
                dropped[state[0], state[2 + made.stop]] += share * drops[state]
        np.testing.assert_allclose(made.visits, met, atol=1e-6)
        np.testing.assert_allclose(np.nan_to_num(made.drops) * met, dropped, atol=1e-6)
        assert np.isnan(made.drops[met < 1e-12]).all()


def test_given_levels_are_the_policys_own_answers():
    best = solve("mixed")
    for made in drop_tables(best.policy, "mixed", levels=[1, 3, 2]):
        for (load, level), drop in np.ndenumerate(made.drops):
            obs = np.array([load, made.stop, 1, 3, 2])
            obs[2 + made.stop] = level
            assert drop == best.policy(obs)


def test_base_stock_reads_as_one_level_on_a_long_route():
    route = Route.uniform(customers=60, truck=120, storage=6, mean=2, holding=1, shortage=4, penalty=4)
    (made,) = drop_tables("base-stock", route, levels=[0] * 60, stops=[59])
    assert str(made).splitlines() == [
        "Level after the drop at stop 59",
        "load \\ level  0  1  2  3  4  5  6",
        "           0  0  1  2  3  4  5  6",
        "           1  1  2  3  3  4  5  6",
        "           2  2  3  3  3  4  5  6",
        "       3–120  3  3  3  3  4  5  6",
    ]
    with pytest.raises(TooLargeError, match="give the levels"):
        drop_tables("base-stock", route)


def test_a_randomised_policy_shows_its_mean_drop():
    (made,) = drop_tables("random", "mixed", levels=[0, 0, 0], stops=[1])
    np.testing.assert_allclose(made.drops, np.minimum.outer(np.arange(5), 4 - np.arange(5)) / 2)
    with_pickups = replace(Route.load("mixed"), pickups=True)
    (same,) = drop_tables(baseline("random", "mixed"), with_pickups, levels=[0, 0, 0], stops=[1])
    np.testing.assert_allclose(same.drops, made.drops)


def test_another_policys_weights_choose_the_cells():
    weights = occupancy(baseline("fill-up", "mixed"), "mixed")
    own, other = drop_tables("fill-up", "mixed"), drop_tables("optimal", "mixed", weights=weights)
    for first, second in zip(own, other, strict=True):
        np.testing.assert_allclose(first.visits, second.visits)
    assert np.nansum(own[0].drops) > np.nansum(other[0].drops)


def test_with_one_cycle_left_the_optimum_is_single_cycle():
    last = drop_tables("optimal", "default", levels=[1, 2, 0, 3], cycles_left=1)
    single = drop_tables("single-cycle", "default", levels=[1, 2, 0, 3])
    np.testing.assert_array_equal([each.drops for each in last], [each.drops for each in single])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": [0, 0]}, "one for each of 3"),
        ({"levels": [[0, 0, 0]]}, "one for each of 3"),
        ({"levels": [0, 9, 0]}, "stop 1 is 9"),
        ({"stops": [3]}, "stop is 3"),
        ({"stops": []}, "stops is empty"),
        ({"weights": np.ones(3)}, "occupancy"),
        ({"weights": np.ones(3), "levels": [0, 0, 0]}, "give one"),
        ({"cycles_left": 2}, "give the levels"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        drop_tables("fill-up", "mixed", **options)


def up_to_five(obs):
    """Orders up to 5 units in all, and drops one."""
    layout = DEPOT_TINY.layout
    held = layout.depot_stock(obs) + layout.on_order(obs).sum(axis=1) + layout.levels(obs).sum(axis=1)
    return np.where(layout.at_depot(obs), np.maximum(5 - held, 0), 1)


def test_a_depots_table_shows_its_order_up_to_level():
    *_, table = tables = drop_tables(up_to_five, DEPOT_TINY)
    held = np.indices(table.drops.shape).sum(axis=0)
    met = ~np.isnan(table.drops)
    assert (table.title, table.visits.sum()) == ("depot", pytest.approx(1))
    assert (table.order_up_to[met] == np.minimum(5, held + 3)[met]).all()
    same = drop_tables(up_to_five, DEPOT_TINY, weights=occupancy(up_to_five, DEPOT_TINY))
    for one, other in zip(tables, same, strict=True):
        np.testing.assert_allclose(one.visits, other.visits, atol=1e-12)


def test_a_depot_at_a_given_state():
    first, _, depot = drop_tables(up_to_five, DEPOT_TINY, levels=[1, 0], depot_stock=2, on_order=[1, 2])
    assert np.isnan(first.drops).all(axis=1).tolist() == [False, False, False, True]
    assert depot.rows() == [("2", ["5", "5", "5", "5", "6", "7", "8", "·"])]
    with pytest.raises(InputError, match="give the depot's stock"):
        drop_tables(up_to_five, DEPOT_TINY, levels=[1, 0])
