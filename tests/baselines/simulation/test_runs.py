import copy
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from vmi_baselines import baseline, solve
from vmi_baselines.policy import Adapter, Policy, RandomisedPolicy, check_policy
from vmi_baselines.problem import Problem
from vmi_baselines.simulation import ledger, runs
from vmi_baselines.simulation.estimate import simulate
from vmi_baselines.simulation.runs import SCORING, Runs, generator
from vmi_gym import Customer, Depot, Poisson, Route
from vmi_gym.engine.dynamics import Dynamics

ROUTE = Route(4, 2, [Customer(3, Poisson(1.5), 1, 4, terminal=2, initial=1), Customer(4, Poisson(2), 0.5, 6)])
VARIANTS = [
    replace(ROUTE, pickups=True, accounting="period"),
    *(replace(ROUTE, depot=Depot(9, 0.3, lead_time, 5, order_cost=0.7, initial=2)) for lead_time in (0, 2)),
]


def wild(obs):
    """Asks for pickups, and for more than fits."""
    return (obs @ np.arange(1, obs.shape[1] + 1)) % 7


class Slow(Policy):
    """Says that it is worth splitting over threads, and notes which ones ask it."""

    seconds_per_state = 1e-4

    def __init__(self, route):
        super().__init__(route)
        self.askers = []

    def drops(self, obs):
        self.askers.append((threading.get_ident(), len(obs)))
        return wild(obs)

    def for_thread(self):
        return copy.copy(self)


@pytest.mark.parametrize("route", VARIANTS)
@pytest.mark.parametrize("information", ["imperfect", "updated", "complete"])
@pytest.mark.parametrize("objective", [{"cycles": 9}, {"discount": 0.5}])
def test_each_run_costs_what_the_dynamics_charge(route, information, objective):
    problem = Problem(route, information, **objective)
    dynamics = Dynamics(route, 8, information=information, cycles=problem.cycles)
    dynamics.seed(slice(None), generator(SCORING, 3))
    outcome, paid = dynamics.new_outcome(), 0.0
    for turn in range((problem.cycles or 30) * route.layout.decisions):
        dynamics.step(wild(dynamics.state), outcome)
        paid -= outcome.rewards * (problem.discount or 1) ** turn

    plain = simulate(wild, problem, 3, runs=8)
    kept = simulate(wild, problem, 3, runs=8, regret=lambda obs, _: np.zeros(obs.shape[:-1]))
    for found in plain, kept:
        assert found.run_costs == pytest.approx(paid)
        assert found.parts.cost == pytest.approx(paid.mean())
    assert kept.parts.clipped == plain.parts.clipped > 0


def test_the_depot_has_parts_of_its_own():
    route = replace(ROUTE, depot=Depot(9, 0.25, lead_time=1, max_order=4, order_cost=0.5))

    def hoard(obs):
        return 4 * route.layout.at_depot(obs)

    # It orders 4, 4 and 1, and ends its cycles with 0, 4, 8, 9 and 9 in stock.
    found = simulate(hoard, Problem(route, cycles=5), runs=2).parts
    assert (found.ordering, found.depot_holding, found.penalty) == (3 * 0.5, 30 * 0.25, 4 * 4 * 2)


@pytest.mark.parametrize("objective", [{}, {"cycles": 6}, {"discount": 0.8}, {"discount": 0.999}])
def test_regrets_are_weighted_as_costs_are(objective, monkeypatch):
    monkeypatch.setattr(ledger, "_WAITING", 20_000)
    problem, best = Problem(ROUTE, **objective), solve(ROUTE, **objective)

    sizes = {} if problem.cycles else {"length": 200}
    found = simulate(wild, problem, runs=2000, regret=best.regret, **sizes)
    assert best.cost + found.run_regrets.mean() == pytest.approx(found.parts.cost, rel=0.01)


@pytest.mark.parametrize("keep_states", [False, True])
@pytest.mark.parametrize("threads", [1, 2, 3])
def test_threads_change_nothing(threads, keep_states, monkeypatch):
    monkeypatch.setattr(runs, "thread_count", lambda _: threads)
    policy, problem = Slow(ROUTE), Problem(ROUTE)
    adapters = Adapter(policy, problem), check_policy(wild, problem)
    split, whole = (Runs(each, 13, keep_states=keep_states) for each in adapters)
    for one, other in zip(split.cycles(50), whole.cycles(50), strict=True):
        for name in "levels", "clipped", "costs", "stock", "states", "actions":
            assert np.array_equal(getattr(one, name), getattr(other, name))
    assert (split.levels == whole.levels).all()
    assert {rows for _, rows in policy.askers} == {3, 4}


def test_a_subclass_with_answers_of_its_own_stays_on_the_calling_thread():
    class Users(Slow):
        def drops(self, obs):
            return super().drops(obs) + 1

    policy = Users(ROUTE)
    problem = Problem(ROUTE, cycles=5)
    simulate(Adapter(policy, problem), problem, runs=13)
    assert set(policy.askers) == {(threading.get_ident(), 13)}


def test_drawing_by_quantile_gives_the_drops_that_the_probabilities_do():
    class Listed(RandomisedPolicy):
        def probabilities(self, obs):
            return np.tile([0.2, 0.2, 0.2, 0.2, 0.2], (len(obs), 1))

    class ByQuantile(Listed):
        def drops_at(self, obs, quantiles):
            self.used = True
            return (5 * quantiles).astype(np.int64)

    class Changed(ByQuantile):
        def probabilities(self, obs):
            return np.tile([1, 0, 0, 0, 0], (len(obs), 1))

    policies = [kind(ROUTE) for kind in (Listed, ByQuantile, Changed)]
    problem = Problem(ROUTE, cycles=9)
    listed, quick, changed = (simulate(Adapter(each, problem), problem, runs=20) for each in policies)
    assert (listed.run_costs == quick.run_costs).all() and policies[1].used
    assert changed.parts.fill_rates[1] == 0


def test_runs_hold_no_masks_for_the_orders_of_a_huge_depot():
    route = replace(Route.load("depot"), depot=Depot(100_000, 0.3, lead_time=2))
    adapter = check_policy(baseline("base-stock", route), Problem(route))
    next(Runs(adapter, 2).cycles(1))
    tracemalloc.start()
    next(Runs(adapter, 200).cycles(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 100_000 / 10
