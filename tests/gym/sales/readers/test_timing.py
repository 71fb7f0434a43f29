"""Months, weeks and numbered periods, down the side or across the top."""

import datetime

import pytest

MONTHS = [datetime.date(2022 + month // 12, month % 12 + 1, 1) for month in range(10, 24)]
UNITS = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7]
DAYS = [datetime.date(2023, 12, 25) + datetime.timedelta(day) for day in range(14)]
MONDAYS = [datetime.date(2023, 11, 6) + datetime.timedelta(7 * week) for week in range(14)]


def down(header, labels):
    return [f"{header},Site,Qty", *(f"{label},A,{units}" for label, units in zip(labels, UNITS, strict=True))]


def across(header, labels):
    return [",".join(["Site", *labels]), ",".join(["A", *map(str, UNITS)])]


def spelt(days, pattern):
    return [day.strftime(pattern) for day in days]


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    "pattern", ["%Y-%m", "%m/%Y", "%m.%Y", "%Y%m", "%YM%m", "%b %Y", "%Y %B", "%b-%y", "%Y-%m-15", "%Y年%m月"]
)
def test_months(read, layout, pattern):
    sales = read(layout("Month", spelt(MONTHS, pattern)), "month")
    assert (sales.start, sales.end, sales.histories) == (MONTHS[0], datetime.date(2023, 12, 31), {"A": UNITS})


@pytest.mark.parametrize(
    ("header", "labels", "every", "start"),
    [
        ("Year,Month", spelt(MONTHS, "%Y,%m"), "month", MONTHS[0]),
        ("MONTH,YEAR", spelt(MONTHS, "%B,%y"), "month", MONTHS[0]),
        ("Jahr,Monat", spelt(MONTHS, "%Y.0,%m.0"), "month", MONTHS[0]),
        ("yr,mo", [f"{day.year},{day.month:.1E}" for day in MONTHS], "month", MONTHS[0]),
        ("Date", spelt(MONTHS, "%Y-%m"), "month", MONTHS[0]),
        ("day,month,year", spelt(DAYS, "%d,%m,%Y"), 1, DAYS[0]),
        ("year,month,day,weekday", spelt(DAYS, "%Y,%B,%d,%A"), 1, DAYS[0]),
        ("Year,Week no", spelt(MONDAYS, "%G,%V"), 7, MONDAYS[0]),
        ("Week", spelt(MONDAYS, "%G-%V"), 7, MONDAYS[0]),
        ("When", spelt(MONDAYS, "%G-W%V"), 7, MONDAYS[0]),
        ("When", [f"Q{k % 4 + 1} {2020 + k // 4}" for k in range(14)], "quarter", datetime.date(2020, 1, 1)),
    ],
)
def test_periods_and_dates_in_parts(read, header, labels, every, start):
    for titles in ([], ["Printed,2024-03-01,Page,1"] * (header != "When")):
        sales = read([*titles, *down(header, labels)], every)
        assert (sales.start, sales.histories) == (start, {"A": UNITS})


def test_the_parts_of_a_date_can_be_named(read, refusal):
    rows = down("FY,Per", spelt(MONTHS, "%Y,%m"))
    assert "no column holds dates" in refusal(rows, "month")
    assert read(rows, "month", date="FY,Per").histories == {"A": UNITS}
    assert read(down("Year,Month", spelt(MONTHS, "%Y,%m")), "month", date="month").histories == {"A": UNITS}


def test_a_wrong_part_is_reported(refusal):
    rows = down("Year,Month", spelt(MONTHS, "%Y,%m"))
    message = refusal([*rows, "2023,13,A,1", "2023,,A,1"], "month")
    assert "line 16: Year and Month is '2023 13', which is not a month" in message
    assert "line 17" in message


@pytest.mark.parametrize("layout", [down, across])
@pytest.mark.parametrize(
    ("header", "pattern", "every"),
    [
        ("Day", "{}", 1),
        ("d", "d_{}", 1),
        ("Period", "P{}", 1),
        ("Week", "W{}", 7),
        ("Month", "Month {}", "month"),
    ],
)
def test_numbered_periods(read, layout, header, pattern, every):
    sales = read(layout(header, [pattern.format(number) for number in range(1, 15)]), every)
    assert (sales.histories, sales.dated, sales.to_dict()["start"]) == ({"A": UNITS}, False, None)
    assert "no dates" in " ".join(sales.notes)
    assert "2001" not in str(sales)


def test_numbers_that_may_start_again_are_refused(refusal):
    assert "--skip Year " in refusal(["Site,Year,W1,W2,W3", "A,2022,1,2,3", "A,2023,1,2,3"], 7)
    assert "one of 'Month', 'Day'" in refusal(down("Month,Day", spelt(DAYS, "%m,%d")))
    assert "no column holds dates" in refusal(["Site,2021,2022,2023", "A,1,2,3"])
    assert "no year of four digits" in refusal(["Date,A", *(f"Jan-{day:02},1" for day in range(1, 32))], 7)


def test_months_across_with_a_row_for_each_year(read):
    header = ",".join(["Site,Year", *spelt(MONTHS[2:], "%b"), "Total"])
    sales = read([header, "A,2023," + "2," * 12 + "24", "A,2022," + "1," * 12 + "12"], "month")
    assert (sales.start, sales.histories) == (datetime.date(2022, 1, 1), {"A": [1] * 12 + [2] * 12})


def test_a_pivot_table_with_dates_across(read):
    header = ",".join(["Store", "Item", *spelt(DAYS[:3], "%d/%m/%Y"), "Total"])
    rows = [
        "Sales by day",
        header,
        "A,x,1,2,3,6",
        "A,y,1,1,1,3",
        "",
        "B,x,,4,5,9",
        "Total,,2,7,9,18",
        "The end",
    ]
    assert read(rows).histories == {"A": [2, 3, 4], "B": [4, 5]}
    assert "'Item' has 'x', 'y'" in " ".join(read(rows).notes)
    assert read(rows, where={"Item": "x"}).histories == {"A": [1, 2, 3], "B": [4, 5]}
    assert read([",2024-01-03,2024-01-02,2024-01-01", "A,1,2,3"]).histories == {"A": [3, 2, 1]}


def test_faults_in_the_headings_are_refused(refusal):
    labels = spelt(DAYS, "%Y-%m-%d")
    assert "column 4 is '2023-12-32'" in refusal(across("", [*labels[:2], "2023-12-32", *labels[3:]]))
    assert "same period over two columns" in refusal(across("", [labels[1], *labels[1:]]))
    assert "leave out --quantity" in refusal(across("", labels), quantity="1")


def test_sites_named_like_periods_stay_sites(read):
    assert read(["Date,M1,M2,M3", "2024-01-01,1,2,3"]).names == ("M1", "M2", "M3")
    assert read(["Month,1,2,3", "2024-01,1,2,3"], "month").names == ("1", "2", "3")


@pytest.mark.parametrize("layout", [down, across])
def test_dates_that_a_spreadsheet_has_left_as_numbers(read, layout):
    serials = [str((day - datetime.date(1899, 12, 30)).days) for day in MONTHS]
    for labels in (serials, spelt(MONTHS, "%Y%m%d")):
        sales = read(layout("Month", labels), "month")
        assert (sales.start, sales.histories) == (MONTHS[0], {"A": UNITS})


def test_a_week_beside_a_month_is_asked_about(read, refusal):
    rows = down("Year,Month,Week", spelt(MONTHS, "%Y,%m,1"))
    assert "one of 'Week', 'Month'" in refusal(rows, 7)
    assert read(rows, "month", date="Month").histories == {"A": UNITS}
