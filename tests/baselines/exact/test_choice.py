"""Which pass is taken, what it asks of the policy, and what it says and refuses beforehand."""

import copy
import math
import threading

import numpy as np
import pytest

from vmi_baselines import baseline
from vmi_baselines.effort import Meter, reporting
from vmi_baselines.exact.dense.evaluation import DensePass
from vmi_baselines.exact.evaluation import evaluate, evaluation_seconds, met_states
from vmi_baselines.exact.sparse import chain
from vmi_baselines.exact.sparse import evaluation as sparse
from vmi_baselines.policy import Policy, check_policy
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.estimate import simulate
from vmi_gym import Customer, Empirical, InputError, Poisson, Route, TooLargeError


def family(customers):
    return Route.uniform(customers, 2 * customers, storage=6, mean=2, holding=1, shortage=4, penalty=4)


class Counted:
    """A plain function that counts the states that it is asked about, and notes the threads that ask."""

    def __init__(self, rule):
        self.rule, self.asked, self.threads = rule, 0, set()

    def __call__(self, obs):
        self.asked += len(obs)
        self.threads.add(threading.get_ident())
        return self.rule(obs)


def scattered(obs):
    """Meets a good part of all states."""
    return obs @ np.arange(3, 3 + obs.shape[1]) ** 3 % 7


def test_a_route_too_large_to_solve_is_scored_from_few_states():
    problem = Problem(family(12))
    policy = Counted(baseline("base-stock", problem.route))
    found = evaluate(policy, problem)
    assert policy.asked < 1e-7 * problem.route.states
    assert found.cost_bounds == pytest.approx((found.cost, found.cost), rel=2e-8)
    low, high = simulate(policy, problem, length=300).interval
    assert abs(found.cost - (low + high) / 2) < high - low < 0.02 * found.cost
    by_stop = np.zeros(12)
    for obs, weights in met_states(policy, problem):
        np.add.at(by_stop, problem.route.layout.stop(obs), weights)
    assert by_stop == pytest.approx(1)


def test_classes_of_different_costs_get_bounds_that_span_them():
    route = Route(6, 0, [Customer(6, Empirical(history=[1, 2, 2, 2]), 1, 4, initial=2)])
    found = evaluate(lambda obs: np.where(np.isin(obs[:, 2], (0, 2)), 0, 6 - obs[:, 2]), Problem(route))
    assert found.cost_bounds[0] <= 6 - 1.75 < found.cost < 4 * 1.75 <= found.cost_bounds[1]


def test_the_bounds_overrule_an_estimate_that_stops_too_soon(monkeypatch):
    policy, problem = baseline("fill-up", "default"), Problem("default")
    cost = DensePass(check_policy(policy, problem)).cost(Meter()).cost
    monkeypatch.setattr("vmi_baselines.exact.long_run._TOLERANCE", 0.1)
    assert DensePass(check_policy(policy, problem)).cost(Meter()).cost != pytest.approx(cost, rel=1e-5)
    assert evaluate(policy, problem).cost == pytest.approx(cost, rel=3e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mean", [1e-6, 1.01e-6, 1.02e-6, 1.1e-6, 2e-6])
def test_very_rare_demand_is_proved_without_a_warning(mean):
    route = Route(2, 1, [Customer(4, Poisson(mean), 1, 4, initial=4), Customer(3, Poisson(2), 1, 4)])
    found = evaluate(baseline("base-stock", route), Problem(route))
    # In the long run the first shelf is empty, and the second customer has the truck to itself.
    alone = Route(2, 1, route.customers[1:])
    expected = 4 * mean + evaluate(baseline("base-stock", alone), Problem(alone)).cost
    assert found.cost_bounds == pytest.approx((expected, expected), rel=1e-7)


def test_a_policy_that_meets_most_states_goes_to_the_dense_pass():
    said = []
    with reporting(announce=lambda *words: said.append(words)):
        evaluate(baseline("random", family(5)), Problem(family(5)))
    assert [doing for doing, _ in said] == ["Scoring exactly over all 924,385 states"]


def test_the_dense_pass_takes_over_where_the_forecast_was_too_low(monkeypatch):
    problem = Problem(family(5))
    expected = evaluate(scattered, problem).cost
    monkeypatch.setattr(sparse, "forecast", lambda *_: chain.Size())
    monkeypatch.setattr("vmi_baselines.effort.chain_finding_seconds", lambda moves, *_: 1e-5 * moves)
    found = evaluate(scattered, problem)
    assert found.cost_bounds is None and found.cost == pytest.approx(expected, rel=1e-8)


def test_a_chain_that_outgrows_its_forecast_is_announced_anew(monkeypatch):
    monkeypatch.setattr(sparse, "forecast", lambda *_: chain.Size())
    monkeypatch.setattr("vmi_baselines.effort.chain_finding_seconds", lambda moves, *_: 1e-3 * moves)
    problem, said = Problem(family(12)), []
    with reporting(announce=lambda _, seconds: said.append(seconds)):
        evaluate(baseline("base-stock", problem.route), problem)
    # The chain has about 100,000 moves.
    assert said[0] < 1 and max(said) > 50


@pytest.mark.parametrize(
    ("customers", "options", "seconds"), [(8, {}, 5), (14, {}, None), (5, {"cycles": 100_000}, 60)]
)
def test_hopeless_work_is_refused_after_few_states(customers, options, seconds):
    policy, problem = Counted(scattered), Problem(family(customers), **options)
    with pytest.raises(TooLargeError, match=r"the policy reaches some .* states"):
        evaluate(policy, problem, seconds=seconds)
    assert policy.asked < 1e6
    assert evaluation_seconds(policy, problem) > (seconds or 1e6)


def test_a_route_whose_states_have_no_key_is_refused_unasked():
    policy, problem = Counted(scattered), Problem(family(40))
    with pytest.raises(TooLargeError, match="states exactly"):
        evaluate(policy, problem)
    assert evaluation_seconds(policy, problem) == math.inf and policy.asked == 0


def test_an_iteration_that_drags_on_is_announced_and_then_stopped():
    # The shelf gains a unit a cycle, and its deterministic demand gives the acceleration nothing to mix.
    route, said = Route(3, 1, [Customer(60, Empirical(history=[2]), 1, 1)]), []
    with reporting(announce=lambda doing, _: said.append(doing)):
        meter = Meter(0.003)
    meter.expect("Scoring", 0.001)
    with pytest.raises(TooLargeError, match="are allowed"):
        DensePass(check_policy(baseline("fill-up", route), Problem(route))).cost(meter)
    assert "more work than was foreseen" in said[-1]


@pytest.mark.parametrize(("name", "options"), [("fill-up", {}), ("fill-up", {"cycles": 20}), ("random", {})])
def test_progress_rises_to_its_total(name, options):
    reports, problem = [], Problem(family(5), **options)
    with reporting(progress=lambda *report: reports.append(report)):
        evaluate(baseline(name, problem.route), problem)
    done, total = np.transpose(reports)
    assert len(done) > 10 and (np.diff(done) >= 0).all()
    assert (done[:-1] < total[:-1]).all() and done[-1] == total[-1]


def test_threads_change_nothing_and_ask_only_a_policy_that_allows_them(monkeypatch):
    class Shared(Policy):
        def drops(self, obs):
            return scattered(obs)

        def for_thread(self):
            return copy.copy(self)

    monkeypatch.setattr(chain, "_BATCH", 100)
    problem, plain, costs = Problem("default"), Counted(scattered), set()
    for threads in 1, 3:
        for module in chain, sparse:
            monkeypatch.setattr(module, "thread_count", lambda _, threads=threads: threads)
        for policy in Shared("default"), plain:
            costs.add(sparse.SparsePass(check_policy(policy, problem)).cost(Meter()).cost)
    assert len(costs) == 1 and plain.threads == {threading.get_ident()}


def test_a_finite_horizon_has_no_long_run():
    with pytest.raises(InputError, match="no long run"):
        met_states(scattered, Problem("default", cycles=3))
