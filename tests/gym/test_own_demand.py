import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies import any_routes
from vmi_baselines import baseline
from vmi_baselines.replay import replay
from vmi_gym import Customer, Empirical, InputError, Poisson, Route
from vmi_gym.sales import read_sales

NAMED = Route(5, 1, [Customer(4, Poisson(2), 1, 4, name=name) for name in ("Mill", "Farm")])


def make(demand, name="VMIAlloc-v0", route=NAMED, **options):
    return gym.make(name, route=route, demand=demand, **{"reward": "realised"} | options)


def episode(env, policy, seed=0):
    """The steps of one episode."""
    steps, (obs, _) = [], env.reset(seed=seed)
    while not steps or not any(steps[-1][2:4]):
        steps.append(env.step(policy(obs)))
        obs = steps[-1][0]
    return steps


def by_hand(route, trace, fill_to, order=2):
    """The cost of filling each customer to one level, with true stocks and without the project's dynamics."""
    levels, depot, total = [customer.initial for customer in route.customers], route.depot, 0.0
    stock, due = (depot.initial, [0] * depot.lead_time) if depot else (0, [])
    for row in trace:
        load = route.truck
        if depot:
            stock += due.pop(0) if due else 0
            due.append(min(order, depot.max_order, depot.storage - stock - sum(due)))
            total += depot.order_cost * (due[-1] > 0)
            stock += 0 if depot.lead_time else due.pop()
            load = min(route.truck, stock)
            stock -= load
        for stop, (customer, asked) in enumerate(zip(route.customers, row, strict=True)):
            drop = max(min(fill_to - levels[stop], load, customer.storage - levels[stop]), 0)
            load, left = load - drop, levels[stop] + drop - asked
            total += customer.holding * max(left, 0) + customer.shortage * max(-left, 0)
            levels[stop] = max(left, 0)
        stock += load
        total += route.penalty * load + (depot.holding * stock if depot else 0)
    return total


@pytest.mark.parametrize("depot", [False, True])
@pytest.mark.parametrize("information", ["imperfect", "complete"])
@settings(max_examples=10)
@given(data=st.data())
def test_a_trace_costs_what_a_plain_loop_says(information, depot, data):
    route = data.draw(any_routes(information, depot))
    customers = [replace(each, terminal=0) for each in route.customers]
    route = replace(route, customers=customers, accounting="cycle")
    layout, trace = route.layout, np.random.default_rng(0).integers(5, size=(6, route.stops))
    env = make(trace, "VMIAllocFinite-v0", route, cycles=6, information=information, details=True)

    def fill_to_three(obs):
        return layout.to_action(2 if layout.at_depot(obs) else max(3 - layout.level(obs), 0))

    for seed in range(2):
        steps = episode(env, fill_to_three, seed)
        assert -sum(step[1] for step in steps) == pytest.approx(by_hand(route, trace.tolist(), 3))
        assert (sum(step[4]["demand"] for step in steps) == trace.sum(axis=0)).all()


def test_a_trace_costs_what_replay_says():
    trace = np.random.default_rng(0).poisson([1, 3, 2], (40, 3))
    customers = [Customer(6, Empirical(history=column), 1, 4) for column in trace.T.tolist()]
    route = Route(6, 0.5, customers)
    policy = baseline("single-cycle", route)
    (replayed,) = replay(route, policies={"mine": lambda fitted: policy}).rows
    judged = trace[-len(replayed.cycle_costs) :]
    steps = episode(make(judged, "VMIAllocFinite-v0", route, cycles=len(judged)), policy)
    assert -sum(step[1] for step in steps) == pytest.approx(replayed.cycle_costs.sum())


@pytest.mark.parametrize(("options", "cycles"), [({}, 3), ({"max_cycles": 2}, 2), ({"max_cycles": None}, 3)])
def test_an_endless_episode_is_truncated_when_the_rows_run_out(options, cycles):
    env = make([[1, 2]] * 3, **options)
    steps = episode(env, lambda obs: 2)
    assert (len(steps), *steps[-1][2:4]) == (2 * cycles, False, True)
    assert data_equivalence(steps, episode(env, lambda obs: 2, seed=1))
    if cycles == 3:
        with pytest.raises(gym.error.ResetNeeded, match="run out"):
            env.step(0)


def season(rng, cycle):
    return rng.poisson(2 + np.sin(cycle), 2)


def test_a_function_is_called_once_for_each_cycle_and_copy():
    calls = []

    def noting(rng, cycle):
        calls.append((cycle, rng.integers(2**60)))
        return 1, 2

    envs = gym.make_vec("VMIAllocFinite-v0", 3, route=NAMED, cycles=2, demand=noting, reward="realised")
    envs.reset(seed=0)
    for _ in range(6):
        envs.step([1, 1, 1])
    assert [cycle for cycle, _ in calls] == [0, 0, 0, 1, 1, 1, 0, 0, 0]
    assert len({number for _, number in calls}) == 9


def test_the_seed_decides_a_function_s_draws_and_a_copy_continues():
    env = make(season, max_cycles=20)
    check_env(env.unwrapped, skip_render_check=True)
    assert not data_equivalence(episode(env, lambda obs: 2, 0), episode(env, lambda obs: 2, 1))
    env.reset()
    env.step(2)
    assert data_equivalence(*([each.step(2) for _ in range(20)] for each in (copy.deepcopy(env), env)))
    with pytest.raises(InputError, match="function, which JSON cannot hold"):
        env.spec.to_json()


def asked_for(env):
    steps = episode(env, lambda obs: 0)
    return sum(step[4]["demand"] for step in steps).tolist()


def test_sales_are_matched_by_name_from_where_every_customer_is_recorded(tmp_path):
    rows = [
        "date,Farm,Other,mill",
        "2024-01-01,9,1,",
        "2024-01-02,1,1,20",
        "2024-01-03,2,,30",
        "2024-01-04,3,1,40",
    ]
    (tmp_path / "sales.csv").write_text("\n".join(rows))
    sales = read_sales(tmp_path / "sales.csv", every=1)
    env = make(sales, details=True, information="complete")
    assert asked_for(env) == asked_for(gym.make(EnvSpec.from_json(env.spec.to_json()))) == [90, 6]
    with pytest.raises(InputError, match="no site 'stop 0'"):
        make(sales, route="default")


def test_a_table_whose_columns_have_the_customers_names_is_read_by_them():
    class Frame:
        columns = ("Farm", "Mill")

        def __array__(self, *_, **__):
            return np.array([[1.0, 20.0]])

    assert asked_for(make(Frame(), details=True, information="complete")) == [20, 1]


@pytest.mark.parametrize(
    ("demand", "options", "message"),
    [
        (np.array([[1, 2], [3, -1]]), {}, "row 1 of demand: the demand of Farm is -1, which is negative"),
        (
            np.array([[1, 2], [0.5, 1]]),
            {},
            "row 1 of demand: the demand of Mill is 0.5, which is not a whole",
        ),
        (np.array([[1, np.nan]]), {}, "row 0 of demand: the demand of Farm is missing"),
        ([[1, 2], [None, 1]], {}, "row 1 of demand: the demand of Mill is missing"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 4), {}, "row 1 of demand: the demand of Farm is missing"),
        ([[1, 2], [3]], {}, r"row 1 of demand: it is \[3\], and so has none for Farm"),
        (np.ones((2, 3)), {}, "row 0 of demand: .* has too many: give a number for each of the 2 customers"),
        ([[1, "2"]], {}, "row 0 of demand: the demand of Farm is '2', which is not a number"),
        ([[1, 10**7]], {}, "Farm is 10000000, which is over the limit"),
        ([], {}, "demand is empty"),
        ("sales.csv", {}, "not a list"),
        ([[1, 2]], {"cycles": 2}, "row 1 is missing for every customer"),
        ([[1, 2]], {"reward": "expected"}, "give reward='realised'"),
        ([[1, 2]], {"information": "updated"}, "information is 'updated'"),
        ([[1, 2]], {"route": replace(NAMED, accounting="period")}, "accounting is 'period'"),
    ],
)
def test_a_bad_trace_is_refused_with_its_place(demand, options, message):
    with pytest.raises(InputError, match=message):
        make(demand, **options)


def test_a_bad_row_from_a_function_is_refused_too():
    env = make(lambda rng, cycle: [1, 1 - cycle])
    with pytest.raises(InputError, match="row 2 of demand: the demand of Farm is -1"):
        episode(env, lambda obs: 0)
