import gc
import weakref
from collections import OrderedDict

import pytest

from vmi_baselines.problem import Problem
from vmi_baselines.solver import cache, is_solved, optimum
from vmi_gym import Route


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch):
    monkeypatch.setattr(cache, "_values", OrderedDict())
    monkeypatch.setattr(cache, "_in_use", weakref.WeakValueDictionary())


def problem(truck, customers=4):
    return Problem(Route.uniform(customers, truck, 6, 2, 1, 4, 4))


def test_a_second_call_does_not_solve_and_no_table_is_kept_for_it(monkeypatch):
    best = optimum(problem(3))
    monkeypatch.setattr(cache, "solve", lambda *_, **__: pytest.fail("It solved again."))
    assert optimum(problem(3)) is best
    cost, policy = best.cost, weakref.ref(best.policy)
    del best
    gc.collect()
    assert policy() is None
    assert optimum(problem(3)).cost == cost


def test_the_oldest_values_go_when_the_bytes_run_out(monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 180_000)
    for truck in (1, 2, 1, 3):
        optimum(problem(truck))
    assert [is_solved(problem(truck)) for truck in (1, 2, 3)] == [True, False, True]

    too_large = optimum(problem(1, customers=5))
    assert is_solved(too_large.problem)
    del too_large
    assert not is_solved(problem(1, customers=5))
    assert is_solved(problem(3))
