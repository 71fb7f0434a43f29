import numpy as np
import pytest

from reference import NEWSVENDORS
from vmi_baselines.policies.registry import baseline
from vmi_gym import Customer, Empirical, Route


@pytest.mark.parametrize("case", NEWSVENDORS)
def test_base_stock_fills_to_the_newsvendor_level(case):
    route = Route.uniform(1, 100, 100, case["mean"], case["holding"], case["shortage"], penalty=0)
    obs = [[100, 0, 0], [100, 0, 5], [100, 0, 50], [2, 0, 0]]
    assert baseline("base-stock", route)(obs).tolist() == [case["level"], case["level"] - 5, 0, 2]


@pytest.mark.parametrize("scale", [1, 1e11])
def test_base_stock_takes_the_smallest_of_tied_levels(scale):
    # Levels 1 and 2 cost the same: 0.6 × 2 = 0.4 × 3.
    route = Route(4, 0, [Customer(2, Empirical(pmf=[0.3, 0.3, 0.4]), 2 * scale, 3 * scale)])
    assert baseline("base-stock", route)([4, 0, 0]) == 1


def test_fill_up_stops_at_the_storage_or_the_load():
    assert baseline("fill-up", "mixed")([[4, 1, 0, 1, 0], [2, 1, 0, 1, 0]]).tolist() == [3, 2]


def test_random_draws_as_its_probabilities_say():
    obs = np.tile([2, 1, 0, 1, 0], (30_000, 1))
    policy = baseline("random", "mixed", seed=3)
    drawn = policy(obs)
    assert policy.probabilities(obs[:1])[0] == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0, 0])
    assert np.bincount(drawn) / len(obs) == pytest.approx([1 / 3] * 3, abs=0.015)
    assert (baseline("random", "mixed", seed=3)(obs) == drawn).all()
    assert (baseline("random", "mixed", seed=4)(obs) != drawn).any()
