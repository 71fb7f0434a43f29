import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explicit import Table
from reference import DEPOT_TINY, DEPOTS, REFERENCE, ZIPKIN
from strategies import depot_routes
from vmi_baselines.analysis.state_tables import tabulate
from vmi_baselines.exact import threads
from vmi_baselines.exact.dense import depot_steps, tiles
from vmi_baselines.exact.evaluation import evaluate
from vmi_baselines.exact.states import observations
from vmi_baselines.problem import Problem
from vmi_baselines.solver import solve
from vmi_baselines.solver.planning import METHODS
from vmi_gym import Depot, InputError, NegativeBinomial, Poisson, Route, TooLargeError, lost_sales
from vmi_gym.information import INFORMATION

informations = st.sampled_from(INFORMATION)
GUIDE = Path(__file__).parents[3] / "docs" / "guides" / "depot.md"
DEMANDS = {"poisson": Poisson(5), "geometric": NegativeBinomial(5, 30)}


@pytest.mark.parametrize("route", DEPOTS, ids=str)
@pytest.mark.parametrize("information", ["imperfect", "complete"])
def test_reference_optima(route, information):
    best, expected = (
        solve(route, information=information, tolerance=1e-8),
        DEPOTS[route][information == "complete"],
    )
    assert best.cost == pytest.approx(expected, abs=1e-6)
    assert evaluate(best.policy, best.problem).cost == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("demand", "lead_times"), [("poisson", (1, 2, 3)), ("geometric", (1, 2))])
@pytest.mark.parametrize("shortage", [4, 9, 19, 39])
def test_zipkins_table(demand, lead_times, shortage):
    costs = [solve(lost_sales(shortage, lead_time, DEMANDS[demand])).cost for lead_time in lead_times]
    assert costs == pytest.approx(ZIPKIN[demand][shortage][: len(costs)], abs=0.01)
    cells = (f"{ours:.3f} ({his:.2f})" for ours, his in zip(costs, ZIPKIN[demand][shortage], strict=False))
    assert f"| {demand.title()} | {shortage} | {' | '.join(cells)} |" in GUIDE.read_text("utf-8")


def test_complete_information_is_one_cycle_less_of_lead_time():
    route = Route.load("lost-sales")
    assert solve(route).cost == pytest.approx(ZIPKIN["poisson"][9][2], abs=0.01)
    assert solve(route, information="complete").cost == pytest.approx(ZIPKIN["poisson"][9][1], abs=0.01)


def test_a_free_depot_changes_nothing():
    route = replace(Route.load("mixed"), penalty=0)
    free = replace(route, depot=Depot(storage=route.truck, holding=0))
    assert solve(free, tolerance=1e-9).cost == pytest.approx(solve(route, tolerance=1e-9).cost, abs=1e-7)
    assert solve(free).cost < REFERENCE["mixed"]["optimal"]


@given(depot_routes())
def test_every_method_agrees_with_the_linear_programme(route):
    expected = Table(route).average_optimum()
    for method in METHODS:
        best = solve(route, tolerance=1e-9, method=method)
        assert best.cost == pytest.approx(expected, abs=1e-6)
        assert evaluate(best.policy, best.problem).cost == pytest.approx(expected, abs=1e-6)


@given(depot_routes(divisible=True), informations)
def test_variants_agree_with_the_linear_programme_and_its_optimality_equation(route, information):
    table, best = Table(route, information), solve(route, information=information, tolerance=1e-11)
    assert best.cost == pytest.approx(table.average_optimum(), abs=1e-6)
    values = best.q_values(table.states)
    expected = table.costs - best.cost / table.decisions + table.moves @ values.min(axis=1)
    assert values[table.owner, [drop for _, drop in table.pairs]] == pytest.approx(expected, abs=1e-8)


@given(
    depot_routes(divisible=True),
    informations,
    st.sampled_from([{"cycles": 1}, {"cycles": 4}, {"cycles": 90}, {"discount": 0.5}, {"discount": 0.9}]),
)
def test_totals_and_action_values_agree_with_backward_induction(route, information, objective):
    table, cycles = Table(route, information), objective.get("cycles")
    best = solve(route, information=information, tolerance=1e-11, **objective)
    obs = np.array([table.states[place] + (cycles or 0,) for place, _ in table.pairs])
    if cycles:
        turns = [*range(1, table.decisions), 0]
        by_stop = [table.pair_values(cycles * table.decisions - k, terminal=table.terminal) for k in turns]
        expected = np.choose(obs[:, 1], by_stop)
    else:
        expected = table.pair_values(300, objective["discount"])
    values, rows = best.q_values(obs), np.arange(len(obs))
    assert values[rows, [drop for _, drop in table.pairs]] == pytest.approx(expected, abs=1e-7)
    assert (np.isfinite(values).sum(axis=1) == np.bincount(table.owner)[table.owner]).all()
    assert values[rows, best.policy(obs)] == pytest.approx(values.min(axis=1), abs=2e-9)
    assert best.cost == pytest.approx(table.best(expected)[table.start], abs=1e-7)
    assert evaluate(best.policy, best.problem).cost == pytest.approx(best.cost, abs=1e-5)


@given(depot_routes(divisible=True, depot_storage=4), informations, st.booleans())
def test_any_policys_parts_agree_with_its_markov_chain(route, information, randomised):
    layout, table = route.layout, Table(route, information)

    def chances(obs):
        """They ignore the mask, so that some actions are clipped."""
        weights = 1 + np.sin(np.add.outer(obs @ np.arange(1, layout.width + 1), np.arange(layout.actions)))
        weights = weights if randomised else 1.0 * (weights == weights.max(axis=-1, keepdims=True))
        return weights / weights.sum(axis=-1, keepdims=True)

    class Drawing:
        probabilities = staticmethod(chances)

    @functools.cache
    def carried_out(state):
        return np.bincount(layout.clip(state, layout.action_drops), chances(np.array(state)), layout.actions)

    policy = Drawing() if randomised else tabulate(lambda obs: chances(obs).argmax(axis=1), route)
    costs, sales, moves = table.chain(lambda state, drop: carried_out(state)[drop])
    visits, found = table.long_run(moves), evaluate(policy, Problem(route, information))
    by_pair = visits[table.owner] * [carried_out(table.states[place])[drop] for place, drop in table.pairs]
    assert found.cost == pytest.approx(visits @ costs, abs=1e-6)
    assert [found.depot_holding, found.ordering] == pytest.approx(by_pair @ table.depot_costs, abs=1e-6)
    assert found.fill_rates == pytest.approx(visits @ sales / route.mean_demands, abs=1e-6)
    infeasible = (chances(np.array(table.states)) * ~layout.masks(table.states)).sum(axis=1)
    assert found.clipped == pytest.approx(visits @ infeasible / table.decisions, abs=1e-6)


@pytest.mark.parametrize("information", INFORMATION)
def test_tiling_and_threads_change_nothing(monkeypatch, information):
    route = Route.uniform(3, 4, 3, 1, 1, 6, 0.3, depot=Depot(8, 0.2, 2, 4, 0.5))

    def figures():
        best = solve(route, information=information, tolerance=1e-10)
        return [best.cost, *best.fill_rates]

    whole = figures()
    monkeypatch.setattr(tiles, "_TILE_BYTES", 3000)
    monkeypatch.setattr(tiles, "_BLOCK_BYTES", 20_000)
    monkeypatch.setattr(depot_steps, "_CHUNK", 3000)
    monkeypatch.setattr(threads, "_SHARE", 1)
    tiles.groups_of.cache_clear()
    try:
        assert len(set(tiles.groups_of(route.truck, route.storages, 40))) == 3
        assert figures() == pytest.approx(whole, abs=1e-8)
    finally:
        tiles.groups_of.cache_clear()


def test_ties_go_to_the_smallest_order():
    free = Route.uniform(1, 2, 2, 1, 0, 0, 0, depot=Depot(4, 0, 1))
    assert not solve(free).policy(observations(free, 1)).any()


def test_a_long_lead_time_fits_when_little_can_be_on_order():
    route = Route.uniform(1, 1, 1, 0.1, 1, 400, 0, depot=Depot(2, 0.1, lead_time=40))
    best = solve(route)
    assert best.states < 10_000
    assert evaluate(best.policy, best.problem).cost == pytest.approx(best.cost, rel=2e-6)


@pytest.mark.parametrize("depot", [Depot(60, 1, 8, 12), Depot(100_000, 1, 52), Depot(100_000, 1, 2)])
def test_too_large_is_refused_with_its_states(depot):
    route = replace(Route.load("depot"), depot=depot)
    count = f"{route.states:,}" if route.states < 10**18 else r"\d\.\de\d+"
    with pytest.raises(TooLargeError, match=f"solving {count} states.*shorter lead time"):
        solve(route)


@pytest.mark.parametrize(
    ("obs", "reason"),
    [
        ([3, 0, 0, 0, 0, 3, 2], "must fit in its storage of 7"),
        ([1, 2, 0, 0, 0, 0, 0], "at the depot the load is 0"),
        ([0, 2, 0, 0, 0, 0, 1], "nothing is due in 2 until the order is placed"),
    ],
)
def test_a_state_that_the_model_rules_out_is_refused(obs, reason):
    best = solve(DEPOT_TINY)
    for ask in (best.policy, best.q_values):
        with pytest.raises(InputError, match=reason):
            ask(obs)


def test_what_a_depot_rules_out():
    best = solve(DEPOT_TINY, information="complete")
    with pytest.raises(InputError, match=r"has a depot.*stop by stop"):
        best.allocation([0, 0])
    with pytest.raises(InputError, match="lead time"):
        solve(replace(DEPOT_TINY, depot=None), start=best)
