import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explicit import Table
from strategies import depot_routes, small_routes
from vmi_gym import InputError, Route
from vmi_gym.engine.dynamics import Dynamics


@given(small_routes(variants=True))
def test_a_mask_marks_the_drops_that_truck_and_storage_allow(route):
    states = np.array(list(itertools.product(*map(range, route.layout.sizes()))))
    largest = max(route.storages)
    drops = range(-largest if route.pickups else 0, largest + 1)
    allowed = [
        [
            0 <= load - drop <= route.truck and 0 <= levels[stop] + drop <= route.storages[stop]
            for drop in drops
        ]
        for load, stop, *levels in states.tolist()
    ]
    dynamics = Dynamics(route, len(states))
    dynamics.state[:] = states
    assert route.layout.masks(states).tolist() == dynamics.masks().tolist() == allowed


@given(depot_routes())
def test_with_a_depot_a_mask_marks_the_choices_of_the_explicit_table(route):
    table = Table(route)
    allowed = np.zeros((len(table.states), route.layout.actions), bool)
    allowed[tuple(np.array(table.pairs).T)] = True
    dynamics = Dynamics(route, len(table.states))
    dynamics.state[:] = table.states
    assert route.layout.masks(dynamics.state).tolist() == dynamics.masks().tolist() == allowed.tolist()


@pytest.mark.parametrize("pickups", [False, True])
@pytest.mark.parametrize("storage", [0, 1, 6, 7, 8, 15, 16, 20])
def test_compiled_masks_of_any_width_and_for_copies_out_of_step(storage, pickups):
    route, copies = Route.uniform(3, 25, storage, 2, 1, 1, 1, pickups=pickups), 900
    layout, draws = route.layout, np.random.default_rng(0)
    dynamics = Dynamics(route, copies)
    dynamics.state[:] = draws.integers(layout.sizes(), size=dynamics.state.shape)
    layout.stop(dynamics.state)[:700] = np.repeat([0, 2, 1, 0], [300, 5, 390, 5])
    outcome = dynamics.new_outcome()
    assert (dynamics.masks() == layout.masks(dynamics.state)).all()
    dynamics.step(draws.integers(layout.actions, size=copies), outcome)
    assert (outcome.masks == layout.masks(outcome.obs)).all()


def test_the_parts_of_an_observation():
    layout = Route.load("depot-slow").layout
    obs = layout.observation([0, 4], [3, 1], [1, 2, 3], depot_stock=9, on_order=[7, 5, 0], cycles_left=2)
    assert obs.tolist() == [[0, 3, 1, 2, 3, 9, 7, 5, 0, 2], [4, 1, 1, 2, 3, 9, 7, 5, 0, 2]]
    expected = {
        "load": [0, 4],
        "stop": [3, 1],
        "at_depot": [True, False],
        "level": [9, 2],
        "room": [24 - 9 - 12, 5 - 2],
        "levels": [[1, 2, 3]] * 2,
        "depot_stock": [9, 9],
        "on_order": [[7, 5, 0]] * 2,
        "cycles_left": [2, 2],
    }
    for name, values in expected.items():
        assert getattr(layout, name)(obs).tolist() == values
        assert getattr(layout, name)(obs[1].tolist()).tolist() == values[1]
    assert layout.cycles_left(obs[:, :-1]) is None
    assert layout.clip(obs, [7, -1]).tolist() == [3, 0]


@given(small_routes(variants=True) | depot_routes(), st.sampled_from([None, 1, 1_000_000]))
def test_the_state_is_read_back_from_its_vector(route, cycles):
    layout = route.layout
    states = np.random.default_rng(0).integers(sizes := layout.sizes(cycles), size=(20, len(sizes)))
    vectors = layout.to_vector(states, cycles)
    assert all(vector in layout.observation_space(cycles, "vector") for vector in vectors)
    assert (layout.from_vector(vectors, cycles) == states).all()
    assert (layout.from_vector(vectors[0], cycles) == states[0]).all()


def test_a_vector_of_another_horizon_is_refused():
    layout = Route.load("mixed").layout
    with pytest.raises(InputError, match="without a horizon it has 7 entries"):
        layout.from_vector(layout.to_vector(layout.start(5), 5))


def test_observations_may_be_floats_and_have_cycles_left():
    batch = Route.load("mixed").layout.check(np.array([4, 2, 3, 4, 2, 9], np.float32))
    assert (batch.dtype, batch.tolist()) == (np.int64, [[4, 2, 3, 4, 2, 9]])


@pytest.mark.parametrize(
    ("obs", "message"),
    [
        ([5, 0, 0, 0, 0], "load is 5: give 0 to 4"),
        ([4, -1, 0, 0, 0], "stop is -1: give 0 to 2"),
        ([[4, 0, 0, 0, 0], [4, 0, 0, 0, 3]], "the level at stop 2 is 3: give 0 to 2"),
        ([4, 0, 0], r"shape \(3,\)"),
        ([4, 0, 0.5, 0, 0], "whole numbers"),
        ([[4, 0], [1]], "whole numbers"),
        ({"obs": 1}, "whole numbers"),
    ],
)
def test_wrong_observations(obs, message):
    with pytest.raises(InputError, match=message):
        Route.load("mixed").layout.check(obs)


@pytest.mark.parametrize("route", ["depot-slow", "food-bank", Route.uniform(2, 999_983, 9973, 1, 1, 1, 1)])
def test_the_compiled_vector_has_the_same_bits(route):
    dynamics = Dynamics(route, cycles=7)
    sizes = dynamics.layout.sizes(7)
    states = np.random.default_rng(0).integers(sizes, size=(5000, len(sizes)))
    assert (dynamics.vectors(states) == dynamics.layout.to_vector(states, 7)).all()
