import itertools
import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from vmi_gym import Customer, Empirical, InputError, Poisson, Route, built_in_routes

CUSTOMER = Customer(storage=6, demand=Poisson(2), holding=1, shortage=4)
ROUTE = Route(truck=8, penalty=4, customers=[CUSTOMER] * 4)


def test_every_way_to_write_the_default_route_is_equal():
    uniform = Route.uniform(customers=4, truck=8, storage=6, mean=2, holding=1, shortage=4, penalty=4)
    from_numpy = Route(
        np.int32(8), np.float32(4), iter([replace(CUSTOMER, storage=6.0)] * 4), pickups=np.False_
    )
    assert len({ROUTE, uniform, from_numpy, Route.load("default"), pickle.loads(pickle.dumps(ROUTE))}) == 1
    assert repr(from_numpy) == repr(ROUTE)
    assert (ROUTE.states, ROUTE.capacity_ratio) == (86_436, 1)
    assert str(ROUTE) == "4 customers, truck 8, penalty 4"


def test_a_route_is_immutable():
    customers = [CUSTOMER]
    route = Route(8, 4, customers)
    customers.append(CUSTOMER)
    assert route.stops == 1
    with pytest.raises(FrozenInstanceError):
        route.truck = 9


def test_names_and_leg_shares():
    route = Route(8, 4, [replace(CUSTOMER, name="Mill", travel=3), CUSTOMER])
    assert route.names == ("Mill", "stop 1")
    assert route.leg_shares.tolist() == [0.75, 0.25]


def test_built_in_routes_load():
    assert {"default", "mixed", "water"} <= set(built_in_routes())
    assert all(Route.load(name).layout.decisions > 1 for name in built_in_routes())


@pytest.mark.parametrize(
    ("record", "change", "message"),
    [
        (CUSTOMER, {"storage": True}, "storage is True, which is not a number"),
        (CUSTOMER, {"storage": 10_001}, "give 10,000 or less"),
        (CUSTOMER, {"initial": 7}, "initial is 7, above the storage"),
        (CUSTOMER, {"demand": 2}, "give a Poisson"),
        (CUSTOMER, {"demand": Poisson(0)}, "always 0"),
        (CUSTOMER, {"demand": Empirical(pmf=[1, 0])}, "always 0"),
        (CUSTOMER, {"name": "a\x1b[31m"}, "control character"),
        (CUSTOMER, {"name": "a" * 201}, "shorten it"),
        (ROUTE, {"truck": 10**5000}, "over 30 digits"),
        (ROUTE, {"truck": [10**5000]}, "over 30 digits"),
        (ROUTE, {"customers": []}, "customers is empty"),
        (ROUTE, {"customers": [3]}, r"customers\[0\] is 3"),
        (ROUTE, {"customers": itertools.repeat(CUSTOMER)}, "limit of 5,000"),
        (ROUTE, {"customers": [replace(CUSTOMER, travel=0)]}, "travel is 0 on every leg"),
        (ROUTE, {"accounting": "periods"}, "Did you mean 'period'"),
        (ROUTE, {"accounting": "period", "customers": [CUSTOMER] * 501}, "at most 500 customers"),
        (Route.load("mixed"), {"accounting": "period"}, "at stop 2.*does not split"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_values_are_refused(record, change, message):
    with pytest.raises(InputError, match=message):
        replace(record, **change)
