"""Whatever a file holds, the outcome is a route file that loads, or the project's own error."""

import datetime
import io
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vmi_gym import InputError, Route
from vmi_gym.sales import fit, read_sales, update

pytestmark = pytest.mark.filterwarnings("error")

LONG = [["Date", "Site", "Qty"], *([f"2024-01-1{day}", site, "2"] for day in range(3) for site in "AB")]
WIDE = [["Date", "A", "B"], *([f"1{day}/01/2024", "1", "2"] for day in range(5))]
ACROSS = [["Site", *(f"2024-01-1{day}" for day in range(3))], ["A", "1", "2", "0"], ["B", "3", "1", "2"]]
NUMBERED = [["Site", "d_1", "d_2", "d_3"], *ACROSS[1:]]
SPLIT = [["Year", "Month", "Site", "Qty"], *(["2024", str(month), "A", "2"] for month in range(1, 5))]
MONTHS = [["Site", "Year", "Jan", "Feb", "Mar"], ["A", "2024", "1", "2", "3"]]
AWKWARD = [
    *("2024-01", "0", "9999", "2024-W53", "d_0", "Dec", "Year"),
    *(
        "",
        " ",
        "Total",
        "Date",
        "Site",
        "Qty",
        "-1",
        "1,200",
        "1.5",
        "1e400",
        "9" * 400,
        "²",
        "٣",
        '"',
        "\x00",
        "\r",
    ),
    *("0001-01-01", "31/12/99", "2024-02-30", "45000", "1 mar 24", "٢٠٢٤-٠١-٠١", "10:00", "=1+1", "x" * 300),
]
cells = st.sampled_from(AWKWARD) | st.text(max_size=6)
names = st.sampled_from(["Date", "Year,Month", "site", "Qty", "A", "1", "", "column 2"])
options = st.just({}) | st.fixed_dictionaries(
    {},
    optional={
        "date": names,
        "site": names,
        "quantity": names,
        "stock": names,
        "skip": names,
        "where": st.dictionaries(names, names, max_size=1),
        "unit": st.sampled_from([0.001, 3, 1e12]),
        "decimal": st.just("comma"),
        "date_format": st.sampled_from(["%d/%m/%Y", "%Y", "%Y%Y", "%"]) | st.text("%YmdbH:/", max_size=8),
        "encoding": st.sampled_from(
            ["utf-16", "utf-7", "idna", "hex", "cp932", "unicode_escape", "", "\x00"]
        ),
    },
)


@st.composite
def tables(draw, cells=cells):
    rows = [list(row) for row in draw(st.sampled_from([LONG, WIDE, ACROSS, NUMBERED, SPLIT, MONTHS]))]
    for _ in range(draw(st.integers(0, 4))):
        row, start = draw(st.sampled_from(range(len(rows)))), draw(st.integers(0, 3))
        rows[row][start : start + draw(st.sampled_from([1, 1, 0, 3]))] = draw(st.lists(cells, max_size=2))
    return rows


@pytest.fixture
def attempt(tmp_path):
    """Reads some bytes. Enough of a test's attempts must get through to the check of the route file."""
    outcomes = []

    def run(content, every=1, **options):
        (tmp_path / "sales").write_bytes(content)
        fitted = None
        with suppress(InputError):
            sales = read_sales(tmp_path / "sales", every, **options)
            fitted = fit(sales, truck=5, storage=5, holding=1, shortage=4, penalty=1)
        outcomes.append(fitted is not None)
        if fitted:
            fitted.save(tmp_path / "route.toml", overwrite=True)
            assert (
                Route.load(tmp_path / "route.toml") == fitted.route == update(tmp_path / "route.toml").route
            )

    yield run
    assert len(outcomes) / 8 < sum(outcomes) < len(outcomes), f"{sum(outcomes)} of {len(outcomes)} were read"


@settings(max_examples=200)
@given(tables(), st.sampled_from(",;\t"), st.sampled_from(["utf-8", "utf-16", "cp1252"]), options)
def test_damaged_tables(attempt, rows, separator, encoding, options):
    every = "month" if {"Year", "Jan"} & {*rows[0]} else 1
    attempt("\n".join(map(separator.join, rows)).encode(encoding, "replace"), every, **options)


@settings(max_examples=100)
@given(
    st.sampled_from([b"", b"", b"", b"\xef\xbb\xbf", b"\xff\xfe", b"PK\x03\x04"]),
    st.sampled_from([LONG, WIDE, ACROSS]),
    st.lists(
        st.tuples(st.integers(0, 120), st.integers(0, 2), st.binary(min_size=1, max_size=8)),
        min_size=1,
        max_size=2,
    ),
)
def test_any_bytes_in_a_good_file(attempt, start, rows, edits):
    content = "\n".join(map(",".join, rows)).encode()
    for place, cut, piece in edits:
        content = content[:place] + piece + content[place + cut :]
    attempt(start + content)


typed = (
    st.floats(allow_nan=False, allow_infinity=False)
    | st.booleans()
    | st.times()
    | st.dates(datetime.date(1900, 3, 1))
)


@settings(max_examples=40)
@given(tables(typed | st.sampled_from(["#REF!", "=A1", None, "Total"])), st.none() | st.integers(0, 4000))
def test_damaged_workbooks(attempt, rows, flipped):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    content = bytearray(saved.getvalue())
    if flipped is not None:
        content[-flipped] ^= 0xFF
    attempt(bytes(content), "month" if {"Year", "Jan"} & {*rows[0]} else 1)
