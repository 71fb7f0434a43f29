import numpy as np
import pytest

from vmi_gym.recent import Recent
from vmi_gym.sales import drift, fit
from vmi_gym.sales.drift import drift_notes, recent_demands

SIZES = {"truck": 50, "storage": 50, "holding": 0.05, "shortage": 1, "penalty": 0}


def drawn(means, seed=0, shape=1e6):
    random = np.random.default_rng(seed)
    return random.poisson(random.gamma(shape, np.asarray(means) / shape))


def says_drift(demand):
    return " ".join(drift_notes([f"s{k}" for k in range(demand.shape[1])], np.ma.MaskedArray(demand)))


@pytest.mark.parametrize("factor", [0.5, 2])
def test_recent_demand_follows_each_site_s_level(sales_of, factor):
    means = []
    for seed in range(20):
        demand = drawn(np.outer([1] * 40 + [factor] * 12, [20, 40]), seed)
        fitted = fit(sales_of(demand), **SIZES, demand="recent")
        means.append(fitted.route.mean_demands)
    assert np.mean(means, axis=0) == pytest.approx([20 * factor, 40 * factor], rel=0.1)
    assert [list(each.demand.history) for each in fitted.route.customers] == demand.T.tolist()
    assert [row["expected"] for row in fitted.to_dict()["customers"]] == fitted.route.mean_demands.tolist()
    assert "half-life" in str(fitted)
    assert "--demand recent" in str(fit(sales_of(demand), **SIZES))


def test_one_site_that_has_stopped_among_many_that_have_not():
    demand = drawn(np.full((40, 20), 10))
    demand[13:, 0] = 0
    stopped = recent_demands(demand.T.tolist())[0]
    assert 0 < stopped.mean < 0.5
    assert stopped.exceeds(np.array([2]))[0] < 0.05


@pytest.mark.parametrize(
    "history",
    [
        [4],
        [0, 9],
        [3, 0, 0, 1, 7],
        [0] * 30 + [50],
        [50] + [0] * 30,
        [0, 0, 0, 12] * 8,
        [0] * 20 + [1, 0, 30, 0, 2],
    ],
)
def test_short_or_sparse_histories_get_no_wild_values(history):
    swinging = drawn(np.repeat([100, 400, 50, 300], 8)).tolist()
    demand = recent_demands([swinging, history])[1]
    assert 0 < demand.mean <= 3 * np.mean(history)
    assert len(demand.probabilities()) - 1 <= 1.25 * max(history)


def test_a_setting_is_scored_on_the_cycles_before_alone():
    history = drawn(np.linspace(5, 30, 20)).tolist()
    costs = drift._one_step_costs(history)
    assert drift._one_step_costs(history[:15]) == pytest.approx(costs[:, :7])
    # The whole history's quantiles, worked out apart.
    short = history[-1] - np.quantile(history[:-1], [0.8, 0.9, 0.95], method="inverted_cdf")
    losses = [
        max(q * s, (q - 1) * s) / np.sqrt(q * (1 - q)) for q, s in zip([0.8, 0.9, 0.95], short, strict=True)
    ]
    assert costs[0, -1] == pytest.approx(sum(losses))


def test_on_demand_that_does_not_move_recent_costs_little_more():
    def cost(demand, sample):
        stock = np.argmax(np.cumsum(demand.probabilities()) >= 1 / 1.05)
        return np.mean(0.05 * np.maximum(stock - sample, 0) + np.maximum(sample - stock, 0))

    recent = whole = 0
    for seed in range(100):
        demand = drawn(np.outer(np.ones(2040), [2, 5, 10, 20]), seed, [1e6, 4][seed % 2]).T
        for each, row in zip(recent_demands(demand[:, :40].tolist()), demand, strict=True):
            recent += cost(each, row[40:])
            whole += cost(Recent(each.history, "whole"), row[40:])
    assert recent < 1.03 * whole


@pytest.mark.parametrize(
    ("cycles", "means", "shape"),
    [(12, [5, 5], 1e6), (52, [0.3], 1e6), (52, [1, 5, 20, 90], 2), (30, [0.2] * 12, 1), (150, [8] * 10, 1e6)],
)
def test_the_note_on_drift_is_rare_where_nothing_moves(cycles, means, shape):
    files = (drawn(np.outer(np.ones(cycles), means), seed, shape) for seed in range(200))
    assert np.mean([bool(says_drift(demand)) for demand in files]) <= 0.1


def test_the_note_says_what_moves():
    assert "'s1' sold" in says_drift(drawn([[10, 10, 10, 10, 10, 10]] * 36 + [[10, 4, 10, 10, 10, 13]] * 16))
    assert "the sites sold" in says_drift(drawn(np.outer([10] * 36 + [7.5] * 16, np.ones(6))))
    assert "move together" in says_drift(drawn(np.outer([10, 20] * 20, np.ones(3))))
