"""Dates as exports spell them.

A date has one reading for each order of day, month and year that makes sense of it. The file's order is the
one that reads all its dates; where several do, and they disagree, the user is asked. General date parsers
decide cell by cell, and would read 12/01 and 13/01 in different orders.
"""

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.block import Block
from vmi_gym.sales.readers.cells import Cell, Place, text
from vmi_gym.sales.readers.month_names import months_in, tokens_of
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

# The day under each order, as `date.toordinal` counts it.
Readings = dict[str, int]

_ORDERS = ("dmy", "mdy", "ymd")

_TIME = re.compile(
    r"(?:T|(?<![\d:]))[0-2]?\d:[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?"
    r"(?:\s?[AaPp]\.?\s?[Mm]\b\.?)?(?:\s?(?:Z|UTC|Uhr|[A-Z]{2,3}T)\b)?(?:\s?[-+]\d\d?(?::?\d\d)?)?"
)
_TIME_FORMAT = re.compile(r"[ T,]*%[HI]:.*")
_ONE_NUMBER = re.compile(r"([0-9]{5})(?:[.,][0-9]+)?|([0-9]{8})|(1[0-9]{9})(?:[0-9]{3})?")
_SHORTHANDS = {"YYYY": "%Y", "YY": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "DD": "%d"}
_LONGEST = 80
_YEARS = range(1900, 2200)
# Spreadsheets count days. Those that count from 1904 shift every date alike, which moves no sale's cycle.
_SERIAL_ZERO, _SERIALS = date(1899, 12, 30).toordinal(), range(20_000, 80_000)
_UNIX_ZERO = date(1970, 1, 1).toordinal()
_DECADE = 3_653


def day_of(year: str, month: str | int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    # Two digits stand for 1969 to 2068, as in strptime.
    full = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    try:
        return date(full, int(month), int(day)).toordinal() if full in _YEARS else None
    except ValueError:
        return None


def _spelt_out(spelt: str) -> Readings:
    """The readings of three numbers, or of two and a month's name."""
    tokens = tokens_of(spelt)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if len(numbers) not in (2, 3) or (months := months_in(words) if words else []) is None:
        return {}
    if len(numbers) == 3:
        a, b, c = numbers
        days = day_of(c, b, a), day_of(c, a, b), day_of(a, b, c)
    elif months:
        # A weekday comes first, and may look like a month: "mar" is also Tuesday in Spanish.
        a, b = numbers
        day_first, year_first = day_of(b, months[-1], a), day_of(a, months[-1], b)
        if len(a) == 4 or len(b) == 4:
            return dict.fromkeys(_ORDERS, day) if (day := day_first or year_first) else {}
        days = day_first, day_first, year_first
    else:
        return {}
    if len(numbers[0]) == 4:
        days = days[2], days[2], days[2]
    return {order: day for order, day in zip(_ORDERS, days, strict=True) if day}


def _counted_out(spelt: str) -> Readings:
    """The readings of one number: a spreadsheet's serial day, 20240131, or Unix time."""
    found = _ONE_NUMBER.fullmatch(spelt)
    serial, packed, seconds = found.groups() if found else (None, None, None)
    day = None
    if serial and int(serial) in _SERIALS:
        day = _SERIAL_ZERO + int(serial)
    elif packed:
        day = day_of(packed[:4], packed[4:6], packed[6:])
    elif seconds:
        day = _UNIX_ZERO + int(seconds) // 86_400
    return dict.fromkeys(_ORDERS, day) if day else {}


def _without_time(cell: Cell) -> str:
    return _TIME.sub(" ", cell) if isinstance(cell, str) else text(cell)


class DateReader:
    """Reads dates in any spelling. `date_format`, in strptime's codes, settles what a file leaves open."""

    def __init__(self, date_format: str | None = None) -> None:
        self._format, self._order = "", ""
        if date_format is not None:
            self._format = _checked_format(date_format)
            fields = re.findall("[dmy]", "".join(re.findall("%(.)", self._format)).lower().replace("b", "m"))
            self._order = "".join(dict.fromkeys(fields))

    @property
    def has_format(self) -> bool:
        return bool(self._format)

    def is_date(self, cell: Cell, *, numbers: bool = False) -> bool:
        """Whether a cell is a date. One that is just a number counts only if `numbers` is set."""
        spelt = text(_without_time(cell))
        if len(spelt) > _LONGEST or not any(map(str.isdecimal, spelt)):
            return False
        return bool(self._as_formatted(spelt) or _spelt_out(spelt) or (numbers and _counted_out(spelt)))

    def _as_formatted(self, spelt: str) -> Readings:
        for pattern in (_TIME_FORMAT.sub("", self._format), self._format) if self._format else ():
            with suppress(ValueError):
                return dict.fromkeys(_ORDERS, datetime.strptime(spelt, pattern).toordinal())
        return {}

    def _readings(self, spelt: str) -> Readings:
        if len(spelt) > _LONGEST:
            return {}
        found = self._as_formatted(spelt) or _counted_out(spelt) or _spelt_out(spelt)
        if self._order in _ORDERS:
            return dict.fromkeys(_ORDERS, found[self._order]) if self._order in found else {}
        return found

    def days(self, block: Block) -> NDArray[np.int64]:
        """The day of each of the block's cells, as `date.toordinal` counts it. A time is ignored."""
        # A million times of day are only some hundreds of dates.
        spellings: dict[str, int] = {}
        firsts = [spellings.setdefault(_without_time(cell), index) for index, cell in enumerate(block.cells)]
        readings = {index: self._readings(text(spelt)) for spelt, index in spellings.items()}
        likeliest = max(_ORDERS, key=lambda order: sum(order in found for found in readings.values()))
        if wrong := [index for index, found in readings.items() if likeliest not in found]:
            raise self._refusal(block, readings, likeliest, np.flatnonzero(np.isin(firsts, wrong)).tolist())
        tokens = {index: tokens_of(spelt) for spelt, index in spellings.items()}
        order = _order(readings, tokens, block.place)
        _refuse_half_converted(readings, order, block.place)
        days = np.zeros(len(block.cells), np.int64)
        days[list(readings)] = [found[order] for found in readings.values()]
        return days[firsts]

    def _refusal(
        self, block: Block, readings: dict[int, Readings], order: str, wrong: list[int]
    ) -> InputError:
        """The error about all the cells that `order` does not read."""
        first = block.first_of(wrong)
        if found := self._readings(text(_without_time(block.cells[first]))):
            other = next(iter(found))
            unlike = next(index for index, each in readings.items() if order in each and other not in each)
            complaint = (
                f", {_ORDER_NAMES[other]}, but {block.place(unlike)}, {_ORDER_NAMES[order]}: "
                "correct the one that is wrong"
            )
        elif text(block.cells[first]):
            fix = f"check --date-format, which is {self._format!r}" if self._format else _FORMAT_HELP
            complaint = f", which is not a date: correct it, or {fix}"
        else:
            complaint = ": fill in the date, or delete the row if it is not a sale"
        return InputError(f"{block.place(first)}{complaint}{block.others(wrong, first)}")


_FORMAT_HELP = "give the spelling with --date-format, such as %d/%m/%Y for 31/01/2024"
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _order(readings: dict[int, Readings], tokens: dict[int, list[str]], place: Place) -> str:
    """The one order that reads every date."""
    orders = [order for order in _ORDERS if all(order in found for found in readings.values())]
    # Taking the day for a two-digit year scatters one month's sales over three decades.
    spans = {order: np.ptp([found[order] for found in readings.values()]) for order in orders}
    orders = [order for order in orders if spans[order] <= _DECADE] or orders
    for index, found in readings.items():
        meanings = {found[order]: order for order in orders}
        # Beside a month's name, a year of two digits comes last.
        if len(meanings) > 1 and not any(months_in([word]) for word in tokens[index] if word.isalpha()):
            year = "%Y" if any(len(token) == 4 for token in tokens[index] if token.isdecimal()) else "%y"
            choices = (
                f"--date-format {'/'.join(year if field == 'y' else f'%{field}' for field in order)} "
                f"for {date.fromordinal(day):%d %B %Y}"
                for day, order in meanings.items()
            )
            raise InputError(
                f"{place(index)}, and no date in the file tells day from month: give {', or '.join(choices)}"
            )
    return orders[0]


def _refuse_half_converted(readings: dict[int, Readings], order: str, place: Place) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
    converted: dict[int, date] = {}
    left: dict[int, date] = {}
    for index, found in readings.items():
        in_any_order = found == dict.fromkeys(_ORDERS, found[order])
        (converted if in_any_order else left)[index] = date.fromordinal(found[order])
    if len({day.month for day in converted.values()}) > 2 and max(
        day.day for day in converted.values()
    ) <= 12 < min((day.day for day in left.values()), default=0):
        raise InputError(
            f"{place(next(iter(converted)))}, but {place(next(iter(left)))}. Only days up to the 12th have "
            "the first spelling, so a spreadsheet has swapped their day and month: use the export as it was "
            "before a spreadsheet saved it"
        )


def _checked_format(date_format: str) -> str:
    pattern = date_format if isinstance(date_format, str) else ""
    if "%" not in pattern:
        pattern = re.sub("|".join(_SHORTHANDS), lambda found: _SHORTHANDS[found[0]], pattern.upper())
    # strptime reads the unpadded numbers that these codes write, but does not know the codes.
    pattern = re.sub("%[-#]", "%", pattern)
    probe = datetime(2024, 1, 1)
    with suppress(ValueError, re.error):
        day = _TIME_FORMAT.sub("", pattern)
        # From Python 3.13 on, strptime warns of a day without a year.
        if re.search("%[YyGcx]", day) and datetime.strptime(probe.strftime(day), day) == probe:
            return pattern
    raise InputError(f"date_format is {checks.shown(date_format)}, which cannot spell a date: {_FORMAT_HELP}")
