import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies import any_routes
from vmi_gym import Customer, Depot, Empirical, Route
from vmi_gym.costs import REWARDS
from vmi_gym.information import INFORMATION

PARTS = "holding", "shortage", "penalty", "terminal", "depot_holding", "ordering"


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("information", INFORMATION)
@settings(max_examples=6)
@given(data=st.data())
def test_the_parts_sum_to_the_cost_and_change_no_episode(information, reward, data):
    route = data.draw(any_routes(information, data.draw(st.booleans())))
    options = {"route": route, "information": information, "reward": reward, "cycles": 2}
    envs, plain = (
        gym.make_vec("VMIAllocFinite-v0", 5, details=details, **options) for details in (True, False)
    )
    keys = envs.reset(seed=0)[1].keys()
    plain.reset(seed=0)
    for actions in np.random.default_rng(0).integers(route.layout.actions, size=(20, 5)):
        *outcome, info = envs.step(actions)
        assert data_equivalence(outcome, [*plain.step(actions)[:4]], exact=True)
        assert info.keys() == keys
        np.testing.assert_allclose(sum(info[part] for part in PARTS), -outcome[1], atol=1e-12)
        assert (info["sales"] + info["lost"] == info["demand"]).all()
        assert min(info[key].min() for key in (*PARTS, "sales", "lost")) >= 0


def test_an_episode_worked_by_hand():
    customers = [Customer(4, Empirical(history=[units]), 1, 10, terminal=100) for units in (1, 3)]
    route = Route(6, 2, customers, depot=Depot(9, 0.5, order_cost=7))
    env = gym.make("VMIAllocFinite-v0", route=route, cycles=1, reward="realised", details=True)
    check_env(env.unwrapped, skip_render_check=True)
    infos = [env.reset(seed=0)[1], env.step(8)[4]]
    env = copy.deepcopy(env)
    infos += [env.step(action)[4] for action in (3, 2)]
    assert all(isinstance(value, np.ndarray | np.generic) for info in infos for value in info.values())
    assert [[info[key].tolist() for key in (*PARTS, "demand", "sales", "lost")] for info in infos] == [
        [0, 0, 0, 0, 0, 0, [0, 0], [0, 0], [0, 0]],
        [0, 0, 0, 0, 0, 7, [1, 0], [0, 0], [1, 0]],
        [0, 0, 0, 0, 0, 0, [0, 3], [0, 0], [0, 3]],
        [2, 10, 2, 500, 1.5, 0, [1, 3], [1, 2], [0, 1]],
    ]


def test_the_hidden_environment_does_not_offer_them():
    with pytest.raises(TypeError, match="details"):
        gym.make("VMIAllocHidden-v0", details=True)
