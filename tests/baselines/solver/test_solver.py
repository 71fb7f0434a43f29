import functools
import itertools
import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from explicit import Table, leftover
from reference import FIGURE_15, FIGURE_15_ROUTE, NEWSVENDORS, REFERENCE
from strategies import small_routes
from vmi_baselines.exact import threads
from vmi_baselines.exact.dense import tiles
from vmi_baselines.exact.fixed_point import ConvergenceWarning
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver.iteration import solve
from vmi_baselines.solver.planning import METHODS
from vmi_gym import Customer, Empirical, InputError, Poisson, Route, TooLargeError
from vmi_gym.information import INFORMATION

informations = st.sampled_from(INFORMATION)
FIXED = [Customer(3, Empirical(history=[2]), 1, 4), Customer(3, Empirical(history=[1]), 1, 2)]


def with_terminal(route):
    return replace(route, customers=[replace(customer, terminal=0.5) for customer in route.customers])


VARIANTS = {
    "optimal": (lambda route: route, {}),
    "complete_information": (lambda route: route, {"information": "complete"}),
    "updated_information": (lambda route: route, {"information": "updated"}),
    "with_pickups": (lambda route: replace(route, pickups=True), {}),
    "period_accounting": (lambda route: replace(route, accounting="period"), {}),
    "total_over_5_cycles_terminal_0.5": (with_terminal, {"cycles": 5}),
    "total_discounted_0.99": (lambda route: route, {"discount": 0.99}),
}


@pytest.mark.parametrize(
    ("name", "key"), [(n, key) for n in REFERENCE for key in VARIANTS if key in REFERENCE[n]]
)
def test_reference_optima(name, key):
    change, options = VARIANTS[key]
    route, expected = change(Route.load(name)), REFERENCE[name][key]
    best = solve(route, tolerance=1e-10, **options)
    assert best.cost == pytest.approx(expected, abs=1e-6)
    assert score(best.policy, route, **options).cost == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_fill_rates(name):
    assert solve(name, tolerance=1e-10).fill_rates == pytest.approx(REFERENCE[name]["fill_rates"], abs=1e-6)


def test_reference_route_of_five():
    assert solve(FIGURE_15_ROUTE, tolerance=1e-10).cost == pytest.approx(FIGURE_15["optimal"], abs=1e-6)


@pytest.mark.parametrize("case", NEWSVENDORS)
def test_one_customer_is_a_newsvendor(case):
    best = solve(
        Route.uniform(1, 100, 100, case["mean"], case["holding"], case["shortage"], 0), tolerance=1e-10
    )
    assert best.cost == pytest.approx(case["optimal"], abs=1e-6)
    assert best.policy([100, 0, 0]) == case["level"]


@given(small_routes())
@example(Route.uniform(1, 2, 3, 1.5, 1, 4, 2))
@example(Route.uniform(2, 0, 3, 1.5, 1, 4, 2))
@example(Route.uniform(2, 3, 0, 1.5, 1, 4, 2))
@example(Route.uniform(2, 9, 2, 1.5, 1, 4, 2))
@example(Route(2, 1, FIXED))
@example(Route(3, 1, FIXED))
@example(Route(5, 3, FIXED))
def test_agrees_with_the_linear_programme(route):
    best, expected = solve(route, tolerance=1e-10), Table(route).average_optimum()
    assert best.cost == pytest.approx(expected, abs=1e-6)
    assert score(best.policy, route).cost == pytest.approx(expected, abs=1e-6)


@given(small_routes(storage=2, truck=4, divisible=True, variants=True), informations, st.sampled_from([0, 3]))
def test_variants_agree_with_the_linear_programme(route, information, evaluation_sweeps):
    best = solve(route, information=information, tolerance=1e-10, evaluation_sweeps=evaluation_sweeps)
    assert best.cost == pytest.approx(Table(route, information).average_optimum(), abs=1e-6)


@given(
    small_routes(storage=2, truck=4, divisible=True, variants=True),
    informations,
    st.sampled_from([{"cycles": 1}, {"cycles": 3}, {"cycles": 90}, {"discount": 0.3}, {"discount": 0.9}]),
)
def test_totals_and_action_values_agree_with_backward_induction(route, information, objective):
    table, cycles = Table(route, information), objective.get("cycles")
    best = solve(route, information=information, tolerance=1e-11, **objective)
    obs = np.array([table.states[place] + (cycles or 0,) for place, _ in table.pairs])
    if cycles:
        by_stop = [
            table.pair_values(cycles * route.stops - k, terminal=table.terminal) for k in range(route.stops)
        ]
        expected = np.choose(obs[:, 1], by_stop)
    else:
        expected = table.pair_values(300, objective["discount"])
    values = best.q_values(obs)
    actions = [drop + route.layout.action_offset for _, drop in table.pairs]
    assert values[np.arange(len(obs)), actions] == pytest.approx(expected, abs=1e-7)
    assert (np.isfinite(values).sum(axis=1) == np.bincount(table.owner)[table.owner]).all()
    assert values[np.arange(len(obs)), best.policy(obs)] == pytest.approx(values.min(axis=1), abs=2e-9)
    assert best.cost == pytest.approx(table.best(expected)[table.start], abs=1e-7)
    assert score(best.policy, route, information=information, **objective).cost == pytest.approx(
        best.cost, abs=1e-5
    )


@given(small_routes(variants=True))
def test_average_action_values_meet_the_optimality_equation(route):
    table, best = Table(route), solve(route, tolerance=1e-11)
    values = best.q_values(table.states)
    chosen = values[table.owner, [drop + route.layout.action_offset for _, drop in table.pairs]]
    expected = table.costs - best.cost / route.stops + table.moves @ values.min(axis=1)
    assert chosen == pytest.approx(expected, abs=1e-8)


@given(small_routes(), st.sampled_from([0.3, 0.01]), st.sampled_from([None, 0.95]))
def test_loose_bounds_hold_the_optimum_and_the_policy(route, tolerance, discount):
    rough = solve(route, tolerance=tolerance, discount=discount)
    assert rough.upper - rough.lower <= max(tolerance * rough.cost, 1e-10)
    assert rough.lower - 1e-8 <= solve(route, tolerance=1e-10, discount=discount).cost
    assert score(rough.policy, route, discount=discount).cost <= rough.upper + 1e-6


@given(small_routes(storage=4, divisible=True, variants=True), st.sampled_from(INFORMATION[1:]))
def test_information_and_pickups_never_cost_more(route, information):
    plain = solve(replace(route, pickups=False))
    assert solve(replace(route, pickups=False), information=information).lower <= plain.upper + 1e-9
    assert solve(replace(route, pickups=True)).lower <= plain.upper + 1e-9


@given(small_routes(variants=True))
def test_long_horizons_tend_to_the_average(route):
    slope = (solve(route, cycles=1200).cost - solve(route, cycles=600).cost) / 600
    assert slope == pytest.approx(solve(route, tolerance=1e-9).cost, abs=1e-5)


def test_complete_information_equals_the_best_joint_allocation():
    customers = [
        Customer(2, Poisson(1.2), 1, 5),
        Customer(1, Poisson(0.7), 2, 3),
        Customer(2, Poisson(1), 0.5, 6),
    ]
    route = Route(3, 1.5, customers)
    table = Table(route)
    states = list(itertools.product(*(range(storage + 1) for storage in route.storages)))

    visit_cost = functools.cache(table.visit_cost)

    def value(levels, filled, later):
        cost = sum(visit_cost(*pair) for pair in enumerate(filled))
        cost += route.penalty * (route.truck - sum(filled) + sum(levels))
        falls = itertools.product(
            *(leftover(y, each.demand) for y, each in zip(filled, customers, strict=True))
        )
        return cost + sum(math.prod(p for _, p in fall) * later[tuple(x for x, _ in fall)] for fall in falls)

    def allocations(levels):
        return [y for y in states if min(np.subtract(y, levels)) >= 0 and sum(y) - sum(levels) <= route.truck]

    earlier = dict.fromkeys(states, 0.0)
    for _ in range(25):
        later, earlier = earlier, {x: min(value(x, y, earlier) for y in allocations(x)) for x in states}
    best = solve(route, information="complete", tolerance=1e-10)
    assert best.cost == pytest.approx(earlier[0, 0, 0] - later[0, 0, 0], abs=1e-7)
    for levels, drops in zip(states, best.allocation(states), strict=True):
        assert tuple(levels + drops) in allocations(levels)
        assert value(levels, tuple(levels + drops), later) == pytest.approx(earlier[levels], abs=1e-7)
    assert best.allocation([0, 0, 0]).shape == (3,)


def test_ties_go_to_the_drop_nearest_zero():
    free = Route.uniform(2, 4, 3, 1, 0, 0, 0, pickups=True)
    states = Table(free).states
    assert (solve(free).policy(states) == free.layout.action_offset).all()


def test_costs_in_a_large_unit_are_not_taken_for_ties():
    small, usual = (Route.uniform(3, 5, 4, 2, unit, 4 * unit, unit) for unit in (1e-8, 1))
    assert score(solve(small).policy, usual).gap < 1e-4


def test_storage_beyond_a_byte():
    route = Route(150, 1, [Customer(140, Poisson(120), 0.1, 3), Customer(2, Poisson(1), 1, 4)], pickups=True)
    best = solve(route, tolerance=1e-10)
    assert best.policy([150, 0, 0, 0]) - 140 > 127
    assert score(best.policy, route).cost == pytest.approx(best.cost, abs=1e-6)


@pytest.mark.parametrize("information", INFORMATION)
def test_tiling_and_threads_change_nothing(monkeypatch, information):
    route = Route.uniform(5, 7, 3, 1.5, 1, 4, 2, pickups=True)

    def figures():
        best = solve(route, information=information, tolerance=1e-10)
        return [best.cost, *best.fill_rates]

    whole = figures()
    monkeypatch.setattr(tiles, "_TILE_BYTES", 20_000)
    monkeypatch.setattr(tiles, "_BLOCK_BYTES", 1)
    tiles.groups_of.cache_clear()
    try:
        assert len(set(tiles.groups_of(route.truck, route.storages))) == 3
        cut = figures()
        monkeypatch.setattr(threads, "_SHARE", 1)
        monkeypatch.setattr(threads, "available_cores", lambda: 3)
        monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", 3)
        assert figures() == cut
    finally:
        tiles.groups_of.cache_clear()
    assert cut == pytest.approx(whole, abs=1e-8)


def test_an_interrupt_stops_every_thread():
    started = []

    def work(thread, task):
        started.append(task)
        if task == 3:
            raise KeyboardInterrupt
        solve("mixed")

    with pytest.raises(KeyboardInterrupt):
        threads.share_out(work, 1000, 2)
    assert len(started) < 1000


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.parametrize("key", ["optimal", "total_discounted_0.99", "total_over_5_cycles_terminal_0.5"])
def test_the_three_methods_agree(name, key):
    change, options = VARIANTS[key]
    route, expected = change(Route.load(name)), REFERENCE[name][key]
    for method in METHODS:
        best = solve(route, method=method, **options)
        assert best.lower - 1e-7 <= expected <= best.upper + 1e-7
        assert best.upper - best.lower <= 1e-6 * best.cost


@given(small_routes(variants=True))
@example(Route(2, 1, FIXED))
@example(Route(3, 1, FIXED))
@example(Route(5, 3, FIXED))
def test_policy_iteration_survives_periodic_and_multichain_policies(route):
    best = solve(route, method="policy-iteration", tolerance=1e-9)
    assert best.cost == pytest.approx(solve(route, tolerance=1e-9).cost, abs=1e-7)
    assert best.sweeps < 20_000


def test_policy_iteration_improves_seldom_because_it_evaluates_fully():
    improvements = {method: [] for method in METHODS}
    for method, seen in improvements.items():
        solve(
            "default",
            method=method,
            tolerance=1e-10,
            progress=lambda sweeps, *_, seen=seen: seen.append(sweeps),
        )
    assert set(np.diff(improvements["modified-policy-iteration"])[:-1]) == {6}
    assert np.diff(improvements["policy-iteration"])[0] > 10
    assert len(improvements["policy-iteration"]) < len(improvements["modified-policy-iteration"])


def test_progress_reports_true_bounds():
    seen = []
    best = solve("default", progress=lambda *report: seen.append(report))
    assert [sweeps for sweeps, *_ in seen] == list(range(1, best.sweeps + 1))
    assert all(lower <= REFERENCE["default"]["optimal"] <= upper for _, lower, upper in seen)


def test_a_start_from_the_solution_needs_one_sweep():
    assert solve("water", start=solve("water", tolerance=1e-9)).sweeps == 1


@pytest.mark.parametrize("evaluation_sweeps", [0, 2])
def test_an_unreachable_tolerance_warns(evaluation_sweeps):
    dear = Route.uniform(4, 8, 6, 2, 1e9, 4e9, 4e9)
    with pytest.warns(ConvergenceWarning, match="short of the tolerance"):
        best = solve(dear, tolerance=0, evaluation_sweeps=evaluation_sweeps)
    assert best.cost == pytest.approx(1e9 * REFERENCE["default"]["optimal"])
    assert best.sweeps < 1000


@pytest.mark.parametrize(
    "route",
    [
        Route.uniform(2, 1, 30, 0.3, 1, 4, 4),
        Route.uniform(2, 4, 25, 2, 0.001, 4, 4),
        Route(
            7, 5, [Customer(20, Empirical(history=[3]), 0.01, 1), Customer(20, Empirical(history=[4]), 0, 2)]
        ),
    ],
)
def test_slowly_mixing_routes_settle(route):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        best = solve(route, tolerance=1e-9)
        assert score(best.policy, route).cost == pytest.approx(best.cost, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycles": 5, "discount": 0.9}, "give one of the two"),
        ({"discount": 1}, "discount is 1: give a number above 0 and below 1"),
        ({"cycles": 0}, "cycles is 0"),
        ({"tolerance": -1}, "tolerance is -1"),
        ({"information": "updated"}, "does not split"),
        ({"information": "compelte"}, "Did you mean 'complete'"),
        ({"method": "policy iteration"}, "Did you mean 'policy-iteration'"),
        ({"method": "policy-iteration", "evaluation_sweeps": 3}, "takes no such number"),
        ({"start": "default"}, "same storages"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(InputError, match=message):
        solve("water", **options)


@pytest.mark.parametrize(
    ("customers", "states"), [(14, "275,358,567,576,694 states"), (5000, "e4233 states")]
)
def test_too_large_is_refused_with_its_states(customers, states):
    with pytest.raises(TooLargeError, match=states):
        solve(Route.uniform(customers, 2 * customers, 6, 2, 1, 4, 4))


def test_questions_that_a_solution_cannot_answer():
    with pytest.raises(InputError, match="information='complete'"):
        solve("mixed").allocation([0, 0, 0])
    with pytest.raises(InputError, match="no cycles left"):
        solve("mixed", cycles=3).policy([4, 0, 0, 0, 0])
    with pytest.raises(InputError, match="cycles left is 4: give 1 to 3"):
        solve("mixed", cycles=3).q_values([4, 0, 0, 0, 0, 4])
    with pytest.raises(InputError, match="load is 5: give 0 to 4"):
        solve("mixed").q_values([5, 0, 0, 0, 0])
