import pytest

from vmi_baselines.analysis.given_state import stop_number
from vmi_gym import Customer, Depot, InputError, Poisson, Route

NAMES = "Town Hall", "101", "0", "Twin", "Twin", None
ROUTE = Route(3, 0, [Customer(1, Poisson(1), 1, 1, name=name) for name in NAMES], depot=Depot(3, 1))


@pytest.mark.parametrize(
    ("given", "expected"),
    [(2, 2), (" 3 ", 3), ("town  hall", 0), ("101", 1), ("stop 5", 5), ("Depot", 6), (6, 6)],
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
        ("town hal", "Did you mean 'Town Hall'"),
        ("7", "give 6 or less"),
        ("-1", "negative"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        stop_number(ROUTE, given)
