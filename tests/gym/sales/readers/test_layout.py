import pytest

from vmi_gym import InputError, TooLargeError
from vmi_gym.sales import limits, read_sales
from vmi_gym.sales.readers import columns
from vmi_gym.support import memory


def file(header, *rows):
    """Each row on two days."""
    return [header, *(f"2024-01-0{day},{row}" for day in (1, 2) for row in rows)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (file("Date,Machine,Product,Unit Price,RQty", "A,x,1.5,2"), {"A": 2}),
        (file("When,Store,Bottles", "A,2", "B,3"), {"A": 2, "B": 3}),
        (file("Date,Store ID,Qty", "101,2", "102,3"), {"101": 2, "102": 3}),
        (file("Date,Site,Product", "A,x", "A,y"), {"A": 2}),
        (file("Date,Shop,Station", "2,3"), {"Shop": 2, "Station": 3}),
        (file("Date,Store 1,Store 2", "2,3"), {"Store 1": 2, "Store 2": 3}),
        (file("Date,North units,South units,Total", "2,3,5"), {"North units": 2, "South units": 3}),
        (file("Date,Weekday,Week no,A,Notes", "Mon,1,2,rain"), {"A": 2}),
        (file(",101,102", "2,3"), {"101": 2, "102": 3}),
        ([",Date,A", "0,2024-01-01,2", "1,2024-01-02,2"], {"A": 2}),
        (file("Date,Quantity", "2"), {"Quantity": 2}),
    ],
)
def test_plain_columns_are_found(read, rows, expected):
    assert read(rows).histories == {name: [units] * 2 for name, units in expected.items()}


@pytest.mark.parametrize(
    ("rows", "words", "options", "expected"),
    [
        (
            file("Date,Location,Machine,Qty", "L,A,2"),
            "--site, with one of 'Location', 'Machine'",
            {"site": "MACHINE"},
            {"A": 2},
        ),
        (
            file("Date,Site,RQty,MQty", "A,2,3"),
            "--quantity, with one of 'RQty', 'MQty'",
            {"quantity": "mqty"},
            {"A": 3},
        ),
        (
            file("Sold,Paid,Site,Qty", "2024-02-01,A,2"),
            "--date, with one of 'Sold', 'Paid'",
            {"date": "sold"},
            {"A": 2},
        ),
        (file("Date,Site,Price", "A,2", "A,3"), "--quantity 1 if each row", {"quantity": "1"}, {"A": 2}),
        (file("Date,Where,Qty", "A,2"), "--site, with one of 'Where'", {"site": "where"}, {"A": 2}),
        (file("Date,Machine,Cups", "7,2"), "--site, with one of 'Machine'", {"site": "machine"}, {"7": 2}),
        (file("Date,Qty,Price", "2,3"), "holds the sites", {"quantity": "qty"}, {"Qty": 2}),
        (
            file("Date,Till,Cups", "7,2", "8,3"),
            "line 3 repeats the date of line 2",
            {"site": "till"},
            {"7": 2, "8": 3},
        ),
        (file("Date,Weather,A", "wet,2"), "--skip", {"skip": "weather"}, {"A": 2}),
        (file("Date,Product,A", "x,2", "y,3"), "'Product'", {"where": {"product": "y"}}, {"A": 3}),
    ],
)
def test_doubt_is_refused_with_an_option_that_works(read, refusal, rows, words, options, expected):
    assert words in refusal(rows)
    assert read(rows, **options).histories == {name: [units] * 2 for name, units in expected.items()}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "the file is empty"),
        ("Date,A\n", "no rows under the header"),
        (file("Date,A", "1")[1:], "line 1 looks like a sale"),
        (["2024-01-03,1", *file("Date,A", "1")], "line 1 looks like a sale"),
        (file("Date,A,a", "1,2"), "two columns are named 'a'"),
        (file("Date,Site,Qty", "A,1,5"), "line 2 has 4 cells, but the header has 3"),
        (file("Date,Site,Qty,", "A,1,5,"), "line 2 has 5 cells"),
        (file("Date,Site,Qty,Note", 'A,1,"open', "A,1,x"), "line 2 is not valid CSV"),
        (file("Date,Site,Qty", "A,1", ",1"), "line 3: Site is blank"),
        (["Date,A", "2024-01-01,1", "North", "2024-01-02,1"], "line 3 holds only 'North'"),
        (["Date,A,B", "soon,1,2", "2024-01-02,1,2"], "line 2: Date is 'soon'"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls workbook"),
        ("<!DOCTYPE html>", "a web page"),
        ("x" * (2**20 + 1), "line 1 is over the limit"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_broken_table_is_refused_with_the_cause(refusal, content, words):
    assert words in refusal(content)


def test_a_wrong_column_name_lists_the_columns(refusal):
    assert "Choose from: 'Date', 'Site', 'Qty'" in refusal(file("Date,Site,Qty", "A,1"), site="Shop")


def test_rows_that_do_not_look_like_sales_are_pointed_out(read):
    rows = file("Date,Site,Qty,Status", "A,1,Paid", "A,1,Refunded")
    assert "'Refunded' under Status are counted, from line 3" in read(rows).notes[1]
    assert len(read(rows, where={"Status": "Paid"}).notes) == 1


def test_a_short_row_is_not_recorded(read):
    sales = read(["Date,A,B", "2024-01-01,1,2", "2024-01-02,1"])
    assert sales.histories == {"A": [1, 1], "B": [2]}
    assert "blank: line 3" in sales.notes[1]


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_sales(path, 7)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 4 GiB"):
        read_sales(tmp_path / "huge.csv", 7)


def test_reading_stops_before_memory_runs_out(read, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**6)
    monkeypatch.setattr(columns, "_CELLS_BETWEEN_CHECKS", 10_000)
    with pytest.raises(TooLargeError, match="reading past line"):
        read(file("Date,Site,Qty", "A,1") + ["2024-01-02,A,1"] * 80_000)
