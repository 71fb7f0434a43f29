import csv
import datetime
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vmi_gym import InputError, Route
from vmi_gym.sales import read_sales

DATA = Path(__file__).parents[4] / "shared" / "data"
real_data = pytest.mark.skipif(not DATA.is_dir(), reason="the folder ../shared/data is absent")


def day(offset):
    return datetime.date(2024, 1, 1) + datetime.timedelta(offset)


def long(*rows):
    return ["Date,Site,Product,Qty", *(f"{day(offset)},{rest}" for offset, rest in rows)]


def wide(*rows, header="Date,A,B"):
    return [header, *(f"{day(offset)},{row}" for offset, row in enumerate(rows))]


def noted(sales, words):
    return any(words in note for note in sales.notes)


@real_data
def test_the_vending_sales_give_the_water_route():
    sales = read_sales(
        DATA / "vending_sales.csv",
        7,
        site="Machine",
        date="TransDate",
        quantity="RQty",
        where={"Category": "Water"},
    )
    water = Route.load("water").customers
    assert list(sales.histories.items()) == [(each.name, list(each.demand.history)) for each in water]
    assert noted(sales, "GuttenPlans x1367")


@real_data
def test_the_cash_machines_are_read_without_options():
    sales = read_sales(DATA / "cash_machines.csv", 7)
    rows = list(csv.reader((DATA / "cash_machines.csv").read_text("utf-8-sig").splitlines(), delimiter=";"))
    days = np.array([[float(cell.replace(",", ".") or "nan") for cell in row[1:]] for row in rows[1:]])
    weeks = days.reshape(113, 7, 111).sum(axis=1)
    assert (sales.names, sales.start) == (tuple(rows[0][1:]), datetime.date(1996, 3, 18))
    assert (sales.demand.mask == np.isnan(weeks)).all()
    assert np.abs(sales.demand.filled(0).cumsum(axis=0) - np.nancumsum(weeks, axis=0)).max() <= 0.5 + 1e-9


@real_data
def test_a_summary_without_dates_is_refused():
    with pytest.raises(InputError, match="no column holds dates"):
        read_sales(DATA / "food_bank_sites.csv", 7)


entries = st.tuples(
    st.integers(0, 30), st.sampled_from("ABC"), st.sampled_from("xy"), st.none() | st.integers(0, 9)
)


@given(st.lists(entries, max_size=40), st.integers(1, 7), st.randoms(use_true_random=False))
def test_the_rules_agree_with_a_plain_count_in_any_row_order(tmp_path_factory, rows, every, random):
    rows += [(0, "Z", "x", 1), (20, "Z", "x", 1)]
    cycles = (max(row[0] for row in rows) + 1) // every
    sold, blank, first = Counter(), set(), {}
    for offset, site, product, units in rows:
        first[site] = min(first.get(site, cycles), offset // every)
        if product == "x" and units is None:
            blank.add((site, offset // every))
        elif product == "x":
            sold[site, offset // every] += units
    expected = {
        site: [sold[site, cycle] for cycle in range(start, cycles) if (site, cycle) not in blank]
        for site, start in first.items()
    }
    random.shuffle(rows)
    path = tmp_path_factory.mktemp("count") / "sales.csv"
    path.write_text("\n".join(long(*((d, f"{s},{p},{'' if q is None else q}") for d, s, p, q in rows))))
    sales = read_sales(path, every, where={"product": "X"})
    assert sales.histories == {site: history for site, history in expected.items() if any(history)}


def test_a_history_starts_with_the_first_record_of_any_product(read):
    sales = read(
        long((0, "b,x,1"), (2, "A,y,5"), (4, "A,x,2"), (5, "c,y,1"), (6, "b,x,9")), 2, where={"Product": "x"}
    )
    assert list(sales.histories.items()) == [("A", [0, 2]), ("b", [1, 0, 0])]
    assert (sales.start, sales.end, sales.dropped) == (day(0), day(5), (0, 0))
    assert noted(sales, "only 1 of its 2 days")
    assert noted(sales, "no demand in any whole recorded cycle: 'c'")
    assert str(sales) == "2 sites, 3 cycles of 2 days from 2024-01-01 to 2024-01-06"


def test_blanks_drop_a_cycle_once_the_site_has_started(read):
    sales = read(wide("1,", "1,", "1,2", "1,2", ",3", "1,3"), 2)
    assert (sales.histories, sales.dropped) == ({"A": [2, 2], "B": [4, 6]}, (1, 0))
    assert sales.demand.mask.tolist() == [[False, True], [False, False], [True, False]]


def test_a_coarser_unit_carries_its_remainder_forward(read):
    sales = read(wide(*["4,26"] * 10), unit=10)
    assert sales.histories == {"A": [0, 1, 0, 1, 0] * 2, "B": [3, 2, 3, 2, 3] * 2}


def test_a_rounding_does_not_depend_on_the_order_of_the_rows(read):
    rows = [(0, f"A,x,{units}") for units in (0.1, 0.7, 0.6, 0.1)]
    assert read(long(*rows)).histories == read(long(*rows[::-1])).histories == {"A": [2]}


@pytest.mark.parametrize("refund", ["-3", "(3)", "3-", "−3"])
def test_a_refund_is_taken_off_and_what_a_cycle_cannot_cover_is_carried(read, refund):
    sales = read(long((0, "A,x,4"), (1, "A,x,1"), (1, f"A,x,{refund}"), (2, "A,x,5")))
    assert sales.histories == {"A": [4, 0, 3]}
    assert noted(sales, "as refunds: line 4")


def test_sales_written_as_negative_numbers_are_refused(refusal):
    assert "write sales as positive" in refusal(wide("-1,-2", "-1,-2"))


def test_a_total_is_left_out_only_where_it_is_the_sum(read):
    assert read(wide("1,2,3", "2,2,4", header="Date,A,B,Grand Total")).names == ("A", "B")
    assert read(long((0, "A,x,1"), (0, "B,x,2"), (0, "TOTAL,,3"))).names == ("A", "B")
    station = wide("1,2,7", "2,2,1", header="Date,Esso,Shell,Total")
    assert read(station).names == ("Esso", "Shell", "Total")
    assert noted(read(station), "not the sum")
    assert read(station, skip="total").names == ("Esso", "Shell")


def test_names_match_whatever_their_case_spacing_and_accents_storage(read):
    names = "Café Nord", " café  nord ", "Cafe\u0301\xa0Nord\u200b", "Café-Nord"
    sales = read(long(*((0, f"{name},x,1") for name in names)))
    assert sales.histories == {"Café Nord": [3], "Café-Nord": [1]}
    assert noted(sales, "may be one site")


def test_where_takes_any_value_of_a_column_and_all_columns(read, refusal):
    rows = long((0, "A,x,1"), (0, "A,y,2"), (0, "A,z,4"), (0, "B,x,8"), (0, "A,x.,n/a"))
    sales = read(rows, where={"Product": ["x", "Y"], "Site": "a"})
    assert sales.histories == {"A": [3]}
    assert noted(sales, "line 6: Product is 'x.'")
    assert noted(sales, "not a number: line 6")
    assert "Choose from: 'x', 'x.', 'y', 'z'" in refusal(rows, where={"Product": "w"})


def test_a_site_can_be_skipped(read, refusal):
    rows = long((0, "A,x,1"), (0, "B,x,2"))
    assert read(rows, skip=["b"]).names == ("A",)
    assert "neither a column nor a site" in refusal(rows, skip="C")


def test_doubtful_calendars_are_pointed_out(read, refusal):
    daily = [(offset, "A,x,1") for offset in range(40)]
    assert "2042-01-02 (line 42)" in refusal([*long(*daily), "2042-01-02,A,x,1"], 7)
    assert noted(read(long(*daily, (90, "A,x,1")), 7), "no row between 2024-02-09 (line 41)")
    assert noted(read(long(*daily[::3]), 7), "unequal numbers")
    assert noted(read(long(*daily, (0, "B,x,1"))), "last 10 cycles, which count as no sales: 'B'")
    assert len(read(long(*daily), 4).notes) == 1
    assert "less than one cycle of 50 days" in refusal(long(*daily), 50)


def test_too_much_demand_is_refused_with_a_unit_that_works(read, refusal):
    rows = wide("52000,1000", "48000,1000")
    assert refusal(rows).endswith("--unit 1000")
    assert read(rows, unit=1000).histories["A"] == [52, 48]


def test_too_many_sites_are_refused(refusal):
    assert "5,001 sites have demand" in refusal(long(*((0, f"s{site},x,1") for site in range(5001))))


@pytest.mark.parametrize(
    "options",
    [
        {"every": 0},
        {"every": 1.5},
        {"unit": 0},
        {"unit": float("nan")},
        {"decimal": "dot"},
        {"encoding": "klingon"},
        {"date_format": "%Q"},
        {"date_format": "%d/%m"},
        {"where": "Site=A"},
        {"sheet": "Sales"},
    ],
)
def test_a_bad_option_is_named(refusal, options):
    assert f"{next(iter(options))} is" in refusal(wide("1,2"), **options)
