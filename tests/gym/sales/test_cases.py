"""Small made-up files, each of a kind that real exports have."""

from pathlib import Path

import pytest

from vmi_gym import InputError
from vmi_gym.sales import read_sales

WEEKS = {"North": [7, 7], "South": [14, 14]}
MONTHS = {"North": [10] * 36, "South": [10] * 36}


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
    ],
)
def test_histories(name, options, histories):
    assert case(name, **options).histories == histories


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
    ],
)
def test_notes(name, options, words):
    assert any(all(each in note for each in words) for note in case(name, **options).notes)
