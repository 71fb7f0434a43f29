import openpyxl
import pytest

from vmi_cli.sheet.levels import is_list, levels_in_file, levels_in_list
from vmi_cli.sheet.stops import merged_stops
from vmi_gym import Customer, InputError, Poisson, Route


def route_of(*names):
    return Route(8, 1, [Customer(1200, Poisson(2), 1, 4, name=name) for name in names])


WATER = {"water": route_of("Café Süd", "Corner Shop 2", "Gym North")}
BOTH = WATER | {"juice": route_of("gym north", "Pool")}


@pytest.fixture
def read(tmp_path):
    def run(content, routes=WATER, notes=None):
        path = tmp_path / "levels"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return levels_in_file(str(path), routes, merged_stops(routes, []), None, None, notes or [])

    return run


@pytest.mark.parametrize("typed", ["3,?,0", "[3, ?, 0]", "3 ? 0", "3;;0;", "3.0,?,0"])
def test_a_list(typed):
    assert is_list(typed)
    assert levels_in_list(typed, WATER) == {"water": [3, None, 0]}


@pytest.mark.parametrize(
    ("typed", "routes", "words"),
    [
        ("3,0", WATER, "2 levels, but the route has 3"),
        ("3,-1,0", WATER, "'Corner Shop 2' is '-1'"),
        ("3,1,0", BOTH, "give a file"),
    ],
)
def test_a_bad_list(typed, routes, words):
    with pytest.raises(InputError, match=words):
        levels_in_list(typed, routes)


@pytest.mark.parametrize(
    "content",
    [
        "Café Süd,2\nCorner Shop 2,1100\nGym North,0",
        "north;0\ncorner;1 100\nCAFÉ;2,0\n".encode("cp1252"),
        "Shop\tLevel\r\n\r\nCafé\t2\r\nShop 2\t1,100\r\nGym\t0\r\n".encode("utf-16"),
        "Levels on Monday\nNo,Found,Left,Name\n1,0,2,Café\n2,9,1100,Corner\n3,0,0,Gym\n,9,1102,Total",
        "Date,Site,Units\n2025-01-07,Pool,5\n2025-01-07,Café,2\n2025-01-07,Corner,1100\n2025-01-07,Gym,0",
        "Stop,juice,Water\nCafé,9,2\nCorner,9,1100\nGym,9,9\nGym North,9,0",
        "Stop,Product,Left\nCafé,Water,2\nCafé,Juice,9\nCorner,Water,1100\nGym,Water,0",
    ],
)
def test_a_file_as_people_save_it(read, content):
    assert read(content) == {"water": [2, 1100, 0]}


def test_the_sheet_of_a_workbook_is_found_by_the_names(read, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Counted on Monday"])
    sheet = workbook.create_sheet()
    for row in [[None, "Machine", "Level"], [None, "Gym", 0], [None, "Café", 2]]:
        sheet.append(row)
    workbook.save(tmp_path / "levels")
    assert read(None) == {"water": [2, None, 0]}


@pytest.mark.parametrize(
    "content",
    [
        "Stop,juice,water\nCafé,,2\nGym,4,?\nPool,5,\nSchool,1,1",
        "Stop,Product,Left\nCafé,water,2\nGym,juice,4\nPool,juice,5\nSchool,water,1",
    ],
)
def test_several_products_with_levels_and_stops_missing(read, content):
    notes = ["An earlier note."]
    assert read(content, BOTH, notes) == {"water": [2, None, None], "juice": [4, 5]}
    assert "the names of no stop: 'School'" in notes[-1]


@pytest.mark.parametrize(
    ("content", "routes", "words"),
    [
        ("Stop,Left\nCafé,n/a\nGym,1", WATER, "line 2: the level at 'Café Süd' is 'n/a'"),
        ("Gym,1201", WATER, "storage of 1200"),
        ("Gym,2.5", WATER, "whole number"),
        ("Gym,1.000", WATER, "plain digits"),
        ("Gym,1\nor,2", WATER, "line 2: 'or' could be any of 'Corner Shop 2', 'Gym North'"),
        ("Gym,1\nNorth,2", WATER, "lines 1 and 2 are both of 'Gym North'"),
        ("Stop,Monday,Tuesday\nGym,1,2", WATER, "not plain which column"),
        ("Stop,Left\nGym,1", BOTH, "not plain which column"),
        ("School,1", WATER, "no row has the name of a stop"),
        ("", WATER, "no row has the name of a stop"),
    ],
)
def test_a_bad_file(read, content, routes, words):
    with pytest.raises(InputError, match=words):
        read(content, routes)
