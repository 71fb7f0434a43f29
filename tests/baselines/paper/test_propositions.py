import itertools
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explicit import Table
from strategies import small_routes
from vmi_baselines.paper.findings import Decision
from vmi_baselines.paper.propositions import check_propositions
from vmi_baselines.problem import Problem
from vmi_baselines.solver.iteration import solve
from vmi_gym import Customer, InputError, Poisson, Route, TooLargeError

TIE = 1e-7
UNLIKE = Route(3, 4, [Customer(2, Poisson(mean), 1, b) for mean, b in ((1, 9), (0.5, 2), (1, 4))])


@pytest.fixture(scope="module")
def default():
    return {finding.name: finding for finding in check_propositions("default")}


def test_propositions_1_and_2_hold_on_default(default):
    for name in ("Proposition 1", "Proposition 2"):
        finding = default[name]
        assert (finding.holds, finding.share, finding.visits, finding.counterexample) == (True, 0, 0, None)
        assert str(finding) == f"{name} holds in all 86,436 states"


def test_the_known_counterexamples_are_found(default):
    for name, first, second in (
        ("Property 4b", Decision(2, 5, (5, 2, 4, 5), None, (1,)), Decision(2, 5, (5, 2, 4, 6), None, (0,))),
        ("Proposition 3", Decision(2, 5, (2, 4, 4, 6), None, (1,)), Decision(3, 5, (6, 2, 4, 4), None, (0,))),
    ):
        example = default[name].counterexample
        assert (example.first, example.second) == (first, second)


def test_the_plainest_counterexample_is_one_step_wide_and_has_its_margin(default):
    best = solve("default", tolerance=1e-10)
    example = default["Property 4b"].counterexample
    first, second = ([each.load, each.stop, *each.levels] for each in (example.first, example.second))
    assert np.subtract(second, first).sum() == 1

    def margin(pair):
        before, after = (values - values.min() for values in best.q_values(np.array(pair)))
        return min(before[a] + after[b] for a, b in itertools.combinations_with_replacement(range(7), 2))

    assert example.margin == pytest.approx(margin([first, second]), abs=1e-7)
    assert example.margin >= max(map(margin, default["Property 4b"].pairs)) - 1e-7 > 0


def broken_by_definition(route, information, cycles):
    """Each claim's broken states, from every pair of states in the explicit table."""
    table = Table(route, information)
    broken = defaultdict(set)
    for left in range(1, cycles + 1):
        best = {}
        for stop in range(route.stops):
            values = table.pair_values(left * route.stops - stop, terminal=table.terminal)
            lowest = table.best(values)
            for (place, drop), value in zip(table.pairs, values, strict=True):
                if table.states[place][1] == stop and value <= lowest[place] + TIE:
                    best.setdefault(table.states[place], []).append(drop)
        for (first, before), (second, after) in itertools.combinations(sorted(best.items()), 2):
            falls, rises = max(after) < min(before), min(after) > max(before)
            stop, later = first[1], second[1]
            changed = [k - 2 for k in range(len(first)) if first[k] != second[k]]
            ahead = (
                [np.roll(state[2:], -state[1] - 1).tolist() for state in (first, second)] if falls else [0, 1]
            )
            fits = max(first[2:]) <= min(route.storages)
            single = changed[0] if len(changed) == 1 else -1
            verdicts = {
                "Proposition 1": single == -2 and falls,
                "Proposition 2": single == stop and rises,
                "Proposition 3": first[0] == second[0] and stop < later and ahead[0] == ahead[1] and fits,
                "Property 4a": 0 <= single < stop and rises,
                "Property 4b": single > stop and falls,
            }
            for name in filter(verdicts.get, verdicts):
                broken[name].add((*second, left))
    return broken


def compare_with_definition(route, information, cycles):
    expected = broken_by_definition(route, information, cycles)
    findings = check_propositions(Problem(route, information, cycles), tie=TIE)
    for finding in findings:
        assert set(map(tuple, finding.pairs[:, 1].tolist())) == expected[finding.name]
        assert finding.share == len(expected[finding.name]) / (route.states * cycles)
    return findings


@given(small_routes(storage=2, truck=3, variants=True), st.sampled_from(["imperfect", "complete"]))
def test_agrees_with_the_definition_on_random_routes(route, information):
    compare_with_definition(route, information, cycles=2)


def test_agrees_with_the_definition_where_claims_fail():
    findings = compare_with_definition(UNLIKE, "imperfect", cycles=3)
    assert sum(not finding.holds for finding in findings) >= 2


def test_ties_break_nothing():
    free = Route.uniform(customers=3, truck=4, storage=2, mean=1, holding=0, shortage=0, penalty=0)
    assert all(finding.holds for finding in check_propositions(free))
    assert all(finding.holds for finding in check_propositions("default", tie=1e3))


def test_visits_are_those_of_the_explicit_chain():
    route = UNLIKE
    table, best = Table(route), solve(route, tolerance=1e-10)
    visits = table.long_run(table.chain(lambda state, drop: drop == best.policy(np.array(state)))[2])
    findings = check_propositions(best)
    assert any(finding.visits > 0.001 for finding in findings)
    for finding in findings:
        places = {table.index[tuple(state)] for state in finding.pairs[:, 1].tolist()}
        assert finding.visits == pytest.approx(visits[list(places)].sum() / route.stops, abs=1e-6)


def test_a_loose_solution_invents_no_counterexample(default):
    for finding in check_propositions(solve("default", tolerance=1e-4)):
        tight = default[finding.name].pairs[:, 1].tolist()
        assert all(state in tight for state in finding.pairs[:, 1].tolist())


def test_refusals():
    with pytest.raises(InputError, match="tie is -1"):
        check_propositions("mixed", tie=-1)
    with pytest.raises(InputError, match="customers is 70"):
        check_propositions(Route.uniform(70, 1, 0, 2, 1, 4, 4))
    with pytest.raises(TooLargeError, match="checking"):
        check_propositions(Route.uniform(30, 60, 6, 2, 1, 4, 4))


def test_a_depot_is_refused_with_the_reason():
    for solved in ("depot", solve("depot")):
        with pytest.raises(InputError, match=r"has a depot.*always leaves full"):
            check_propositions(solved)


def test_progress_ends_at_its_total():
    seen = []
    check_propositions(Problem("mixed", cycles=3), progress=lambda *report: seen.append(report))
    assert [done for done, _ in seen] == list(range(1, seen[0][1] + 1))
