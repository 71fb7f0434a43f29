"""Whether a column's values behave like units sold, and whether the rows that are added up are alike.

A column that is not named for a quantity is asked about if its values only rise, count up, never repeat or
are all huge, as identifiers do; fall from day to day, as a stock does; or have cents, as money does. These
rules cannot catch everything, such as whole-number prices under a neutral name.
"""

import datetime
import shlex

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.block import Block
from vmi_gym.sales.readers.cells import filled, folded, listed
from vmi_gym.sales.readers.column_names import means
from vmi_gym.support import checks

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Fewer values or changes than this can make any pattern by chance.
_FEWEST = 10


def odd_course(values: Floats, days: Integers, sites: Integers) -> str | None:
    """What the values do over time, as the end of a sentence, if sales would not."""
    span = int(np.ptp(days)) + 1
    slots, slot = np.unique(sites * span + (days - days.min()), return_inverse=True)
    changes = np.diff(np.bincount(slot, values) / np.bincount(slot))[np.diff(slots // span) == 0]
    count, falls = np.count_nonzero(changes), np.count_nonzero(changes < 0)
    if count < _FEWEST:
        return None
    if falls <= 0.03 * count:
        return "only rise, like receipt numbers or a running total"
    # Between independent values, the number of falls has a variance of (changes + 2) / 12.
    if falls > max(0.7 * count, count / 2 + 3.5 * np.sqrt((count + 2) / 12)):
        return "fall from day to day, like a stock"
    return None


def odd_values(values: Floats, may_be_fractions: bool) -> str | None:
    """What the values, in the order of the file, are like, as the end of a sentence, if not like sales."""
    sold = np.abs(values[values != 0])
    if len(sold) < _FEWEST:
        return None
    if (sold % 1).any():
        in_cents = np.allclose(100 * sold, np.rint(100 * sold), rtol=0, atol=1e-4)
        like_money = in_cents and np.mean(sold % 1 > 0) > 0.25 and not may_be_fractions
        return "have cents, like money" if like_money else None
    steps = np.diff(sold)
    counts_up = np.count_nonzero(steps == 1) >= max(0.9 * np.count_nonzero(steps), len(sold) / 5, _FEWEST)
    # Were the values drawn evenly from their range, this many pairs would be equal.
    never_repeats = len(sold) ** 2 / (2 * np.ptp(sold) + 2) > 7 and len(np.unique(sold)) == len(sold)
    return "look like identifiers" if counts_up or never_repeats or sold.min() >= 10**5 else None


def calendar_columns(table: Floats, days: Integers) -> list[int]:
    """The columns of `table` that follow from each row's day, or count the rows, whatever their names."""
    dates = [datetime.date.fromordinal(day) for day in days.tolist()]
    if len(dates) < _FEWEST:
        return []
    # The year, month, day, day of the year, ISO year and week, and the weekday from Monday and from Sunday.
    codes = "%Y %m %d %j %G %V %u %w"
    parts = np.array([date.strftime(codes).split() for date in dates], int).T
    month, weekday, from_sunday = parts[1], parts[-2], parts[-1]
    parts = np.vstack([parts, (month + 2) // 3, weekday - 1, from_sunday + 1, weekday > 5, weekday <= 5])
    found = [
        column
        for column, values in enumerate(table.T)
        if (parts == values).all(axis=1).any() or (np.diff(values[np.argsort(days)]) == 1).all()
    ]
    # A site may sell 1 on each day of January, so a constant counts only beside a column that varies.
    return found if np.ptp(table[:, found], axis=0).any() else []


def mixtures(labels: list[Block], kept: NDArray[np.bool_], days: Integers, sites: Integers) -> list[str]:
    """A note on the columns whose different values are added up at one site.

    A column that is not named for products counts only if its values differ within a day.
    """
    mixed = []
    for block in labels:
        name, held = block.labels[0], block.of_rows(kept)
        _, firsts, kinds = np.unique(
            [folded(cell) for cell in held.cells], return_index=True, return_inverse=True
        )
        groups = sites if means("product", name) else sites * (days.max() + 1) + days
        pairs = np.unique(groups * len(firsts) + kinds[held.codes[:, 0]])
        if len(pairs) > len(np.unique(pairs // len(firsts))):
            mixed.append((name, filled(held.cells[index] for index in firsts.tolist())))
    if not mixed:
        return []
    columns = "; ".join(f"{checks.shown(name)} has {listed(values, most=4)}" for name, values in mixed)
    name, values = mixed[0]
    return [
        f"Different rows are added up: {columns}. A route carries one product, so if these are products, "
        f"keep one, as --where {shlex.quote(f'{name}={values[0]}')} does."
    ]
