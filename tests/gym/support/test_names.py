import pytest

from vmi_gym.support.names import matching_names

NAMES = ["Gym", "gym", "Gym North", "Café  Süd", "Mall x1366"]


@pytest.mark.parametrize(
    ("typed", "places"),
    [
        ("gym", [1]),
        (" GYM ", [0, 1]),
        ("north", [2]),
        ("cafe\u0301\xa0s", [3]),
        ("1366", [4]),
        ("ym", [0, 1, 2]),
        ("Pool", []),
        (" ", []),
    ],
)
def test_a_whole_name_comes_before_a_part(typed, places):
    assert matching_names(typed, NAMES) == places
