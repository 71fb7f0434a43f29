"""Where a table says when a sale was made: in one column, in several, or in the headings across its top."""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.block import Block
from vmi_gym.sales.readers.cells import Cell, bare, folded, text
from vmi_gym.sales.readers.column_names import calendar_part, means
from vmi_gym.sales.readers.dates import DateReader
from vmi_gym.sales.readers.periods import (
    Period,
    first_days,
    month_named,
    months_of,
    number_of,
    numbered,
    period_of,
    plain,
)
from vmi_gym.sales.readers.quantities import is_number
from vmi_gym.sales.readers.table import Table
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

_SPLITS = (("year", "month", "day"), ("year", "week"), ("year", "month"))
_FEWEST_ACROSS = 3
# A date as one number: a spreadsheet's day from 1982 on, or 20240131. 20241 is more likely a year and a
# month.
_SERIAL = re.compile("[3-7][0-9]{4}|[0-9]{8}")
# Days without a year, such as Jan-05, would pass for months that lie decades apart.
_LONGEST_WITH_SHORT_YEARS = 25 * 365
_LAYOUTS = """\
These layouts are read:
  One row a sale        One column a site    One column a period
  Date,Site,Quantity    Date,Gym,Pool        Site,2025-01,2025-02,2025-03
  2025-01-07,Gym,2      2025-01-07,2,1       Gym,16,14,19
Head numbered periods as Day 1, Week 1 or Month 1. Months down the side with years across the top are not \
read: put all the months in one column, each with its year, as 2025-01."""


@dataclass(frozen=True)
class Timing:
    """The columns that give the time.

    Attributes:
        columns: One column, or the year and the parts after it, or those whose headings are the periods.
        form: "dates", "periods" (2022-01), "split" (a year and a month) or "numbered" (no dates).
        length: For periods that do not say their own length: "day", "week", "month" or "year".
        across: Whether the periods are headings.
        year: Where those are months without a year, the column that gives each row's.
    """

    columns: list[int]
    form: str = "dates"
    length: str = "day"
    across: bool = False
    year: int | None = None

    @property
    def dated(self) -> bool:
        return self.form != "numbered" or self.year is not None

    @property
    def in_rows(self) -> list[int]:
        """The columns whose cells give a row's time."""
        return self.columns if not self.across else [] if self.year is None else [self.year]

    def described(self, table: Table) -> str:
        names = [checks.shown(table.label(column)) for column in self.columns]
        what = "dates" if self.dated else f"numbered {self.length}s"
        if self.across:
            return f"{what} across the top, from {names[0]} to {names[-1]}"
        return f"{what} from {' and '.join(names)}"

    def read(self, table: Table, block: Block, dates: DateReader) -> tuple[NDArray[np.int64], str | None]:
        """The first day of each entry, from the block of `in_rows`, and the periods' stated length."""
        if not self.across:
            return self._days(block, dates)
        cells: list[Cell] = [table.names[column] for column in self.columns]
        labels = [f"the heading of column {column + 1}" for column in self.columns]
        headings = Block(cells, np.arange(len(cells), dtype=np.int32)[None], np.array([table.line]), labels)
        days, length = self._days(headings, dates)
        if len(np.unique(days)) < days.size:
            raise InputError(
                f"line {table.line} has the same period over two columns: give each period one column"
            )
        if self.year is not None:
            januaries = _all_alike(block, [period_of(_joined([year, "1"])) for year in block.cells])
            months = months_of(np.array([each.day for each in januaries]))[block.codes] + months_of(days)
            days = first_days(months - months_of(np.array(numbered(1, "month").day)))
        return days, length

    def _days(self, block: Block, dates: DateReader) -> tuple[NDArray[np.int64], str | None]:
        if self.form == "split":
            block, dates = block.joined(_joined), DateReader()
        if self.form == "dates" or (self.form == "split" and self.length == "day"):
            return dates.days(block)[block.codes], None
        if self.form != "numbered":
            found = [period_of(cell, self.length) for cell in block.cells]
        elif self.across and month_named(block.cells[0]):
            first = month_named(block.cells[0]) or 1
            found = [numbered(first + place, "month") for place in range(len(block.cells))]
        else:
            found = [number and numbered(number[0], self.length) for number in map(number_of, block.cells)]
        periods = _all_alike(block, found)
        days = np.array([period.day for period in periods])
        if self.form == "periods" and np.ptp(days) > _LONGEST_WITH_SHORT_YEARS:
            for index, cell in enumerate(block.cells):
                if not re.search("[0-9]{4}", text(cell)):
                    raise InputError(f"{block.place(index)}, which has no year of four digits: add the year")
        return days[block.codes], periods[0].length


def _joined(parts: list[Cell]) -> str:
    year, *others = map(plain, parts)
    return " ".join([f"20{year:0>2}" if len(year) in (1, 2) else year, *others])


def _all_alike(block: Block, found: list[Period | None]) -> list[Period]:
    lengths = [period.length for period in found if period] or ["period"]
    length = max(sorted(set(lengths)), key=lengths.count)
    if wrong := [index for index, period in enumerate(found) if not period or period.length != length]:
        first = block.first_of(wrong)
        what = "week of the ISO calendar" if length == "week" else length
        raise InputError(
            f"{block.place(first)}, which is not a {what}: correct it{block.others(wrong, first)}"
        )
    return [period for period in found if period]


def find_timing(table: Table, dates: DateReader, date: str | None, free: list[int]) -> Timing:
    """The timing that the option `date` names, or else the one that the `free` columns show."""
    if date is not None:
        return _named(table, dates, date, free)
    if across := _across(table, dates, free):
        return across
    named = [column for column in free if means("date", table.names[column])]
    found = [c for c in free if table.mostly(c, _tells_dates(dates, numbers=c in named))]
    exact = [column for column in named if folded(table.names[column]) == "date"]
    if not found:
        timings = [each for column in free if (each := _periods(table, column))] or _split(table, free)
        timings = timings or [
            each for c in free if calendar_part(table.names[c]) and (each := _numbered(table, c))
        ]
        timings = timings or [each for column in free if (each := _years(table, column))]
        if len(timings) == 1 and (timings[0].dated or not exact):
            return _with_its_year(table, timings[0], free)
        found = [timing.columns[-1] for timing in timings]
    # A column that is named for dates and holds none is reported cell by cell, which says more.
    found = exact or found or named
    if not found:
        raise InputError(
            f"no column holds dates. If one of {table.listed(free)} does, name it with --date, and give "
            f"an unusual spelling with --date-format. A date needs its year. {_LAYOUTS}"
        )
    if len(found) > 1:
        raise InputError(
            f"it is not plain which column holds the dates: give --date, with one of {table.listed(found)}"
        )
    return _periods(table, found[0]) or Timing(found)


def _tells_dates(dates: DateReader, numbers: bool) -> Callable[[str], bool]:
    return lambda cell: dates.is_date(cell, numbers=numbers)


def _named(table: Table, dates: DateReader, date: str, free: list[int]) -> Timing:
    names = date.split(",")
    if len(names) in (2, 3) and bare(date) not in map(bare, table.names):
        columns = [table.find("date", name) for name in names]
        if (split := _split(table, columns)) and len(split[0].columns) == len(columns):
            return split[0]
        return Timing(columns, "split", "month" if len(columns) == 2 else "day")
    column = table.find("date", date)
    if dates.has_format or table.mostly(column, _tells_dates(dates, numbers=True)):
        return Timing([column])
    split = [timing for timing in _split(table, free) if column in timing.columns]
    timings = _periods(table, column, named=True), *split, _years(table, column), _numbered(table, column)
    return next(filter(None, timings), Timing([column]))


def _periods(table: Table, column: int, named: bool = False) -> Timing | None:
    """A column of months or weeks, each with its year. A number such as 202201 needs a fitting name."""
    name = table.names[column]
    length = "week" if calendar_part(name) == "week" else "month"
    named = named or means("date", name) or bool(re.search("month|monat|period|week|ym", folded(name)))
    if table.mostly(column, lambda cell: (named or not is_number(cell)) and period_of(cell, length)):
        return Timing([column], "periods", length)
    return None


def _years(table: Table, column: int) -> Timing | None:
    """A column of bare years, which needs a fitting name."""
    named = calendar_part(table.names[column]) == "year" or folded(table.names[column]) == "date"
    if named and table.mostly(column, lambda cell: period_of(cell, "year")):
        return Timing([column], "periods", "year")
    return None


def _split(table: Table, columns: list[int]) -> list[Timing]:
    """The timings that a year and the parts beside it make."""
    parts = {
        "day" if folded(table.names[column]) == "date" else calendar_part(table.names[column]): column
        for column in reversed(columns)
        if table.mostly(column, lambda cell: number_of(cell) or month_named(cell))
    }
    timings = [
        Timing([parts[part] for part in split], "split", split[-1])
        for split in _SPLITS
        if {*split} <= {*parts}
    ]
    # Beside a month, a week may be that of the month or of the year, so both are offered.
    return timings[:1] if "day" in parts and "month" in parts else timings


def _numbered(table: Table, column: int) -> Timing | None:
    part = calendar_part(table.names[column])
    if table.mostly(column, _SERIAL.fullmatch):
        return Timing([column])
    if part == "year" or not table.mostly(column, number_of):
        return None
    _, length = next(filter(None, map(number_of, table.samples[column])))
    return Timing([column], "numbered", length or (part if part in ("week", "month") else "day"))


def _across(table: Table, dates: DateReader, free: list[int]) -> Timing | None:
    names = table.names
    if len(columns := [column for column in free if dates.is_date(names[column])]) >= _FEWEST_ACROSS:
        return Timing(_with_those_between(table, columns, free), across=True)
    # Under a column of dates, headings such as M1 and M2 are sites.
    if any(table.mostly(c, dates.is_date) or _periods(table, c) for c in free):
        return None
    if any(means("date", names[c]) and not number_of(names[c]) for c in free):
        return None
    if len(columns := [column for column in free if period_of(names[column])]) >= _FEWEST_ACROSS:
        return Timing(_with_those_between(table, columns, free), "periods", "month", across=True)
    if _split(table, free):
        return None
    serials = [column for column in free if _SERIAL.fullmatch(names[column])]
    # Numbers of sites or products would seldom run in order.
    if len(serials) >= _FEWEST_ACROSS and all(names[a] < names[b] for a, b in pairwise(serials)):
        return Timing(serials, across=True)
    months = {column: month for column in free if (month := month_named(names[column]))}
    if len(months) >= _FEWEST_ACROSS and all((b - a) % 12 == 1 for a, b in pairwise(months.values())):
        return _with_its_year(table, Timing([*months], "numbered", "month", across=True), free)
    numbers = {column: number for column in free if (number := number_of(names[column]))}
    if len(numbers) >= _FEWEST_ACROSS and len({length for _, length in numbers.values()}) == 1:
        first, length = min(numbers.values())
        # Bare numbers that do not start at 0 or 1 are more likely years or sites.
        if first <= 1 or not is_number(names[min(numbers)]):
            return _with_its_year(table, Timing([*numbers], "numbered", length or "day", across=True), free)
    return None


def _with_those_between(table: Table, columns: list[int], free: list[int]) -> list[int]:
    """A mistyped date among the headings is reported, and not passed over with its sales."""
    between = [c for c in free if columns[0] < c < columns[-1] and table.names[c][:1].isdecimal()]
    return sorted({*columns, *between})


def _with_its_year(table: Table, timing: Timing, free: list[int]) -> Timing:
    """Numbers that start again in each year or month would add up periods that are not the same."""
    parts = {c: part for c in {*free} - {*timing.columns} if (part := calendar_part(table.names[c]))}
    if timing.dated or not parts:
        return timing
    if timing.across and timing.length == "month" and [*parts.values()] == ["year"]:
        return replace(timing, year=min(parts))
    name = table.label(min(parts))
    raise InputError(
        f"the periods have numbers and no dates, and the column {checks.shown(name)} may tell periods of one "
        f"number apart: add a column of dates, or give --skip {shlex.quote(name)} if it does not"
    )
