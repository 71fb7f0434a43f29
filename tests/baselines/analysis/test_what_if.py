from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from explicit import Table
from reference import DEPOT_TINY
from vmi_baselines import score, sweep
from vmi_gym import Customer, Depot, InputError, Poisson, Route, TooLargeError

MIXED = Route.load("mixed")
LONG = Route.uniform(customers=30, truck=20, storage=3, mean=0.7, holding=1, shortage=4, penalty=0.1)


def each_customer(**changes):
    customers = [
        replace(c, **{key: values[k] for key, values in changes.items()})
        for k, c in enumerate(MIXED.customers)
    ]
    return replace(MIXED, customers=customers)


def with_depot(**changes):
    return replace(DEPOT_TINY, depot=replace(DEPOT_TINY.depot, **changes))


@pytest.mark.parametrize(
    ("route", "parameter", "value", "varied"),
    [
        (MIXED, "truck", 2, replace(MIXED, truck=2)),
        (MIXED, "penalty", 2.5, replace(MIXED, penalty=2.5)),
        (MIXED, "storage", 1, each_customer(storage=[1, 1, 1])),
        (MIXED, "storage_factor", 0.5, each_customer(storage=[2, 2, 1])),
        (MIXED, "holding", 3, each_customer(holding=[3, 3, 3])),
        (MIXED, "shortage_factor", 2, each_customer(shortage=[2 * c.shortage for c in MIXED.customers])),
        (DEPOT_TINY, "Lead-Time", 1, with_depot(lead_time=1)),
        (DEPOT_TINY, "depot_storage", 4, with_depot(storage=4)),
        (DEPOT_TINY, "order_cost", 3, with_depot(order_cost=3)),
    ],
)
def test_a_row_is_the_linear_programmes_optimum_of_the_varied_route(route, parameter, value, varied):
    (row,) = sweep(route, parameter, [value]).rows
    assert (row["value"], row["policy"], row["exact"]) == (value, "optimal", True)
    assert row["cost"] == pytest.approx(Table(varied).average_optimum(), abs=1e-6)
    parts = "holding", "shortage", "penalty", "depot_holding", "ordering"
    assert sum(row[part] for part in parts) == pytest.approx(row["cost"])


def test_a_long_route_is_simulated_on_common_demand():
    done, values = [], np.array([20, 20, 21])
    found = sweep(LONG, "truck", values, policy="base-stock", progress=lambda *each: done.append(each))
    first, again, larger = found.rows
    assert done == [(0, 3), (1, 3), (2, 3)]
    assert not first["exact"]
    assert first["cost"] == score("base-stock", LONG, exact=False).cost
    assert again["change_interval"] == [0, 0]
    assert larger["change"] == pytest.approx(larger["cost"] - first["cost"])
    paired = stats.ttest_rel(found.scores[2].run_costs, found.scores[1].run_costs)
    assert larger["change_interval"] == pytest.approx(paired.confidence_interval())


def test_simulated_rows_cover_the_exact_cost_of_look_ahead():
    for row in sweep(MIXED, "truck", [3, 5], exact=False).rows:
        exact = score("look-ahead", replace(MIXED, truck=row["value"])).cost
        assert (row["policy"], row["exact"]) == ("look-ahead", False)
        assert abs(row["cost"] - exact) < np.ptp(row["interval"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("trucks", [1]), "Did you mean 'truck'"),
        (("truck", []), "values is empty"),
        (("truck", range(201)), "limit of 200"),
        (("truck", [3, 2.5]), "truck = 2.5: truck is 2.5, which is not a whole number"),
        (("lead_time", [1]), "the route has no depot"),
    ],
)
def test_refusals_come_before_any_work(arguments, message):
    with pytest.raises(InputError, match=message):
        sweep(MIXED, *arguments, progress=lambda *_: pytest.fail("work began"))


def test_insisting_on_exact_refuses_the_value_that_is_too_large():
    with pytest.raises(TooLargeError, match="storage = 10000: solving"):
        sweep(MIXED, "storage", [2, 10_000], exact=True, progress=lambda *_: pytest.fail("work began"))


ROOMY = Route(6, 0, [Customer(8, Poisson(1), 1, 9)], depot=Depot(12, 0.3, max_order=5))


@pytest.mark.parametrize(
    ("route", "parameter", "values", "words", "wider"),
    [
        (ROOMY, "lead_time", [0, 2], None, None),
        (
            replace(ROOMY, depot=Depot(3, 0.3)),
            "lead_time",
            [0, 3],
            "depot's storage",
            {"depot": Depot(4, 0.3, 3)},
        ),
        (ROOMY, "order_cost", [0, 12], "depot's max_order", {"depot": Depot(12, 0.3, 0, 6, 12)}),
        (
            Route.uniform(1, 9, 3, 2, 1, 1, 0),
            "shortage",
            [1, 30],
            "customers' storage",
            {"customers": [Customer(4, Poisson(2), 1, 30)]},
        ),
        (
            Route.uniform(1, 2, 9, 2, 1, 1, 0),
            "shortage",
            [0.1, 30],
            "truck's size",
            {"truck": 3, "customers": [Customer(9, Poisson(2), 1, 30)]},
        ),
        (Route.uniform(1, 9, 3, 2, 1, 30, 0), "storage_factor", [0.5, 1], None, None),
    ],
)
def test_a_limit_that_was_not_varied_is_noted_where_it_binds(route, parameter, values, words, wider):
    notes = sweep(route, parameter, values).notes
    assert len(notes) == (words is not None)
    if words:
        assert words in notes[0] and f"often reached at {parameter} = {values[1]}." in notes[0]
        assert notes[0].endswith(f"to {Table(replace(route, **wider)).average_optimum():.4f}.")
