"""The options for reading a sales file, checked."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from vmi_gym.sales import limits
from vmi_gym.sales.readers.quantities import MARKS
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

# The months in each calendar cycle.
MONTHS = {"month": 1, "quarter": 3, "year": 12}


@dataclass
class Options:
    """The arguments of `read_sales`, which explains them.

    Attributes:
        remembered: Whether they come from an earlier fit. A site or value that they name may then be gone.
        visited: A visiting day of an earlier fit. It stands in for `start` where the cycles allow one.
    """

    every: int | str
    date: str | None = None
    site: str | None = None
    quantity: str | None = None
    stock: str | None = None
    where: Any = None
    skip: Any = None
    unit: float = 1
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    start: Any = None
    remembered: bool = field(default=False, kw_only=True)
    visited: datetime.date | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.where, Mapping | None):
            raise InputError(
                f"where is {checks.shown(self.where)}: give a mapping, such as {{'Product': 'Water'}}"
            )
        self.every = _checked_every(self.every)
        self.unit = checks.number("unit", self.unit, limits.QUANTITY, limits.LEAST_UNIT)
        self.start = _checked_start(self.start, self.every) if self.start else None
        if self.decimal is not None:
            mark = {".": "point", ",": "comma"}.get(str(self.decimal), self.decimal)
            self.decimal = checks.choice("decimal", mark, MARKS)
        for name in ("date", "site", "quantity", "stock", "encoding", "sheet"):
            if getattr(self, name) is not None:
                setattr(self, name, str(getattr(self, name)))
        self.where = {str(column): _texts(values) for column, values in (self.where or {}).items()}
        self.skip = _texts(() if self.skip is None else self.skip)

    @classmethod
    def names(cls) -> list[str]:
        return [each.name for each in fields(cls) if not each.kw_only]

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, as plain values."""
        values = {name: getattr(self, name) for name in self.names()}
        return {name: value for name, value in values.items() if value and (name, value) != ("unit", 1)}


def _checked_every(every: Any) -> int | str:
    if isinstance(every, str):
        word = every.strip().lower()
        if word in ("week", *MONTHS):
            return word
        try:
            every = float(word)
        except ValueError:
            raise InputError(
                f"every is {checks.shown(every)}: give a number of days, or week, month, quarter or year"
            ) from None
    return checks.whole("every", every, limits.DAYS_IN_CYCLE, least=1)


def _checked_start(start: Any, every: int | str) -> str:
    if every in MONTHS:
        raise InputError(f"cycles of a {every} follow the calendar: leave out --start")
    try:
        return str(datetime.datetime.fromisoformat(str(start).strip()).date())
    except ValueError:
        raise InputError(
            f"start is {checks.shown(start)}: give a visiting day as year, month and day, such as 2025-01-31"
        ) from None


def _texts(values: Any) -> list[str]:
    return list(map(str, values if isinstance(values, list | tuple | set | frozenset) else [values]))
