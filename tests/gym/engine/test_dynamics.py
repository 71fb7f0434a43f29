import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explicit import Table
from strategies import depot_routes, small_routes
from vmi_gym import Customer, Depot, InputError, Poisson, Route
from vmi_gym.engine.dynamics import CLIPPED, Dynamics
from vmi_gym.env import SingleEnv
from vmi_gym.information import INFORMATION


def stepped(dynamics, actions):
    outcome = dynamics.new_outcome()
    dynamics.step(actions, outcome)
    return outcome


def scripted(*rows):
    """A source that gives each step the next of `rows`."""
    rows = iter(rows)
    return lambda dynamics, moving, demand: np.copyto(demand, next(rows))


@pytest.mark.parametrize("depot", [False, True])
@pytest.mark.parametrize("information", INFORMATION)
@settings(max_examples=8)
@given(data=st.data())
def test_every_transition_is_the_papers(information, depot, data):
    divisible = information == "updated" or data.draw(st.booleans())
    plain = small_routes(storage=2, truck=3, divisible=divisible, variants=True)
    route = data.draw(depot_routes(depot_storage=3, divisible=divisible) if depot else plain)
    table, repeats = Table(route, information), 400
    pairs = np.repeat(np.arange(len(table.pairs)), repeats)
    dynamics = Dynamics(route, len(pairs), information=information)
    dynamics.state[:] = np.array(table.states)[table.owner[pairs]]
    outcome = stepped(dynamics, np.array(table.pairs)[pairs, 1] + route.layout.action_offset)

    assert not outcome.flags[CLIPPED].any()
    np.testing.assert_allclose(-outcome.rewards, table.costs[pairs], atol=1e-10)
    chances = table.moves.toarray()
    seen = np.zeros_like(chances)
    reached, places = np.unique(
        np.ravel_multi_index(outcome.obs.T, sizes := route.layout.sizes()), False, True
    )
    columns = [table.index[state] for state in zip(*np.unravel_index(reached, sizes), strict=True)]
    np.add.at(seen, (pairs, np.array(columns)[places]), 1)
    assert not seen[chances == 0].any()
    # Five standard errors of the most variable share.
    assert np.abs(seen / repeats - chances).max() < 5 * 0.5 / np.sqrt(repeats)


@pytest.mark.parametrize("accounting", ["cycle", "period"])
@pytest.mark.parametrize("information", INFORMATION)
def test_the_realised_reward_reveals_nothing_early(information, accounting):
    """With holding as the only cost, a reward is about the level that has just been seen, and no other."""
    route = Route.uniform(3, 9, 3, mean=1, holding=1, shortage=0, penalty=0, accounting=accounting)
    dynamics = Dynamics(route, 4000, information=information, reward="realised")
    for step in range(7):
        outcome = stepped(dynamics, np.full(4000, 3))
        if step < 2:
            assert not outcome.rewards.any()
        elif accounting == "cycle":
            assert (-outcome.rewards == route.layout.level(outcome.obs)).all()
        else:
            # The path between two visits is not seen, but it is over, and ends at the level that is.
            assert (-outcome.rewards >= route.layout.level(outcome.obs) - 1e-12).all()
    # Nor does a reward foretell the next level to be seen.
    following = stepped(dynamics, np.full(4000, 3))
    assert abs(np.corrcoef(outcome.rewards, route.layout.level(following.obs))[0, 1]) < 4 / np.sqrt(4000)


def test_a_shortage_is_paid_on_the_next_arrival():
    route = Route.uniform(3, 9, 3, 1, holding=1, shortage=10, penalty=0)
    # The first two demands fall before any visit, and are charged to none.
    demands = [[0, 5, 0], [0, 0, 5], [4, 0, 0], [0, 1, 0], [0, 0, 6]]
    dynamics = Dynamics(route, reward="realised", demand_source=scripted(*demands))
    assert [stepped(dynamics, [3]).rewards[0] for _ in demands] == [0, 0, -10, -2, -30]


@pytest.mark.parametrize("information", INFORMATION)
def test_period_accounting_takes_the_legs_in_order_from_the_customer(information):
    """Stock lasts a quarter of a cycle, so only the customer that a short leg leaves is seen to hold any."""
    route = Route(
        1000, 0, [Customer(500, Poisson(2000), 1, 0, travel=t) for t in (1, 9)], accounting="period"
    )
    dynamics = Dynamics(route, 1000, information=information, reward="realised")
    paid = [-stepped(dynamics, [500] * 1000).rewards.mean() for _ in range(3)]
    assert paid == pytest.approx([0, 0.1 * (500 - 200), 0], abs=0.2)


def test_a_given_demand_is_refused_under_period_accounting():
    with pytest.raises(InputError, match="leg by leg"):
        Dynamics(Route.uniform(2, 9, 9, 1, 1, 1, 1, accounting="period"), demand_source=scripted([1, 1]))


def test_demand_does_not_depend_on_the_drops():
    route = Route.uniform(2, 50, 1000, 2, 1, 1, 1)
    totals = []
    for drop in (0, 3):
        dynamics = Dynamics(route, 20)
        dynamics.seed_each(range(20))
        dynamics.reset(slice(None), [500, 500])
        totals.append([stepped(dynamics, [drop] * 20) for _ in range(20)][-1].obs[:, 2:] - 10 * drop)
    assert (totals[0] == totals[1]).all()
    assert totals[0].std() > 2


def test_neighbouring_seeds_and_steps_are_uncorrelated():
    dynamics = Dynamics(Route.uniform(1, 100, 100, 20, 1, 1, 1), 1000)
    dynamics.seed_each(range(1000))
    levels = np.array([stepped(dynamics, [100] * 1000).obs[:, 2] for _ in range(50)])
    for one, other in [
        (levels[1:], levels[:-1]),
        (levels[:, 1:], levels[:, :-1]),
        (levels[1:, :-1], levels[:-1, 1:]),
    ]:
        assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(one.size)


def test_an_order_arrives_after_its_lead_time():
    depot = Depot(storage=9, holding=10, lead_time=2, order_cost=1000, initial=4)
    route = Route(3, 100, [Customer(5, Poisson(1), 0, 0, initial=2)], depot=depot)
    dynamics = Dynamics(route, demand_source=scripted(*[[1]] * 5))
    assert dynamics.state.tolist() == [[0, 1, 2, 4, 0, 0]]
    outcomes = [stepped(dynamics, [action]) for action in (5, 1, 0, 3, 0)]
    assert [(each.obs[0].tolist(), -each.rewards[0]) for each in outcomes] == [
        ([3, 0, 1, 1, 0, 5], 1000),
        ([0, 1, 2, 3, 5, 0], 2 * 100 + 3 * 10),
        ([3, 0, 1, 0, 5, 0], 0),
        ([0, 1, 4, 5, 0, 0], 0),
        ([3, 0, 3, 2, 0, 0], 0),
    ]


@pytest.mark.parametrize("accounting", ["cycle", "period"])
@pytest.mark.parametrize("information", INFORMATION)
def test_with_a_depot_both_rewards_have_the_same_finite_total(information, accounting):
    depot = Depot(9, 0.3, lead_time=1, order_cost=1, initial=3)
    customers = [Customer(3, Poisson(mean), 1, 5, initial=2, terminal=0.5) for mean in (1, 2)]
    route, copies, totals = Route(4, 0.2, customers, depot=depot, accounting=accounting), 20_000, []
    for reward in ("expected", "realised"):
        dynamics = Dynamics(route, copies, information=information, reward=reward, cycles=2)
        outcomes = [stepped(dynamics, np.full(copies, action)) for action in (4, 1, 2) * 2]
        assert [each.flags[0].all() for each in outcomes] == [False] * 5 + [True]
        totals.append(sum(each.rewards for each in outcomes))
    difference = totals[0] - totals[1]
    assert abs(difference.mean()) < 4 * difference.std() / np.sqrt(copies)


def test_listeners_hear_each_step_before_it_is_taken_and_a_subclass_keeps_its_own_step():
    class WithFee(Dynamics):
        def step(self, actions, outcome, idle=None):
            ended = super().step(actions, outcome, idle)
            outcome.rewards[:] -= 100
            return ended

    env, heard = SingleEnv(dynamics := WithFee("default"), "discrete", False, None), []
    dynamics.listeners.append(lambda each, actions, idle: heard.append((each.state[0, 0], actions[0])))
    env.reset(seed=0)
    assert all(env.step(action)[1] < -100 for action in (3, 2))
    assert heard == [(8, 3), (5, 2)]
