import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

from explicit import Table, leftover
from strategies import small_routes
from vmi_baselines.policies.backward_pass import SingleCycle
from vmi_gym import Customer, Poisson, Route
from vmi_gym.costs import level_costs
from vmi_gym.engine.dynamics import Dynamics

# Long enough that passes are saved several stops apart, and that there is no table.
LONG = Route(45, 1, [Customer(1 + k % 4, Poisson(0.8 + k % 3), 1 + k % 2, 3 + k % 5) for k in range(30)])


@given(small_routes())
def test_single_cycle_is_backward_induction_on_the_explicit_table(route):
    table, policy = Table(route), SingleCycle(route)
    obs = np.array(table.states)
    by_stop = [table.pair_values(route.stops - stop) for stop in range(route.stops)]
    from_table = policy.drops(obs)
    for place, state in enumerate(obs):
        values = by_stop[state[1]][table.owner == place]
        costs = policy.drop_costs(state)
        assert costs - costs[0] == pytest.approx(values - values[0], abs=1e-10)
        assert from_table[place] == np.argmax(values <= values.min() + 1e-9)


def plain_drop(route, load, stop, *levels):
    """The recursion as it is defined, with nothing saved or left out."""
    later = route.penalty * np.arange(load + 1.0)

    def options(at, level, held):
        costs = level_costs(route)[at].total[level : level + held + 1]
        return costs + later[held::-1][: len(costs)]

    for at in range(route.stops - 1, stop, -1):
        arrivals = leftover(levels[at], route.customers[at].demand)
        later = np.array(
            [sum(p * options(at, x, held).min() for x, p in arrivals) for held in range(load + 1)]
        )
    costs = options(stop, levels[stop], load)
    return np.argmax(costs <= costs.min() + 1e-9)


def visited(information, steps):
    """Batches of the states that three trucks meet under random drops."""
    dynamics, draws = Dynamics(LONG, 3, information=information), np.random.default_rng(0)
    outcome, batches = dynamics.new_outcome(), []
    for _ in range(steps):
        batches.append(dynamics.state.copy())
        dynamics.step(draws.integers(0, 5, 3), outcome)
    return batches


def test_a_long_route_follows_the_plain_recursion():
    policy = SingleCycle(LONG)
    for obs in visited("imperfect", 70)[40:]:
        assert policy.drops(obs)[0] == plain_drop(LONG, *obs[0])


@pytest.mark.parametrize("information", ["imperfect", "updated", "complete"])
def test_what_was_asked_before_changes_no_drop(information):
    met = [obs[0] for obs in visited(information, 70)]
    # The same levels ahead with other loads, and stops out of order, are what a saved pass could get wrong.
    draws = np.random.default_rng(1)
    jumps = [np.array([draws.integers(46), draws.integers(30), *met[-1][2:]]) for _ in range(150)]
    policy = SingleCycle(LONG)
    states = np.array(met + jumps)
    costs = [policy.drop_costs(obs) for obs in states]
    cheapest = [np.argmax(each <= each.min() + 1e-9) for each in costs]
    assert [policy.drops(obs[None])[0] for obs in states] == cheapest
    assert policy.drops(np.repeat(states, 2, axis=0))[1::2].tolist() == cheapest


def test_threads_and_pickles_give_the_same_drops():
    batches, policy = visited("imperfect", 200), SingleCycle(LONG)
    expected = [policy.drops(obs).tolist() for obs in batches]
    with ThreadPoolExecutor(4) as pool:
        assert [drops.tolist() for drops in pool.map(policy.drops, batches)] == expected
    assert (
        pickle.loads(pickle.dumps(policy)).drops(np.concatenate(batches)).reshape(-1, 3).tolist() == expected
    )


def test_a_truck_far_larger_than_all_storage():
    huge, enough = (Route.uniform(40, truck, 3, 1, 1, 4, 0.5) for truck in (1_000_000, 120))
    levels = [k % 4 for k in range(40)]
    assert SingleCycle(huge)([999_999, 4, *levels]) == plain_drop(enough, 120, 4, *levels)
