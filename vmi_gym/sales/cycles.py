"""Cutting a file's time into cycles, each of so many days or of calendar months.

A file of weekly or monthly totals has periods of its own. A cycle must hold a whole number of them, or
a constant demand would seem to swing.
"""

import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.cells import counted
from vmi_gym.sales.readers.options import MONTHS, Options
from vmi_gym.sales.readers.periods import first_days, months_of
from vmi_gym.sales.readers.records import Records
from vmi_gym.support.errors import InputError

Days = NDArray[np.int64]

# The share of a file's dates that must keep to a step for the file to have periods of its own.
_REGULAR = 0.9


class _Step(NamedTuple):
    """A length of time, in days or in months. One of the two is 0."""

    days: int = 0
    months: int = 0


_NAMED = {"day": _Step(1), "week": _Step(7)} | {name: _Step(0, months) for name, months in MONTHS.items()}


def described(every: int | str) -> str:
    """Return the length `every` in words: "7 days", or "a month"."""
    return counted(every, "day") if isinstance(every, int) else f"a {every}"


def cycle_starts(first: int, every: int | str, cycles: int) -> Days:
    """Return the first day of each of `cycles` cycles of length `every` from day `first`, and of the next."""
    step, places = _step(every), np.arange(cycles + 1)
    if step.days:
        return first + step.days * places
    return first_days(months_of(np.array(first)) + step.months * places)


def cut_into_cycles(records: Records, options: Options, notes: list[str]) -> Days:
    """Return the first day of each whole cycle in `records`, and the day after the last."""
    every = options.every
    days, cycle = np.unique(records.days), _step(every)
    own = _NAMED[records.period] if records.period else _own_step(days)

    def shown(index: int) -> str:
        entries = np.broadcast_to(records.days == days[index], records.quantities.shape)
        return records.place(int(entries.argmax()))

    _require_whole_periods(own, every, records.dated)
    first, after = int(days[0]), int(days[-1]) + 1
    if own.months:
        ends = months_of(days[[0, -1]]) // own.months + np.array([0, 1])
        first, after = first_days(ends * own.months).tolist()
    elif records.period or every == "week":
        after += own.days - 1
    if cycle.days:
        starts = np.arange(first + _days_to_visit(first, own, records.dated, options), after + 1, cycle.days)
    else:
        ends = months_of(np.array([first - 1, after])) // cycle.months + 1
        starts = first_days(np.arange(*ends) * cycle.months)
    if len(starts) < 2:
        moved = bool(cycle.days and (options.start or options.visited))
        raise InputError(
            f"the dates run from {shown(0)} to {shown(-1)}, which is less than one cycle of "
            f"{described(every)}{' from a visiting day' * moved}: export a longer time, or lower --every"
        )
    if early := int(starts[0]) - first:
        notes.append(f"The first cycle has only its last {counted(early, 'day')}, and is dropped.")
    if spare := after - starts[-1]:
        length = int(np.ptp(cycle_starts(starts[-1], every, 1)))
        weekly = " If each row is a whole week's total, --every week keeps it." * (own == cycle == _Step(7))
        notes.append(f"The last cycle has only {spare} of its {length} days, and is dropped.{weekly}")
    if len(days) > 2:
        gaps, length = np.diff(days), cycle.days or 28 * cycle.months
        widest = int(gaps.argmax())
        silence = f"the file has no row between {shown(widest)} and {shown(widest + 1)}"
        if gaps[widest] > max(366, 10 * length, (after - first) / 2):
            raise InputError(f"{silence}, which is most of its time: correct the date, or delete those rows")
        if gaps[widest] > max(2 * length, 7, 2 * np.median(gaps)):
            notes.append(f"Check the dates: {silence}, and that time counts as no sales.")
        if own == _Step(1) and (gaps.min() > length or cycle.days % np.gcd.reduce(gaps)):
            notes.append(
                f"The dates are at least {gaps.min()} days apart, so cycles of {described(every)} hold "
                "unequal numbers of them, and demand will seem to vary more than it does: change --every."
            )
    return starts


def _days_to_visit(first: int, own: _Step, dated: bool, options: Options) -> int:
    """The days from the file's `first` day to the next visiting day, where cycles are counted in days."""
    visit = datetime.date.fromisoformat(options.start) if options.start else options.visited
    wait = (visit.toordinal() - first) % _step(options.every).days if visit else 0
    if dated and wait % own.days == 0:
        return wait
    if options.start:
        why = f"falls inside one of the file's periods of {own.days} days" if dated else "the file lacks"
        raise InputError(f"start is {options.start}, a date that {why}: leave out --start")
    return 0


def _step(every: int | str) -> _Step:
    return _Step(every) if isinstance(every, int) else _NAMED[every]


def _own_step(days: Days) -> _Step:
    """The step that the different dates of a file keep to, or one day."""
    if len(days) < 3:
        return _Step(1)
    months, gaps = months_of(days), np.diff(days)
    usual = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    in_months = round(usual / 30.4)
    monthly = usual >= 28 and in_months in (1, 2, 3, 4, 6, 12) and np.mean(np.diff(months) > 0) >= _REGULAR
    same_day = np.ptp(days - first_days(months)) == 0 or np.ptp(first_days(months + 1) - days) == 0
    if monthly and same_day:
        return _Step(0, in_months)
    # Sales on every second or third day may be just that, and have a note.
    if len(days) > 3 and usual >= 7 and np.mean(gaps % usual == 0) >= _REGULAR:
        return _Step(usual)
    return _Step(0, in_months) if monthly and len(days) > 5 else _Step(1)


def _require_whole_periods(own: _Step, every: int | str, dated: bool) -> None:
    cycle = _step(every)
    if own.months:
        fits = cycle.months and cycle.months % own.months == 0
        fix = next(name for name, months in MONTHS.items() if months % own.months == 0)
    else:
        fits = cycle.days % own.days == 0 if cycle.days else own.days == 1 and dated
        fix = f"{own.days}, or a multiple of it" if own.days > 1 else "with a number of days"
    if not fits:
        length = counted(own.months, "month") if own.months else counted(own.days, "day")
        raise InputError(
            f"the file's {'dates are' if dated else 'periods have no dates, and are'} {length} apart, so "
            f"cycles of {described(every)} would split its own periods, and demand would seem to vary more "
            f"than it does: give --every {fix}"
        )
