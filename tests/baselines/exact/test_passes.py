"""The sparse and the dense pass, each against the transition table written out state by state."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explicit import Table
from strategies import depot_routes, small_routes
from vmi_baselines.analysis.state_tables import occupancy
from vmi_baselines.effort import Meter
from vmi_baselines.exact.dense.evaluation import DensePass
from vmi_baselines.exact.sparse.evaluation import SparsePass
from vmi_baselines.policy import check_policy
from vmi_baselines.problem import Problem
from vmi_gym.information import INFORMATION

any_variant = st.one_of(
    st.tuples(small_routes(variants=True), st.sampled_from(["imperfect", "complete"])),
    st.tuples(small_routes(storage=2, divisible=True, variants=True), st.sampled_from(INFORMATION)),
    st.tuples(depot_routes(), st.sampled_from(["imperfect", "complete"])),
    st.tuples(depot_routes(divisible=True), st.sampled_from(INFORMATION)),
)


class Erratic:
    """Asks for an arbitrary action, feasible or not, that depends on the whole state."""

    def __init__(self, route):
        self.route, self.width, self.choices = route, route.layout.width, np.eye(route.layout.actions)

    def weights(self, state):
        return self.choices[zlib.crc32(bytes(state[: self.width])) % len(self.choices)]

    def __call__(self, obs):
        return [self.weights(state).argmax() for state in obs.tolist()]

    def explicit(self, table):
        """The chain that it makes, and each state's probability of being clipped."""
        states = np.array(table.states)
        least, most = self.route.layout.drop_range(states)
        asked = self.route.layout.action_drops
        done = np.clip(asked, least[:, None], most[:, None])
        weights = np.array([self.weights(state) for state in table.states])
        chain = table.chain(
            lambda state, drop: weights[table.index[state]] @ (done[table.index[state]] == drop)
        )
        return *chain, (weights * (done != asked)).sum(axis=1)


class Wavering(Erratic):
    def __init__(self, route):
        super().__init__(route)
        self.choices = 0.7 * self.choices + 0.3 / route.layout.actions

    def probabilities(self, obs):
        return [self.weights(state) for state in obs.tolist()]


@given(any_variant, st.sampled_from([Erratic, Wavering]))
def test_long_run_figures_match_the_explicit_chain(variant, kind):
    route, information = variant
    table, policy = Table(route, information), kind(route)
    costs, sales, moves, clipped = policy.explicit(table)
    visits = table.long_run(moves)
    lost = route.mean_demands - visits @ sales
    for way in SparsePass, DensePass:
        found = way(check_policy(policy, Problem(route, information))).cost(Meter())
        assert found.cost == pytest.approx(visits @ costs, abs=1e-6)
        assert found.fill_rates == pytest.approx(visits @ sales / route.mean_demands, abs=1e-6)
        assert found.clipped == pytest.approx(visits @ clipped / table.decisions, abs=1e-6)
        shortages = [each.shortage for each in route.customers]
        assert found.customer_shortage == pytest.approx(lost * shortages, abs=1e-6)
        if not route.depot:
            returned = route.truck - (visits @ sales).sum()
            assert found.penalty == pytest.approx(route.penalty * returned, abs=1e-6)
        if way is SparsePass:
            assert found.cost_bounds[0] - 1e-11 <= visits @ costs <= found.cost_bounds[1] + 1e-11

        met = np.zeros(len(visits))
        for obs, weights in way(check_policy(policy, Problem(route, information))).arrivals(Meter()):
            met[[table.index[tuple(state)] for state in obs.tolist()]] += weights
        assert met == pytest.approx(visits, abs=1e-6)

    weights = occupancy(policy, route, information=information).swapaxes(0, 1)
    assert weights[tuple(np.transpose(table.states))] == pytest.approx(visits, abs=1e-6)


@given(any_variant, st.sampled_from([Erratic, Wavering]))
def test_totals_match_the_explicit_chain(variant, kind):
    route, information = variant
    table, policy = Table(route, information), kind(route)
    costs, _, moves, _ = policy.explicit(table)
    totals = table.terminal
    for _ in range(3 * table.decisions):
        totals = costs + moves @ totals
    discounted = np.linalg.solve(np.eye(len(costs)) - 0.9 * moves, costs)
    for objective, expected in ({"cycles": 3}, totals), ({"discount": 0.9}, discounted):
        problem, cost = Problem(route, information, **objective), expected[table.start]
        sparse, dense = (way(check_policy(policy, problem)).cost(Meter()) for way in (SparsePass, DensePass))
        assert sparse.cost == pytest.approx(cost, abs=1e-6)
        for part in "holding", "shortage", "penalty", "terminal", "depot_holding", "ordering", "clipped":
            assert getattr(sparse, part) == pytest.approx(getattr(dense, part), abs=1e-6), part
        if problem.discount:
            assert sparse.cost_bounds == pytest.approx((cost, cost), rel=1e-7, abs=1e-7)
            assert sparse.cost_bounds[0] - 1e-11 <= cost <= sparse.cost_bounds[1] + 1e-11
