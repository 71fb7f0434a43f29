"""Small made-up files, each of a kind that real exports have."""

from pathlib import Path

import pytest

from vmi_gym import InputError
from vmi_gym.sales import read_sales

WEEKS = {"North": [7, 7], "South": [14, 14]}
MONTHS = {"North": [10] * 36, "South": [10] * 36}
YEARS = {"Elm": [20, 21, 22, 23, 24, 20], "Fir": [30, 31, 32, 33, 34, 30]}
TEA = {"site": "1", "quantity": "1", "where": {"Drink": "Tea"}}


def case(name, every=7, **options):
    return read_sales(Path(__file__).with_name("cases") / f"{name}.csv", every, **options)


@pytest.mark.parametrize("name", ["receipt_number", "price_as_qty", "stock_only"])
def test_a_column_that_is_not_sales_is_asked_about(name):
    with pytest.raises(InputError, match=r"which column holds the quantities.*--quantity 1"):
        case(name)
    assert case(name, quantity="1").histories == {"North": [7, 7], "South": [7, 7]}


@pytest.mark.parametrize(
    ("name", "options", "histories"),
    [
        ("where_merges", {"where": {"Kiosk": ["North", "South"]}}, WEEKS),
        ("monthly", {"every": "month"}, MONTHS),
        ("yyyy_mm", {"every": "month"}, MONTHS),
        ("year_month", {"every": "month"}, MONTHS),
        ("dates_across", {}, WEEKS),
        ("d_columns", {"site": "store_id"}, WEEKS),
        ("date_only_rows", {}, {"North": [14, 14], "South": [14, 14]}),
        ("wide_extra", {}, WEEKS),
        ("wide_extra", {"skip": ["Temperature", "Promo"]}, WEEKS),
        ("calendar_columns", {}, {"Verkocht": [30, 31, 32, 33]}),
        (
            "blank_site",
            {"site": "Place", "where": {"Place": ["North", "South"]}},
            {"North": [14] * 4, "South": [14] * 4},
        ),
        ("bare_years", {"every": "year"}, YEARS),
        ("bare_years", {"every": "year", "date": "Year"}, YEARS),
        ("payment_as_product", TEA, {"Sales": [21] * 4}),
    ],
)
def test_histories(name, options, histories):
    assert case(name, **options).histories == histories


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("months_down_years_across", {"every": "month"}, "Months down the side with years across the top"),
        ("numbered_periods", {"site": "Item"}, "Head numbered periods as Day 1, Week 1"),
    ],
)
def test_a_layout_that_is_not_read_is_shown_those_that_are(name, options, words):
    with pytest.raises(InputError, match=f"(?s)One column a period.*{words}"):
        case(name, **options)


def test_numbered_periods_are_read_once_they_are_headed_as_the_refusal_says(read):
    text = (Path(__file__).with_name("cases") / "numbered_periods.csv").read_text()
    assert read(text.replace("Sold", "Week"), 7, site="Item").histories["A"] == [3, 4, 5] * 4


def test_a_row_that_is_left_out_needs_no_date(read):
    rows = ["Date,Site,Status,Qty", "2024-01-01,A,Paid,2", "n/a,A,Open,3", ",B,Open,1"]
    assert read(rows, where={"Status": "Paid"}).histories == {"A": [2]}


def test_a_filter_that_keeps_no_row_is_refused(refusal):
    where = {"Status": "Payd"}
    assert "no row has 'Payd'" in refusal(["Date,Site,Status,Qty", "2024-01-01,A,Paid,2"], where=where)
    assert "fill in the site" in refusal(["Date,Site,Status,Qty", "2024-01-01,,Paid,2"], where=where)


def test_a_steady_site_is_not_taken_for_the_month(read):
    rows = ["Date,A,B", *(f"2024-01-{day:02},1,{day % 3}" for day in range(1, 15))]
    assert read(rows, 7).names == ("A", "B")


@pytest.mark.parametrize("name", ["monthly", "yyyy_mm", "year_month"])
@pytest.mark.parametrize("every", [7, 30, 31])
def test_days_that_split_months_are_refused(name, every):
    with pytest.raises(InputError, match=r"give --every month$"):
        case(name, every)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("d_columns", {}, ["read as days"]),
        ("date_only_rows", {}, ["Passed over", "line 30, 31, 32"]),
        ("delisted", {"where": {"Product": "Juice"}}, ["'South' sold none in the last 12 cycles"]),
        ("outage", {}, ["'South' sold none in", "21 a cycle otherwise"]),
        ("mixed_products", {}, ["'Product'", "--where"]),
        ("wide_extra", {}, ["Taken for sites: 'North', 'South'.", "--skip"]),
        ("wide_extra", {}, ["Not read as sites: 'Temperature', 'Promo'"]),
        ("outlier", {}, ["sold 306 in the cycle from 2025-", "with 300 on 2025-"]),
        ("calendar_columns", {}, ["follow from the date", "'Maand', 'Dag', 'Teller', 'Weekeinde'"]),
        ("calendar_columns", {}, ["Taken for sites: 'Verkocht'."]),
        ("payment_as_product", TEA, ["'card', 'coins'", "if these are products", "--where 'Paid by=card'"]),
    ],
)
def test_notes(name, options, words):
    assert any(all(each in note for each in words) for note in case(name, **options).notes)
