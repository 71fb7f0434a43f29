import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from explicit import Table
from strategies import small_routes
from vmi_baselines import occupancy, score, solve, tabulate
from vmi_gym import Customer, Empirical, InputError, Route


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


class Remembering:
    def predict(self, obs, state=None, episode_start=None, deterministic=True):
        state = np.zeros(len(obs), int) if state is None else state + 1
        return state % 3, state


def sampling(obs):
    return np.random.default_rng().integers(3, size=len(obs))


@pytest.mark.parametrize("take", [tabulate, occupancy])
@pytest.mark.parametrize("policy", [Remembering(), sampling])
def test_a_policy_that_is_no_table_is_not_frozen_into_one(take, policy):
    with pytest.raises(
        InputError, match=f"{take.__name__} needs a policy whose action follows from the state"
    ):
        take(policy, "mixed")


def test_a_model_of_flat_observations_is_tabulated_on_those():
    layout, best = Route.load("mixed").layout, solve("mixed").policy

    class Flat:
        observation_space = layout.observation_space(observation="vector")

        def predict(self, obs):
            return best(layout.from_vector(obs)), None

    states = Table(Route.load("mixed")).states
    assert (tabulate(Flat(), "mixed")(states) == best(states)).all()
