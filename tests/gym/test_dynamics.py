"""The plain functions against the table in `explicit`, and the compiled step against the plain functions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explicit import Table
from strategies import any_routes, depot_routes, small_routes
from vmi_gym import dynamics
from vmi_gym.costs import REWARDS
from vmi_gym.dynamics import Parameters
from vmi_gym.engine.dynamics import CLIPPED, TERMINATED, Dynamics
from vmi_gym.information import INFORMATION


@settings(max_examples=12)
@given(route=small_routes(storage=2, truck=3, variants=True) | depot_routes(depot_storage=3))
def test_without_demand_a_step_is_that_of_the_written_out_table(route):
    table, layout, params = Table(route), route.layout, Parameters.of(route)
    obs, drops = np.array(table.states)[table.owner], np.array(table.pairs)[:, 1]
    moved = dynamics.step(
        params, dynamics.state_of(layout, obs), layout.to_action(drops), 0 * layout.levels(obs)
    )
    assert not moved.clipped.any()
    np.testing.assert_allclose(moved.costs.total, table.costs, atol=1e-10)
    np.testing.assert_allclose(moved.costs.depot_holding, table.depot_costs[:, 0])
    np.testing.assert_allclose(moved.costs.ordering, table.depot_costs[:, 1])
    # Demand changes only the levels, so every state that can follow has the same other columns.
    following = np.array(table.states)[np.ravel(table.moves.argmax(axis=1))]
    layout.levels(following)[...] = moved.state.levels
    assert (dynamics.observe(moved.state) == following).all()
    allowed = dynamics.masks(params, dynamics.state_of(layout, np.array(table.states)), layout.actions)
    assert np.argwhere(allowed).tolist() == [
        [place, drop + layout.action_offset] for place, drop in table.pairs
    ]


@pytest.mark.parametrize("cycles", [None, 3])
@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("depot", [False, True])
@pytest.mark.parametrize("information", INFORMATION)
@settings(max_examples=6)
@given(data=st.data())
def test_the_compiled_step_agrees_step_by_step(information, depot, reward, cycles, data):
    route, copies = data.draw(any_routes(information, depot)), 8
    options = {"information": information, "reward": reward, "cycles": cycles}
    compiled, params = Dynamics(route, copies, **options), Parameters.of(route, **options)
    compiled.record_demand()
    layout, generator = route.layout, np.random.default_rng(0)
    state = dynamics.State(
        *(None if part is None else np.stack([part] * copies) for part in dynamics.start(params))
    )
    outcome = compiled.new_outcome()
    assert (dynamics.observe(state) == compiled.state).all()
    for _ in range(3 * layout.decisions):
        actions = generator.integers(-1, layout.actions + 1, copies)
        compiled.step(actions, outcome)
        moved = dynamics.step(params, state, actions, *compiled.step_demand())
        state = moved.state
        assert (dynamics.observe(state) == outcome.obs).all()
        assert (dynamics.masks(params, state, layout.actions) == outcome.masks).all()
        assert (np.array([moved.terminated, moved.clipped]) == outcome.flags[[TERMINATED, CLIPPED]]).all()
        np.testing.assert_allclose(-moved.costs.total, outcome.rewards, atol=1e-12)
    assert moved.terminated.all() == (cycles is not None)
