import pickle

import numpy as np
import pytest

from vmi_baselines import baseline, score
from vmi_baselines.exact.states import observations
from vmi_baselines.policies.registry import making_seconds, usual_baselines
from vmi_baselines.problem import Problem
from vmi_gym import Route, TooLargeError


def test_it_is_close_to_the_optimum():
    routes = "default", "lumpy", "unlike", "six", "tight", "water"
    assert np.mean([score("pooled", route).gap for route in routes]) < 0.0015


def test_it_is_close_to_the_bound_on_a_long_route():
    assert score("pooled", "long-12", exact=False, length=2000).cost < 1.005 * 33.7865


def test_a_truck_larger_than_all_storage():
    route = Route.uniform(3, truck=500, storage=3, mean=1.5, holding=2, shortage=4, penalty=0.5)
    assert score("pooled", route).excess == pytest.approx(0, abs=1e-6)


def test_a_pickle_gives_the_same_drops():
    policy, obs = baseline("pooled", "mixed"), observations(Route.load("mixed"), 1)
    assert (pickle.loads(pickle.dumps(policy))(obs) == policy(obs)).all()


def test_it_is_a_usual_baseline_only_where_it_is_quick():
    thirty = Problem(Route.uniform(30, 60, 6, 2, 1, 4, 4))
    assert "pooled" in usual_baselines(Problem("default")) and "pooled" in usual_baselines(Problem("long-20"))
    assert "pooled" not in usual_baselines(thirty) and 10 < making_seconds("pooled", thirty) < 240
    assert making_seconds("pooled", Problem("food-bank")) == np.inf
    with pytest.raises(TooLargeError, match="look-ahead"):
        baseline("pooled", "food-bank")
