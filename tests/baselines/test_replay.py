import datetime
from dataclasses import replace

import numpy as np
import pytest

from vmi_baselines.policies.registry import BASELINES, baseline
from vmi_baselines.replay import replay
from vmi_baselines.scoring.methods import score
from vmi_gym import Customer, Empirical, InputError, Poisson, Route, TooLargeError
from vmi_gym.sales import read_sales


def route_of(*histories, truck=5, storage=4, **options):
    customers = [
        Customer(storage, Empirical(history=history), 1, 10, name="ABCDEFGHIJKLMNOP"[stop])
        for stop, history in enumerate(histories)
    ]
    return Route(truck, 100, customers, **options)


def sales_of(tmp_path, header, *rows):
    days = (datetime.date(2024, 1, 1) + datetime.timedelta(day) for day in range(len(rows)))
    (tmp_path / "sales.csv").write_text("\n".join([f"Date,{header}", *map("{},{}".format, days, rows)]))
    return read_sales(tmp_path / "sales.csv", 1)


def test_a_case_worked_out_on_paper():
    # Left at A and B: (4, 1), (4, 4) with one unit brought home, and (4, 3).
    result = replay(route_of([1, 0, 6, 2], [1, 3, 2, 3]), policies="fill-up", judged=3)
    (row,) = result.rows
    assert row.cycle_costs.tolist() == [4 + 20, 20 + 2 + 100, 2]
    assert (row.holding, row.shortage, row.penalty) == pytest.approx((8 / 3, 40 / 3, 100 / 3))
    assert (row.fill_rate, result.fitted, result.judged) == (1 - 4 / 16, 1, 3)


@pytest.mark.parametrize("pickups", [False, True])
def test_it_agrees_with_a_plain_loop_in_which_only_the_visited_level_is_seen(pickups):
    history = np.random.default_rng(1).poisson(2, (30, 3))
    route = route_of(*history.T.tolist(), pickups=pickups)
    route = replace(route, penalty=1, customers=[replace(each, initial=2) for each in route.customers])
    result = replay(route, policies=["optimal", "heuristic-2"])
    for row in result.rows:
        policy, seen, true, costs = baseline(row.policy, result.route), [2] * 3, [2] * 3, []
        for demand in history[20:]:
            load, cost = 5, 0
            for stop in range(3):
                seen[stop] = true[stop]
                drop = int(policy([load, stop, *seen])) - 4 * pickups
                load, seen[stop] = load - drop, seen[stop] + drop
                true[stop] = max(seen[stop] - demand[stop], 0)
                cost += true[stop] + 10 * max(demand[stop] - seen[stop], 0)
            costs.append(cost + load)
        assert row.cycle_costs.tolist() == costs


@pytest.mark.parametrize("customers", [1, 2])
def test_a_long_history_costs_what_the_exact_score_says(customers):
    history = np.random.default_rng(2).poisson(2, (customers, 6000)).tolist()
    route = replace(route_of(*history, truck=2 * customers), penalty=1)
    result = replay(route, policies="optimal", judged=4000)
    later = replace(route_of(*(each[2000:] for each in history), truck=2 * customers), penalty=1)
    exact = score(baseline("optimal", result.route), later).cost
    assert result.rows[0].cost == pytest.approx(exact, rel=0.05)


def test_the_policies_see_nothing_of_the_later_cycles_and_keep_the_kind_of_demand(tmp_path):
    sales = sales_of(tmp_path, "A,B", "1,2", "3,2", "9,9")
    route = route_of([1, 3, 9], [2, 2, 9])
    route = replace(route, customers=[route.customers[0], replace(route.customers[1], demand=Poisson(4.3))])
    seen = []
    result = replay(
        route, sales, policies={"mine": lambda fitted: seen.append(fitted) or (lambda obs: obs[:, 0])}
    )
    assert [each.demand for each in seen[0].customers] == [Empirical(history=[1, 3]), Poisson(2)]
    assert result.rows[0].cost == 50 + 80


def test_late_and_dropped_cycles_line_up_by_date_in_the_route_s_order(tmp_path):
    sales = sales_of(tmp_path, "b,a,c,d", ",1,,1", "3,1,,1", ",2,1,1", "2,4,1,1")
    result = replay(route_of([1, 1, 2, 4], [3, 2], [1, 1], truck=8), sales, policies="fill-up", judged=2)
    # C has no earlier cycle. B's level falls by its mean of 3 where nothing was recorded, at no charge.
    assert result.route.names == ("A", "B")
    assert result.rows[0].cycle_costs.tolist() == [2, 2 + 300]
    for words in ("fit to: 'C'", "In 1 visit", "Not on the route: 'd'"):
        assert words in str(result)


def test_a_route_s_own_histories_end_together():
    result = replay("water")
    assert (result.fitted, result.judged) == (23, 11)
    assert result.route.customers[3].demand.history == Route.load("water").customers[3].demand.history[:13]
    assert sorted(row.policy for row in result.rows) == sorted(BASELINES)
    assert [row.cost for row in result.rows] == sorted(row.cost for row in result.rows)


def test_a_policy_that_does_not_fit_is_left_out():
    route = route_of(*[[1, 2, 3]] * 16, truck=30, storage=9)
    result = replay(route, policies=["optimal", "base-stock"])
    assert [row.policy for row in result.rows] == ["base-stock"]
    assert result.notes[0].startswith("Left out: optimal")
    with pytest.raises(TooLargeError):
        replay(route, policies="optimal")


def test_sales_read_with_other_options_are_pointed_out(tmp_path):
    assert "--unit" in str(replay(route_of([1, 1]), sales_of(tmp_path, "A", 10, 10), policies="fill-up"))


def test_refusals(tmp_path):
    for words, route, options in [
        ("not a history", "default", {}),
        ("one cycle", route_of([1]), {}),
        ("judged is 2", route_of([1, 2]), {"judged": 2}),
        ("no customer has demand", route_of([0, 2]), {}),
        ("Did you mean 'optimal'", "water", {"policies": ["optimum"]}),
        ("a function from a route", "water", {"policies": {"mine": 3}}),
        ("'A' has no sales", route_of([1, 2]), {"sales": sales_of(tmp_path, "B", 1, 2)}),
        ("nothing was recorded", route_of([1]), {"sales": sales_of(tmp_path, "A", 1, "")}),
        ("accounting", replace(Route.load("default"), accounting="period"), {}),
    ]:
        with pytest.raises(InputError, match=words):
            replay(route, **options)
