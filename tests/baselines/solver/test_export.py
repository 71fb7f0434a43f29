import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explicit import Table
from strategies import depot_routes, small_routes
from vmi_baselines.solver.export import sparse_model
from vmi_gym import Route, TooLargeError
from vmi_gym.information import INFORMATION

routes = small_routes(storage=2, truck=4, divisible=True, variants=True) | depot_routes(divisible=True)


@settings(max_examples=60)
@given(routes, st.sampled_from(INFORMATION))
def test_is_the_table_written_state_by_state(route, information):
    model, table = sparse_model(route, information=information), Table(route, information)
    states = np.array([table.index[tuple(obs)] for obs in model.observations.tolist()])
    pairs = zip(states[model.states], model.actions - route.layout.action_offset, strict=True)
    rows = [table.pairs.index(pair) for pair in pairs]
    assert sorted(rows) == np.flatnonzero(np.isin(table.owner, states)).tolist()
    assert len(states) == route.states
    assert model.transitions.sum(axis=1) == pytest.approx(1)
    assert states[model.start] == table.start
    assert model.costs == pytest.approx(table.costs[rows])
    assert abs(model.transitions - table.moves[rows][:, states]).max() < 1e-12


def test_too_large_is_refused():
    with pytest.raises(TooLargeError, match="writing out"):
        sparse_model(Route.uniform(12, 24, 6, 2, 1, 4, 4))
