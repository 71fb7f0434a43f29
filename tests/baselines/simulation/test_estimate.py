from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from vmi_baselines.effort import reporting
from vmi_baselines.exact.fixed_point import ConvergenceWarning
from vmi_baselines.policies.registry import baseline
from vmi_baselines.scoring.difference import paired_difference
from vmi_baselines.scoring.methods import score
from vmi_baselines.simulation.estimate import mean_interval
from vmi_gym import Customer, Empirical, InputError, Poisson, Route, TooLargeError

simulate = partial(score, exact=False)

ROUTE = Route(
    4,
    2,
    [
        Customer(3, Poisson(1.5), 1, 4, terminal=2, initial=1),
        Customer(4, Poisson(2), 0.5, 6, terminal=1, travel=3),
        Customer(2, Poisson(1), 2, 3),
    ],
)
VARIANT = replace(ROUTE, pickups=True, accounting="period")
QUICK = {"runs": 16, "length": 40, "warm_up": 20}
# Its shelf gains a unit a cycle, so it takes 1,000 cycles to fill.
SLOW = Route(3, 1, [Customer(1000, Empirical(history=[1, 3]), 1, 1)])


def width(interval):
    return interval[1] - interval[0]


def wild(obs):
    """Asks for pickups and for more than fits."""
    return (obs[:, 0] + 2 * obs[:, 2] + obs[:, 1]) % 9


@pytest.mark.parametrize(
    ("policy", "route", "options"),
    [
        ("single-cycle", ROUTE, {}),
        ("random", VARIANT, {"information": "updated"}),
        ("optimal", VARIANT, {"information": "complete"}),
        (wild, VARIANT, {}),
        (baseline("random", ROUTE), VARIANT, {"cycles": 3}),
        ("optimal", ROUTE, {"cycles": 4, "information": "updated"}),
        (wild, ROUTE, {"discount": 0.9}),
        ("fill-up", ROUTE, {"discount": 0.9995}),
        ("base-stock", Route.uniform(1, 3, 4, 2, 1, 4, 1), {}),
    ],
)
def test_every_figure_matches_the_exact_score(policy, route, options):
    short = "cycles" in options or options.get("discount") == 0.9
    sizes = {"runs": 16_000} if short else {"runs": 1024, "length": 300}
    found, exact = simulate(policy, route, **options, **sizes), score(policy, route, **options)
    assert width(found.interval) < 0.02 * exact.cost
    assert abs(found.cost - exact.cost) < width(found.interval)
    assert found.run_costs.mean() == pytest.approx(found.cost, rel=1e-9)
    for part in "customer_holding", "customer_shortage", "penalty", "terminal":
        assert getattr(found, part) == pytest.approx(getattr(exact, part), abs=0.01 * exact.cost), part
    assert found.fill_rates == pytest.approx(exact.fill_rates, abs=0.015)
    assert found.clipped == pytest.approx(exact.clipped, abs=0.01)
    assert not found.exact and found.optimum is None


@pytest.mark.filterwarnings("ignore:the runs still drift")
def test_intervals_cover_the_exact_cost_about_95_times_in_100():
    policy = baseline("base-stock", ROUTE)
    cost = score(policy, ROUTE).cost
    # Runs are independent, so one simulation gives 3,000 samples of six.
    few, many = (simulate(policy, ROUTE, runs=runs, length=10, warm_up=10) for runs in (6, 18_000))
    intervals = [mean_interval(costs) for costs in many.run_costs.reshape(-1, 6)]
    assert few.interval == pytest.approx(intervals[0])
    assert 0.92 <= np.mean([low <= cost <= high for low, high in intervals]) <= 0.98


@pytest.mark.parametrize("objective", [{"cycles": 2}, {"discount": 0.5}])
def test_a_total_has_no_bound(objective):
    found = simulate("base-stock", ROUTE, **objective)
    assert (found.bound, found.gap, found.excess) == (None, None, None)
    assert "gap" not in repr(found)


@pytest.mark.filterwarnings("ignore:the runs still drift")
def test_demand_is_the_same_whatever_the_drops():
    route = Route(9, 0, [Customer(40, Poisson(1), 1, 1, initial=20)] * 2)

    def demands(drop):
        seen = []
        simulate(lambda obs: seen.append(obs[:, 2:4]) or np.full(len(obs), drop), route, cycles=4, runs=5)
        dropped = drop * np.eye(2, dtype=int)[np.arange(7) % 2, None]
        return dropped - np.diff(seen, axis=0)

    assert demands(0).any()
    assert (demands(0) == demands(3)).all()


def test_the_seed_decides_everything_even_for_a_randomised_policy():
    policy = baseline("random", ROUTE)
    first, again, other = (simulate(policy, ROUTE, seed=seed, **QUICK).cost for seed in (1, 1, 2))
    assert first == again != other


def test_pairing_narrows_a_difference():
    names = "heuristic-1", "heuristic-2"
    a, b = (simulate(name, "default", length=300) for name in names)
    exact_a, exact_b = (score(name, "default") for name in names)
    difference = paired_difference(a, b)
    assert abs(difference.mean - (exact_a.cost - exact_b.cost)) < width(difference.interval)
    assert width(difference.interval) < width(a.interval) / 2
    assert paired_difference(a, a).interval == (0, 0)
    assert width(paired_difference(a, exact_b).interval) == pytest.approx(width(a.interval))
    assert paired_difference(exact_a, exact_b).interval == (exact_a.cost - exact_b.cost,) * 2


def test_unlike_scores_are_not_paired():
    found = simulate("fill-up", ROUTE, **QUICK)
    with pytest.raises(InputError, match="on one route"):
        paired_difference(found, simulate("fill-up", VARIANT, **QUICK))
    with pytest.raises(InputError, match="16 and 8 runs"):
        paired_difference(found, simulate("fill-up", ROUTE, **QUICK | {"runs": 8}))


def test_the_warm_up_grows_until_the_runs_settle():
    reports = []
    with reporting(lambda *report: reports.append(report)):
        found = simulate("fill-up", SLOW, length=200)
    assert found.cost == pytest.approx(998 + 1, abs=0.05)
    assert reports[0] == (1, 300) and reports[-1][0] == reports[-1][1] > 1200


def test_a_warm_up_that_is_too_short_is_warned_of():
    with pytest.warns(ConvergenceWarning, match="still drift after a warm-up of 50 cycles"):
        simulate("fill-up", SLOW, length=100, warm_up=50)


def test_score_simulates_only_where_it_must_or_is_told_to():
    assert score("base-stock", ROUTE).exact
    assert not score("base-stock", ROUTE, exact=False, **QUICK).exact
    found = score("single-cycle", "food-bank", runs=32, length=20)
    assert not found.exact and found.interval[0] > found.bound
    with pytest.raises(TooLargeError):
        score("single-cycle", "food-bank", exact=True)


class Lopsided:
    def probabilities(self, obs):
        return np.ones((len(obs), 5))


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("fill-up", {"runs": 1}, "runs is 1"),
        ("fill-up", {"length": 1}, "length is 1"),
        ("fill-up", {"seed": 0.5}, "seed is 0.5"),
        ("fill-up", {"cycles": 5, "warm_up": 3}, "warm_up is 3, but a finite horizon"),
        ("fill up", {}, "Did you mean 'fill-up'"),
        (Lopsided(), {}, "sum to 1"),
        (baseline("random", "default"), {}, "made for a truck of 8"),
    ],
)
def test_wrong_arguments(policy, options, message):
    with pytest.raises(InputError, match=message):
        simulate(policy, ROUTE, **options)
