from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings

from strategies import small_routes
from vmi_baselines.bounds import best_bound, bound_method, pooled_bound, price_bound, weak_bound_note
from vmi_baselines.bounds.pooled import affordable_sweeps, pooled_seconds, search_seconds
from vmi_baselines.bounds.pooled_model import PooledModel
from vmi_baselines.effort import reporting
from vmi_baselines.problem import Problem
from vmi_baselines.solver import solve
from vmi_gym import Customer, Empirical, InputError, Route, TooLargeError

BULKY = Route.uniform(12, truck=560, storage=140, mean=47, holding=0.05, shortage=1, penalty=0.1)


@settings(max_examples=25)
@given(small_routes(divisible=True, variants=True) | small_routes(variants=True))
def test_the_search_ends_between_the_price_bound_and_the_optimum(route):
    bound = pooled_bound(route)
    assert price_bound(route).cost <= bound.cost <= solve(route, tolerance=1e-9).upper + 1e-9
    assert bound.certificate.check(route) == pytest.approx(bound.cost, abs=1e-7)


@pytest.mark.parametrize(
    ("route", "most"),
    [("default", 0.7), ("lumpy", 0.7), ("unlike", 0.7), ("six", 0.7), ("tight", 1.7), ("water", 1.7)],
)
def test_it_is_close_to_the_optimum(route, most):
    assert 0 < 100 * (1 - pooled_bound(route).cost / solve(route).cost) < most


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_unit_of_money_does_not_matter(factor):
    scaled = Route.uniform(4, 8, 6, 2, holding=factor, shortage=4 * factor, penalty=4 * factor)
    assert pooled_bound(scaled).cost / factor == pytest.approx(11.967, abs=0.005)


def test_it_finds_a_cost_where_the_price_bound_is_0():
    route = Route(7, 0, [Customer(4, Empirical(history=[0, 4]), 0, 5)] * 3)
    assert price_bound(route).cost == 0
    assert pooled_bound(route).cost > 0.5 * solve(route).cost > 0


def test_the_cores_change_no_number():
    route = Route.load("long-20")
    certificate, start = pooled_bound(route).certificate, np.full(127, 1 / 127)
    with ThreadPoolExecutor(3) as threads:
        models = PooledModel(route), PooledModel(route, threads)
        changes = [model.sweep(certificate.level_prices, certificate.values, 0.1) for model in models]
        slopes = [model.slopes(start) for model in models]
    assert (changes[0] == changes[1]).all() and (slopes[0] == slopes[1]).all()
    # As many levels are drawn as are left, however the rows were shared out.
    assert slopes[0][:5].sum() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("route", "least"), [("long-12", 33.78), ("long-20", 49.99)])
def test_a_shipped_certificate_spares_the_search(route, least):
    bound = pooled_bound(route, progress=lambda *_: pytest.fail("it searched"))
    assert bound.certificate.check(route) == bound.cost > least


def test_an_edited_route_does_not_take_the_shipped_certificate():
    with pytest.raises(TooLargeError, match="over the limit of 1:"):
        pooled_bound(replace(Route.load("long-20"), penalty=3), seconds=1)


def press_ctrl_c(done, total):
    if done == 30:
        raise KeyboardInterrupt


def test_a_search_that_is_stopped_gives_a_true_bound_and_is_not_kept():
    route = Route.uniform(4, 7, 5, 2, 1, 4, 3)
    at_once, later = pooled_bound(route, time_limit=0), pooled_bound(route, progress=press_ctrl_c)
    with pytest.raises(KeyboardInterrupt), reporting(press_ctrl_c):
        best_bound(Problem(route))
    steps = []
    full = pooled_bound(route, progress=lambda *step: steps.append(step))
    assert at_once.stopped and later.stopped and not full.stopped
    assert price_bound(route).cost < at_once.cost < later.cost < full.cost < solve(route).cost
    assert later.certificate.check(route) == later.cost
    assert steps == sorted(set(steps)) and steps[0] == (1, 400) and steps[-1] > (300, 400)


@pytest.mark.parametrize("share", [0.25, 0.4])
def test_a_search_makes_no_more_sweeps_than_its_allowance_pays_for(monkeypatch, share):
    route, made = replace(Route.load("long-12"), penalty=3), []
    for name in "sweep", "slopes":
        sweep = getattr(PooledModel, name)
        monkeypatch.setattr(PooledModel, name, lambda *given, sweep=sweep: made.append(1) or sweep(*given))
    seconds = share * pooled_seconds(route)
    bound = best_bound(Problem(route), seconds)
    allowed = affordable_sweeps(route, seconds)
    assert 0.7 * allowed < len(made) <= allowed and bound.cost > bound.price_bound
    assert search_seconds(route, len(made)) <= seconds


def test_a_slow_machine_stops_at_twice_the_allowance_but_not_within_other_work(monkeypatch):
    route, steps = Route.uniform(3, 7, 5, 2, 1, 4, 3.5), []
    # Each step takes a second.
    monkeypatch.setattr("vmi_baselines.bounds.pooled.time", SimpleNamespace(monotonic=lambda: len(steps)))
    with reporting(lambda *step: steps.append(step)):
        assert pooled_bound(route, seconds=5).stopped and len(steps) == 10
        assert not best_bound(Problem(route), 5).stopped and len(steps) > 30


def test_what_is_too_large_is_refused_with_a_case_size():
    with pytest.raises(TooLargeError, match=r"states here, over its limit.* count in cases of \d"):
        pooled_bound(BULKY)


@pytest.mark.parametrize("information", ["updated", "complete"])
def test_it_is_never_used_for_a_truck_that_sees_more(information):
    problem = Problem("default", information)
    assert pooled_bound("default").cost > solve("default", information=information).cost
    assert best_bound(problem) == price_bound("default")
    assert "only for imperfect information" in weak_bound_note(problem)
    with pytest.raises(InputError, match="holds only for 'imperfect'"):
        pooled_bound("default", information=information)


@pytest.mark.parametrize(
    "problem", [Problem("depot"), Problem("mixed", cycles=5), Problem("mixed", discount=0.9)]
)
def test_no_bound_is_given_where_none_holds(problem):
    assert best_bound(problem) is None and weak_bound_note(problem) is None


@pytest.mark.parametrize("bound", [price_bound, pooled_bound])
def test_a_depot_is_refused(bound):
    with pytest.raises(InputError, match="has a depot"):
        bound("depot")


def test_the_warning_names_a_case_size_that_fits():
    assert best_bound(Problem(BULKY)).method == "price" and weak_bound_note(Problem("default")) is None
    for cases in 1, 2:
        note = weak_bound_note(Problem(BULKY.in_cases(cases)), cases=cases)
        size = int(note.split("--cases ")[1].split(")")[0])
        assert "10 to 25% too low" in note and bound_method(Problem(BULKY.in_cases(size))) == "pooled"
