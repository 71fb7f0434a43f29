import csv
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vmi_baselines import advise
from vmi_cli.sheet.writing import MOST_RANGES, paper_steps
from vmi_gym import Customer, Poisson, Route

NAMES = ["</script><b>x", "=1+1", 'Café, "Süd"']


def save(product, *names):
    Route(5, 0.5, [Customer(4, Poisson(1.5), 1, 4, name=name) for name in names]).save(f"{product}.toml")
    return f"{product}.toml"


def test_the_json_has_look_ahead_s_drops(cli):
    result = cli("sheet", "water", "--levels", "8,2,1,10", "--out", "sheet.html", "--json").json
    route, stop = Route.load("water"), result["stops"][1]
    assert (stop["name"], stop["route"], result["notes"]) == (route.names[1], "water", [])
    assert stop["fill_to"][12 + 2] - 2 == advise(route, 1, 12, [8, 2, 1, 10], exact=False).drop


def test_the_table_is_the_json_s_and_can_be_filled_in_and_read_back(cli):
    files = save("water", *NAMES), save("-juice", NAMES[1]).replace("-", "./-")
    stops = cli("sheet", *files, "--out", "sheet.csv", "--json").json["stops"]
    header, *rows = csv.reader(Path("sheet.csv").read_text("utf-8-sig").splitlines())
    assert [row[:2] for row in rows] == [
        [NAMES[0], "water"],
        ["'=1+1", "water"],
        ["'=1+1", "'-juice"],
        [NAMES[2], "water"],
    ]
    for level, (row, stop) in enumerate(zip(rows, stops, strict=True)):
        table = list(map(int, row[header.index("Fill to at 0") :]))
        assert table + table[-1:] * (len(stop["fill_to"]) - len(table)) == stop["fill_to"]
        row[header.index("Left")] = level
    with Path("filled.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    result = cli("sheet", *files, "--levels", "filled.csv", "--out", "sheet.csv", "--json").json
    assert ([stop["level"] for stop in result["stops"]], result["notes"]) == ([0, 1, 2, 3], [])


def test_routes_are_merged_by_name(cli):
    ran = cli(
        "sheet", save("water", "A", "C", "D"), save("juice", "a", "B", "c", "E"), "--out", "s.html", "--json"
    )
    merged = [stop["name"] + stop["route"][0] for stop in ran.json["stops"]]
    assert merged == ["Aw", "Aj", "Bj", "Cw", "Cj", "Dw", "Ej"]
    assert "No route settles the order of 'D', 'E'" in ran.json["notes"][0]


def test_a_page_says_that_it_counts_in_cases(cli):
    assert cli("sheet", save("water", "A"), "--cases", 2, "--out", "sheet.html").code == 0
    assert "Counted in cases of 2" in Path("sheet.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("ab.toml bc.toml ca.toml", "contradict.*(.. has '.' before '.'.*){3}"),
        ("aa.toml", "two customers of aa are named 'a'"),
        ("ab.toml ./ab.toml", "another route is named ab"),
        ("ab.toml depot", "depot: this route has a depot"),
        ("ab.toml --levels absent.csv", "absent.csv: cannot be read"),
        ("ab.toml --out sheet.pdf", "end its name in .html"),
        ("ab.toml --levels left.csv --out left.csv --overwrite", "the file of levels itself"),
        ("ab.toml --out left.csv", "would be lost"),
    ],
)
def test_refusals(cli, line, words):
    for product in ("ab", "bc", "ca", "aa"):
        save(product, *product)
    Path("left.csv").write_text("Stop,ab\na,1\n")
    ran = cli("sheet", "--out", "sheet.html", *line.split())
    assert (ran.code, Path("sheet.html").exists()) == (2, False)
    assert re.search(words, ran.err)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 40)), max_size=20))
def test_the_ranges_on_paper_are_few_feasible_and_near(runs):
    fill_to = np.cumsum([0, *(rise for flat, slope in runs for rise in [0] * flat + [1] * slope)])
    starts, levels = np.array(paper_steps(fill_to)).T
    assert len(starts) <= MOST_RANGES
    assert (np.diff(starts) > 0).all()
    totals = np.arange(len(fill_to))
    on_paper = levels[np.searchsorted(starts, totals, "right") - 1]
    assert (on_paper <= np.minimum(totals, fill_to[-1])).all()
    assert np.abs(on_paper - fill_to).max() <= fill_to[-1] // MOST_RANGES + 1 - (fill_to[-1] < MOST_RANGES)
