import itertools

import numpy as np
import pytest
from hypothesis import given

from strategies import small_routes
from vmi_gym import InputError, Route, spaces
from vmi_gym.engine.dynamics import Dynamics


@given(small_routes(variants=True))
def test_a_mask_marks_the_drops_that_truck_and_storage_allow(route):
    states = np.array(list(itertools.product(*map(range, spaces.observation_space(route).nvec))))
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
    assert spaces.action_masks(route, states).tolist() == dynamics.masks().tolist() == allowed


def test_observations_may_be_floats_and_have_cycles_left():
    batch = spaces.check_observations(Route.load("mixed"), np.array([4, 2, 3, 4, 2, 9], np.float32))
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
        spaces.check_observations(Route.load("mixed"), obs)
