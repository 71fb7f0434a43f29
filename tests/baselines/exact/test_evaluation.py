import pickle
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explicit import Table
from strategies import small_routes
from vmi_baselines import occupancy, score
from vmi_baselines.exact.tabulation import tabulate
from vmi_baselines.solver.iteration import solve
from vmi_gym import Customer, Empirical, InputError, Route
from vmi_gym.information import INFORMATION
from vmi_gym.spaces import action_count, action_offset, drop_range

any_variant = st.one_of(
    st.tuples(small_routes(variants=True), st.sampled_from(["imperfect", "complete"])),
    st.tuples(small_routes(storage=2, divisible=True, variants=True), st.sampled_from(INFORMATION)),
)


class Erratic:
    """Asks for an arbitrary action, feasible or not, that depends on the whole state."""

    def __init__(self, route):
        self.route = route

    def weights(self, state):
        seed = zlib.crc32(bytes(list(state[: 2 + self.route.stops])))
        return np.eye(action_count(self.route))[seed % action_count(self.route)]

    def __call__(self, obs):
        return [self.weights(state).argmax() for state in obs.tolist()]

    def explicit(self, table):
        """The chain that it makes, and each state's probability of being clipped."""
        states = np.array(table.states)
        least, most = drop_range(self.route, states)
        asked = np.arange(action_count(self.route)) - action_offset(self.route)
        done = np.clip(asked, least[:, None], most[:, None])
        weights = np.array([self.weights(state) for state in table.states])
        chain = table.chain(
            lambda state, drop: weights[table.index[state]] @ (done[table.index[state]] == drop)
        )
        return *chain, (weights * (done != asked)).sum(axis=1)


class Wavering(Erratic):
    def weights(self, state):
        return 0.7 * super().weights(state) + 0.3 / action_count(self.route)

    def probabilities(self, obs):
        return [self.weights(state) for state in obs.tolist()]


@given(any_variant, st.sampled_from([Erratic, Wavering]))
def test_long_run_figures_match_the_explicit_chain(variant, kind):
    route, information = variant
    table, policy = Table(route, information), kind(route)
    costs, sales, moves, clipped = policy.explicit(table)
    visits = table.long_run(moves)
    found = score(policy, route, information=information)
    assert found.cost == pytest.approx(visits @ costs, abs=1e-6)
    assert found.fill_rates == pytest.approx(visits @ sales / route.mean_demands, abs=1e-6)
    assert found.clipped == pytest.approx(visits @ clipped / route.stops, abs=1e-6)
    lost = route.mean_demands - visits @ sales
    assert found.customer_shortage == pytest.approx(
        lost * [each.shortage for each in route.customers], abs=1e-6
    )
    assert found.penalty == pytest.approx(route.penalty * (route.truck - (visits @ sales).sum()), abs=1e-6)
    assert occupancy(policy, route, information=information).swapaxes(0, 1).ravel() == pytest.approx(
        visits, abs=1e-6
    )
    assert found.excess >= 0


@given(any_variant, st.sampled_from([Erratic, Wavering]))
def test_totals_match_the_explicit_chain(variant, kind):
    route, information = variant
    table, policy = Table(route, information), kind(route)
    costs, _, moves, _ = policy.explicit(table)
    discounted = np.linalg.solve(np.eye(len(costs)) - 0.9 * moves, costs)[table.start]
    assert score(policy, route, information=information, discount=0.9).cost == pytest.approx(
        discounted, abs=1e-6
    )
    totals = table.terminal
    for _ in range(3 * route.stops):
        totals = costs + moves @ totals
    assert score(policy, route, information=information, cycles=3).cost == pytest.approx(totals[table.start])


def test_two_recurrent_classes_are_weighed_from_the_start():
    # From level 2 the shelf goes to 1 or to 0. The policy then keeps it at 3 for good, or leaves it empty.
    customer = Customer(6, Empirical(history=[1, 2, 2, 2]), 1, 4, initial=2)

    def policy(obs):
        return np.where(np.isin(obs[:, 2], (0, 2)), 0, 6 - obs[:, 2])

    assert score(policy, Route(6, 0, [customer])).cost == pytest.approx(0.25 * (6 - 1.75) + 0.75 * 4 * 1.75)


def test_a_periodic_policy():
    route = Route(5, 0, [Customer(5, Empirical(history=[1]), 1, 4)])
    assert score(lambda obs: 5 * (obs[:, 2] == 0), route).cost == pytest.approx((4 + 3 + 2 + 1 + 0) / 5)


def test_an_optimum_of_zero_has_no_gap():
    route = Route(2, 1, [Customer(3, Empirical(history=[2]), 1, 4)])
    found = score(lambda obs: np.ones(len(obs)), route)
    assert found.gap is None
    assert found.excess == pytest.approx(4 + 1)
    assert "gap" not in repr(found)


def test_the_gap_of_a_rough_solution_is_to_the_true_optimum():
    found = score(solve("water", tolerance=0.5).policy, "water")
    assert found.optimum == pytest.approx(solve("water").cost)
    assert found.gap > 1e-4
    assert pickle.loads(pickle.dumps(found)).gap == found.gap


def test_predict_gets_masks_and_is_asked_to_be_deterministic():
    class Model:
        def predict(self, obs, deterministic=False, action_masks=None):
            assert deterministic
            return action_masks.sum(axis=1) - 1, None

    filled, greedy = score(Model(), "mixed"), score(lambda obs: np.full(len(obs), 10**6), "mixed")
    assert filled.cost == pytest.approx(greedy.cost)
    assert (filled.clipped, greedy.clipped) == (0, pytest.approx(1))


@given(small_routes(variants=True))
def test_a_table_answers_as_its_policy_does(route):
    states, best = Table(route).states, solve(route).policy
    assert (tabulate(lambda obs: best(obs), route)(states) == best(states)).all()


def test_a_plain_policy_is_applied_unchanged_with_pickups():
    route = Route.load("mixed")
    best = solve(route, tolerance=1e-10)
    assert score(best.policy, replace(route, pickups=True)).cost == pytest.approx(best.cost)


class Overconfident:
    def probabilities(self, obs):
        return np.ones((len(obs), 5))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (3, "give an object with `predict`"),
        (lambda obs: 1, "one action for each row"),
        (lambda obs: np.full(len(obs), 0.5), "give whole numbers"),
        (Overconfident(), "sum to 1"),
    ],
)
def test_wrong_policies(policy, message):
    with pytest.raises(InputError, match=message):
        score(policy, "mixed")


def test_a_policy_of_another_route_is_refused():
    with pytest.raises(InputError, match="made for a truck of 8"):
        score(solve("default").policy, "mixed")
