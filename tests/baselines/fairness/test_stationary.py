import pickle
import re

import gymnasium as gym
import numpy as np
import pytest

from explicit import Table
from vmi_baselines.fairness import fair, stationary
from vmi_baselines.scoring.methods import score
from vmi_gym import Customer, Empirical, InputError, Poisson, Route, TooLargeError
from vmi_gym.engine.dynamics import Dynamics


def fixed(units, storage, holding=1, shortage=1, initial=0):
    return Customer(storage, Empirical(history=[units]), holding, shortage, initial=initial)


# The policies that serve one customer alone have no state in common.
SEPARATE = Route(1, 0, [fixed(1, 1), fixed(1, 1, shortage=2)])
# Here they meet only after a cycle with no demand.
SELDOM = Route(1, 0, [Customer(1, Poisson(12), 1, shortage) for shortage in (1, 2)])


def runs_by_explicit_chain(policy, route, information="imperfect"):
    """The long-run cost and fill rates from each state that a run can settle in."""
    table = Table(route, information)
    chances, offset = policy.probabilities(table.states), route.layout.action_offset
    assert chances.sum(axis=1) == pytest.approx(1)
    assert not chances[~route.layout.masks(table.states)].any()
    costs, sales, moves = table.chain(lambda state, drop: chances[table.index[state], drop + offset])
    table.start = np.flatnonzero(table.long_run(moves) > 1e-9)
    visits = table.long_run(moves)
    return visits @ costs, visits @ sales / route.mean_demands


@pytest.mark.parametrize(
    ("route", "floor", "information"),
    [
        (Route.uniform(3, 3, 2, 1, 1, 2, 0), 0.7, "imperfect"),
        (Route.uniform(2, 3, 3, 1.5, 1, 2, 0), 0.8, "complete"),
        (Route.uniform(2, 2, 3, 1.5, 1, 4, 1, pickups=True), [0.3, 0.8], "updated"),
        # With an ample truck, the levels left last time tell the policies apart.
        (Route.uniform(2, 6, 3, 0.5, 1, 4, 0), 0.9, "imperfect"),
        (SEPARATE, 0.5, "imperfect"),
        (SEPARATE, 0.002, "imperfect"),
        (Route(3, 1, [fixed(2, 3), fixed(2, 2, shortage=3), fixed(1, 2, shortage=2)]), 0.55, "imperfect"),
        # The highest floor, at which both the truck and one customer's storage bind.
        (Route(2, 0, [fixed(1, 1, shortage=2), fixed(1, 1), fixed(2, 1, shortage=0)]), 0.5, "imperfect"),
        # Stock that is there at the start can be kept for ever, but never built up again.
        (Route(1, 3, [fixed(1, 3, holding=0, shortage=4, initial=3), fixed(2, 2)]), 0.3, "imperfect"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_run_of_the_policy_meets_the_floor_at_the_stated_cost(route, floor, information):
    found = fair(route, floor, information=information)
    assert found.cost > found.optimum + 1e-4
    costs, fill_rates = runs_by_explicit_chain(found.policy, route, information)
    assert costs == pytest.approx(found.cost, rel=1e-5)
    assert (fill_rates >= np.array(floor) - 1e-6).all()
    scored = score(found.policy, route, information=information)
    assert scored.exact
    assert scored.excess == pytest.approx(found.cost - found.optimum, abs=1e-5)


def test_in_the_environment_the_policy_pays_its_stated_cost():
    found, copies, cycles = fair("mixed", 0.8), 1000, 200
    envs = gym.make_vec("VMIAlloc-v0", copies, route="mixed", reward="realised", strict=True, max_cycles=None)
    obs, _ = envs.reset(seed=0)
    costs = np.zeros(copies)
    for step in range(-60, 3 * cycles):
        obs, rewards, *_ = envs.step(found.policy.predict(obs)[0])
        costs -= (step >= 0) * rewards / cycles
    error = 4 * costs.std() / np.sqrt(copies)
    assert costs.mean() == pytest.approx(found.cost, abs=error)
    assert found.cost - found.optimum > 5 * error


def test_on_drawn_demand_the_policy_meets_its_floor():
    route, copies, cycles = Route.load("mixed"), 1000, 200
    policy, draws = fair(route, 0.72).policy, np.random.default_rng(1)
    dynamics = Dynamics(route, copies, demand_source=lambda _, moving, asked: np.copyto(asked, demand))
    outcome, met = dynamics.new_outcome(), np.zeros((copies, 3))
    for step in range(-60, 3 * cycles):
        demand = np.column_stack(
            [*draws.poisson([1.5, 2], (copies, 2)).T, draws.choice(3, copies, p=[0.3, 0.3, 0.4])]
        )
        following = (step + 1) % 3
        sold = np.minimum(route.layout.levels(dynamics.state)[:, following], demand[:, following])
        met[:, following] += (step >= 0) * sold / cycles / route.mean_demands[following]
        dynamics.step(policy(dynamics.state), outcome)
    errors = 4 * met.std(axis=0) / np.sqrt(copies)
    assert (errors < 0.01).all()
    assert (met.mean(axis=0) >= 0.72 - errors).all()


@pytest.mark.filterwarnings("error")
def test_a_short_run_meets_the_floor_where_the_mixed_policies_seldom_meet():
    assert score(fair(SELDOM, 0.03).policy, SELDOM, cycles=300).fill_rates.min() > 0.029


def test_a_policy_that_is_slow_to_settle_says_so(monkeypatch):
    monkeypatch.setattr(stationary, "_tie_objectives", lambda *_: [])
    with pytest.warns(RuntimeWarning, match="cycles to settle"):
        policy = fair(SELDOM, 0.03).policy
    assert score(policy, SELDOM).fill_rates.min() == pytest.approx(0.03, abs=1e-6)
    assert score(policy, SELDOM, cycles=300).fill_rates.min() < 0.02


def test_the_mixture_has_the_stated_cost_and_fill_rates():
    found = fair("mixed", 0.8)
    scores = [(share, score(policy, "mixed")) for share, policy in found.mixture]
    assert 1 < len(scores) <= 4
    assert sum(share * each.cost for share, each in scores) == pytest.approx(found.cost)
    assert sum(share * each.fill_rates for share, each in scores) == pytest.approx(found.fill_rates)


def test_the_draws_follow_the_seed_and_survive_a_pickle():
    states = np.array(Table(Route.load("mixed")).states * 20)
    first, again, other = (fair("mixed", 0.72, seed=seed).policy for seed in (1, 1, 2))
    copied, drawn = pickle.loads(pickle.dumps(first)), first(states)
    assert (again(states) == drawn).all()
    assert (copied(states) == drawn).all()
    assert (other(states) != drawn).any()


def test_a_policy_that_costs_more_than_the_mixture_says_so(monkeypatch):
    # Random drops join the states too, but waste stock.
    monkeypatch.setattr(stationary, "_tie_objectives", lambda *_: [(np.zeros(2), 0.0)])
    route, floor = SEPARATE, 0.3
    found = fair(route, floor)
    with pytest.warns(RuntimeWarning, match="meets the floor but costs") as caught:
        costs, fill_rates = runs_by_explicit_chain(found.policy, route)
    assert (fill_rates >= floor - 1e-6).all()
    assert costs.min() > found.cost + 1e-5
    assert float(re.search(r"costs ([\d.]+)", str(caught[0].message))[1]) == pytest.approx(costs[0])


def test_a_policy_that_misses_the_floor_is_never_returned(monkeypatch):
    monkeypatch.setattr(stationary, "_tie_objectives", lambda *_: [])
    found = fair(SEPARATE, 0.5)
    with pytest.raises(InputError, match="no stationary policy was found"):
        _ = found.policy


def test_a_policy_too_large_to_check_says_so(monkeypatch):
    def refuse(*_):
        raise TooLargeError

    found = fair(Route(2, 0, [Customer(2, Poisson(1), 1, shortage) for shortage in (1, 9)]), 0.6)
    monkeypatch.setattr(stationary, "evaluate", refuse)
    with pytest.warns(RuntimeWarning, match="too large to score exactly"):
        assert score(found.policy, found.problem.route).cost == pytest.approx(found.cost)
