"""Weeks, months, quarters and years as exports spell them: dated (2022-01) or by number alone (d_12)."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.cells import Cell, text
from vmi_gym.sales.readers.column_names import calendar_part
from vmi_gym.sales.readers.dates import day_of
from vmi_gym.sales.readers.month_names import months_in, tokens_of
from vmi_gym.sales.readers.quantities import number as value_of

# Periods without dates are laid out from this year, which starts on a Monday.
_FIRST_YEAR = 2001
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_LONGEST = 30
_NUMBERED = re.compile(r"([^\W\d_]*)[ _-]?([0-9]{1,4})")
# A spreadsheet turns October, 2022.10, into 2022.1.
_FRACTION = re.compile(r"[0-9]{4}[.,][0-9]")


class Period(NamedTuple):
    """A period's first day, as `date.toordinal` counts it, and its length, from "day" to "year"."""

    day: int
    length: str


def period_of(cell: Cell, length: str = "month") -> Period | None:
    """The period that a cell names with its year. `length` is that of two bare numbers, such as 2022-01."""
    if length == "year":
        return _dated(year, 1, length) if re.fullmatch("[0-9]{4}", year := plain(cell)) else None
    spelt = text(cell)
    if len(spelt) > _LONGEST or _FRACTION.fullmatch(spelt) or not any(map(str.isdecimal, spelt)):
        return None
    tokens = tokens_of(spelt)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    months = months_in(words) if words else []
    if months and len(months) == len(numbers) == 1 and (len(numbers[0]) == 4 or tokens[0] in words):
        return _dated(numbers[0], months[0], "month")
    if len(numbers) == 1 and len(numbers[0]) == 6:
        numbers = [numbers[0][:4], numbers[0][4:]]
    if len(numbers) != 2:
        return None
    number, year = sorted(numbers, key=len)
    if len(year) != 4 or len(number) > 2:
        return None
    if months != []:
        length = "quarter" if words in (["q"], ["quarter"]) else calendar_part(" ".join(words)) or ""
    return _dated(year, int(number), length)


def _dated(year: str, number: int, length: str) -> Period | None:
    day = None
    if length == "week" and day_of(year, 1, "1"):
        with suppress(ValueError):
            day = datetime.date.fromisocalendar(int(year), number, 1).toordinal()
    elif length in ("month", "quarter", "year"):
        day = day_of(year, 3 * number - 2 if length == "quarter" else number, "1")
    return Period(day, length) if day else None


def plain(cell: Cell) -> str:
    """A cell's text, with a number such as 3.0 or 3E+00 spelt as 3."""
    value = value_of(cell, "point")
    return text(cell if value is None else value)


def number_of(cell: Cell) -> tuple[int, str | None] | None:
    """The number of a period without a date, and the length that its label gives, if it gives one."""
    if found := _NUMBERED.fullmatch(plain(cell)):
        part = calendar_part(found[1])
        if not found[1] or part not in (None, "year"):
            return int(found[2]), None if part == "period" else part
    return None


def month_named(cell: Cell) -> int | None:
    """The month, from 1, that a cell names without a year."""
    tokens = tokens_of(text(cell))
    months = months_in(tokens) if len(tokens) == 1 else None
    return months[0] if months else None


def numbered(number: int, length: str) -> Period:
    """A place in a made-up calendar for the period of this number."""
    if length == "month":
        return Period(
            datetime.date(_FIRST_YEAR + (number - 1) // 12, (number - 1) % 12 + 1, 1).toordinal(), length
        )
    return Period(
        datetime.date(_FIRST_YEAR, 1, 1).toordinal() + (number - 1) * (7 if length == "week" else 1), length
    )


def months_of(days: NDArray[np.int64]) -> NDArray[np.int64]:
    """The month that each day is in, counted from January 1970."""
    return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def first_days(months: NDArray[np.int64]) -> NDArray[np.int64]:
    """The first day of each month, which undoes `months_of`."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + _EPOCH
