import datetime
from collections import Counter

import pytest


def file(first, count, step=1):
    days = [datetime.date.fromisoformat(first) + datetime.timedelta(step * k) for k in range(count)]
    return days, ["Date,Site,Qty", *(f"{day},A,2" for day in days)]


@pytest.mark.parametrize(("first", "count"), [("2024-01-01", 91), ("2023-12-20", 110), ("2023-12-02", 150)])
def test_days_are_added_up_in_whole_calendar_months(read, first, count):
    days, rows = file(first, count)
    sales, counts = read(rows, "month"), Counter(day.month for day in days)
    assert sales.histories == {"A": [2 * counts[month] for month in (1, 2, 3)]}
    assert str(sales) == "1 site, 3 cycles of a month from 2024-01-01 to 2024-03-31"
    assert sum("is dropped" in note for note in sales.notes) == 2 * (count > 91)
    assert read(rows, "quarter").histories == {"A": [182]}


@pytest.mark.parametrize(("step", "every"), [(7, 1), (7, 10), (7, 30), (7, "month"), (14, 7), (28, "month")])
def test_a_cycle_that_splits_the_file_s_periods_is_refused(read, refusal, step, every):
    _, rows = file("2024-01-01", 21, step)
    assert f"give --every {step}, or a multiple" in refusal(rows, every)
    assert read(rows, 2 * step).histories == {"A": [4] * 10}


def test_a_stray_date_does_not_hide_the_periods(refusal):
    assert "--every 7" in refusal([*file("2024-01-01", 30, 7)[1], "2024-02-01,A,1"], 10)


@pytest.mark.parametrize("days", [[31, 29, 31, 30, 31, 30], [2, 1, 1, 1, 2, 3]])
def test_monthly_totals_dated_at_the_end_or_on_a_working_day(read, refusal, days):
    rows = ["Date,A", *(f"2024-0{month}-{day:02},5" for month, day in enumerate(days, 1))]
    assert "--every month" in refusal(rows, 30)
    assert read(rows, "month").histories == {"A": [5] * 6}
    assert read(rows, "quarter").histories == {"A": [15] * 2}


def test_quarters_are_not_split_into_months(refusal):
    assert "--every quarter" in refusal(["Date,A", "2024-01-01,5", "2024-04-01,5", "2024-07-01,5"], "month")


def test_the_last_of_weekly_totals_counts_as_a_week_when_asked(read):
    _, rows = file("2024-01-01", 5, 7)
    assert (read(rows, 7).cycles, read(rows, "week").cycles) == (4, 5)
    assert "--every week keeps it" in read(rows, 7).notes[1]
    assert read(file("2024-01-01", 20)[1], "week").histories == {"A": [14, 14]}
