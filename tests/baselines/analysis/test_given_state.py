from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from explicit import Table
from reference import DEPOT_TINY
from vmi_baselines.analysis.given_state import stop_number, why_unreachable
from vmi_gym import Customer, Depot, InputError, Poisson, Route

NAMES = "Town Hall", "101", "0", "Twin", "Twin", None
ROUTE = Route(3, 0, [Customer(1, Poisson(1), 1, 1, name=name) for name in NAMES], depot=Depot(3, 1))


@pytest.mark.parametrize(
    ("given", "expected"),
    [(2, 2), (" 3 ", 3), ("town  hall", 0), ("101", 1), ("stop 5", 5), ("Depot", 6), (6, 6), ("hall", 0)],
)
def test_a_stop_by_number_or_name(given, expected):
    assert stop_number(ROUTE, given) == expected


def test_a_number_that_is_also_a_name_is_the_number_and_says_so():
    with pytest.warns(UserWarning, match="not for the name of stop 2"):
        assert stop_number(ROUTE, "0") == 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("Twin", r"stops \[3, 4\] are all called"),
        ("t", "is a part of each of .*Town Hall"),
        ("10", "give 6 or less"),
        ("town hell", "Did you mean 'Town Hall'"),
        ("7", "give 6 or less"),
        ("-1", "negative"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        stop_number(ROUTE, given)


def test_a_number_within_a_name_gives_no_warning(recwarn):
    assert stop_number(ROUTE, "5") == 5 and stop_number(replace(ROUTE, depot=None), "1") == 1 and not recwarn


@pytest.mark.parametrize("information", ["imperfect", "updated", "complete"])
@pytest.mark.parametrize(
    "route", [DEPOT_TINY, Route.load("mixed"), replace(Route.load("mixed"), pickups=True)]
)
def test_no_state_that_some_drops_lead_to_is_called_unreachable(route, information):
    table = Table(route, information)
    owners = sparse.csr_array((np.ones(len(table.owner)), (table.owner, np.arange(len(table.owner)))))
    reached = set(sparse.csgraph.breadth_first_order(owners @ table.moves, table.start)[0])
    warned = set()
    for place, (load, stop, *rest) in enumerate(table.states):
        held = rest[route.stops :] or [0]
        depot = {"depot_stock": held[0], "on_order": held[1:]}
        if why_unreachable(route, information, stop, load, rest[: route.stops], depot):
            warned.add(place)
    assert warned and not warned & reached
