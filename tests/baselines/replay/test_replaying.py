import datetime
from dataclasses import replace

import numpy as np
import pytest

from vmi_baselines.policies.registry import BASELINES, baseline
from vmi_baselines.replay import replay
from vmi_baselines.replay.results import mean_interval
from vmi_baselines.scoring.methods import score
from vmi_gym import Customer, Empirical, InputError, Poisson, Route, TooLargeError
from vmi_gym.recent import Recent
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
    assert sorted(row.policy for row in result.rows) == sorted({*BASELINES} - {"pooled", "generalist"})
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
        ("has a depot", "depot", {}),
        ("give --refit", "water", {"policies": "moving-average"}),
        ("demand is 'latest'", "water", {"demand": "latest"}),
        ("accounting", replace(Route.load("default"), accounting="period"), {}),
    ]:
        with pytest.raises(InputError, match=words):
            replay(route, **options)


def drifting(seed=0, cycles=36):
    means = np.outer(np.linspace(6, 1, cycles), [1, 1.5])
    return np.random.default_rng(seed).poisson(means)


@pytest.mark.parametrize("demand", ["history", "poisson", "negative-binomial", "recent"])
@pytest.mark.parametrize("cases", [1, 2])
def test_a_refit_never_reads_later_cycles(demand, cases):
    def run(history):
        seen = []
        route = replace(route_of(*history.T.tolist(), truck=14, storage=9), penalty=0)
        policies = {"mine": lambda fitted: seen.append(fitted) or baseline("single-cycle", fitted)}
        result = replay(route, policies=policies, refit=True, demand=demand, cases=cases)
        return seen, {row.policy: row.cycle_costs.tolist() for row in result.rows}

    history, changed = drifting(), drifting()
    changed[30:] += 20
    (routes, costs), (other_routes, other_costs) = run(history), run(changed)
    # Cycle 30 is the seventh of those judged. The fit before it is the same, and the one after it is not.
    assert (len(routes), routes[:7]) == (12, other_routes[:7])
    assert routes[7] != other_routes[7]
    for name in ("mine", "moving-average"):
        assert costs[name][:6] == other_costs[name][:6]
        assert costs[name][6] != other_costs[name][6]


def test_the_settings_in_a_route_are_chosen_anew():
    history = drifting()[:, 0].tolist()
    customers = [Customer(9, Recent(history, *setting), 1, 10) for setting in (("whole",), ("weighted", 1))]
    first, second = (replay(Route(9, 0, [each]), policies="base-stock", refit=True) for each in customers)
    assert first.to_dict() == second.to_dict()
    assert isinstance(first.route.customers[0].demand, Recent)


def test_a_refit_agrees_with_a_plain_loop():
    history = drifting()[:, 0]
    route = replace(route_of(history.tolist(), truck=20, storage=20), penalty=0)
    rows = {row.policy: row for row in replay(route, policies="base-stock", refit=True).rows}
    targets = {
        "base-stock": lambda past: np.quantile(past, 10 / 11, method="inverted_cdf"),
        "moving-average": lambda past: round(past[-8:].mean() + 1.33518 * past[-8:].std(ddof=1)),
    }
    for name, target in targets.items():
        level, costs, predicted = 0, [], []
        for cycle in range(24, 36):
            level = max(level, target(history[:cycle]))
            outcomes = np.maximum(level - history, 0) + 10 * np.maximum(history - level, 0)
            costs.append(outcomes[cycle])
            predicted.append(outcomes[:cycle].mean())
            level = max(level - history[cycle], 0)
        assert rows[name].cycle_costs.tolist() == costs
        assert rows[name].predicted == pytest.approx(np.mean(predicted))
    row = rows["base-stock"]
    assert row.difference == pytest.approx(row.cost - rows["moving-average"].cost) == np.mean(row.interval)
    assert np.mean(row.excess_interval) == pytest.approx(row.cost - row.predicted)


def test_following_a_falling_demand_pays():
    route = replace(route_of(*drifting(cycles=60).T.tolist(), truck=20, storage=14), penalty=0)
    once = replay(route, policies="single-cycle").rows[0]
    rows = replay(route, policies="single-cycle", refit=True, demand="recent").rows
    assert next(row.cost for row in rows if row.policy == "single-cycle") < 0.7 * once.cost


@pytest.mark.parametrize(("cycles", "correlation"), [(11, 0), (17, 0.3), (40, 0.5)])
def test_an_interval_covers_the_mean_of_correlated_cycles(cycles, correlation):
    series = np.random.default_rng(0).normal(size=(cycles + 20, 10_000))
    for cycle in range(1, len(series)):
        series[cycle] += correlation * series[cycle - 1]
    intervals = np.array([mean_interval(each) for each in series[20:].T])
    assert 0.92 <= np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0)) <= 0.97


class Alternating:
    """Drops 2, 0, 2, 0, and so on, by a state that it hands back."""

    def predict(self, obs, state=None, episode_start=None, deterministic=True):
        state = np.zeros(len(obs), int) if state is None else state
        return 2 * (state % 2 == 0), state + 1


@pytest.mark.parametrize("refit", [False, True])
def test_a_policy_s_memory_is_carried(refit):
    policy, route = Alternating(), replace(route_of([2] * 6), penalty=0)
    result = replay(route, policies={"mine": lambda _: policy}, judged=4, refit=refit)
    assert result.rows[-1].cycle_costs.tolist() == [0, 20, 0, 20]
    assert "mine is run once" in str(result)


def test_a_policy_that_samples_draws_anew_in_each_cycle_and_alike_in_each_replay():
    def sampling(obs):
        return np.random.randint(5, size=len(obs))  # noqa: NPY002

    route = replace(route_of([9] * 30), penalty=0)
    for policies in ("random", {"mine": lambda _: sampling}):
        first, second = (replay(route, policies=policies, refit=True).rows[-1].cycle_costs for _ in range(2))
        assert first.tolist() == second.tolist()
        assert len(set(first)) > 2


def test_in_cases_the_remainders_are_carried():
    route = replace(route_of([12, 12, 18, 18], truck=48, storage=24), penalty=0)
    result = replay(route, policies="fill-up", judged=2, cases=12)
    assert (result.route.truck, result.route.customers[0].demand.history) == (4, (1, 1))
    assert result.rows[0].cycle_costs.tolist() == [0, 12]


def test_the_wait_is_announced_first_and_progress_reaches_its_total():
    calls = []
    result = replay(
        "water",
        policies="base-stock",
        refit=True,
        announce=lambda *args: calls.append(args),
        progress=lambda *args: calls.append(args),
    )
    assert calls[0][0] == "Replaying 11 cycles"
    assert calls[0][1] > 0
    assert calls[-1] == (33, 33, "base-stock")
    assert len(repr(result)) < 150
