"""A sales file as records: a day, a site and a quantity each, however the file is laid out."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.block import Block
from vmi_gym.sales.readers.cells import Cell, bare, counted, folded, listed, text
from vmi_gym.sales.readers.column_names import means
from vmi_gym.sales.readers.columns import read_columns
from vmi_gym.sales.readers.dates import DateReader
from vmi_gym.sales.readers.layout import ONE, Layout, find_layout, which_quantity
from vmi_gym.sales.readers.options import Options
from vmi_gym.sales.readers.plausibility import calendar_columns, mixtures, odd_course, odd_values
from vmi_gym.sales.readers.quantities import is_number, read_quantities
from vmi_gym.sales.readers.table import open_table
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.limits import CUSTOMERS


@dataclass(frozen=True)
class Records:
    """Arrays that broadcast to (rows, columns of quantities).

    Attributes:
        names: The sites. `sites` holds indices into it.
        days: As `date.toordinal` counts them. A longer period stands for its first day.
        quantities: NaN for a blank cell, and 0 in a row that a filter leaves out.
        present: Whether the entry shows that the site's records had begun.
        stocks: The closing stocks, if they were asked for. NaN for a blank cell or a row that is left out.
        period: From "day" to "year", if the file says what its entries cover.
        dated: False if the periods are only numbered, so that `days` are of a made-up calendar.
        unmatched: What the options name and the file lacks, each with the choices that it has instead.
        files: Where several files were joined, the name of each row's.
    """

    names: list[str]
    lines: NDArray[np.int64]
    days: NDArray[np.int64]
    sites: NDArray[np.int64]
    quantities: NDArray[np.float64]
    present: NDArray[np.bool_]
    stocks: NDArray[np.float64] | None
    period: str | None
    dated: bool
    unmatched: dict[str, str]
    files: NDArray[np.object_] | None = None

    def place(self, entry: int) -> str:
        """The date and the line of an entry of the flattened quantities."""
        day, line = (
            np.broadcast_to(each, self.quantities.shape).flat[entry] for each in (self.days, self.lines)
        )
        where = f"line {line}" if self.files is None else f"line {line} of {self.files[entry]}"
        return f"{datetime.date.fromordinal(int(day))} ({where})" if self.dated else where


def read_records(path: Path, options: Options, notes: list[str]) -> Records:
    dates = DateReader(options.date_format)
    given = options.date, options.site, options.quantity, options.stock, *options.where
    named = {folded(name) for name in given if name not in (None, ONE)}
    with open_table(path, options.sheet, options.encoding, dates, named, notes) as table:
        wanted: dict[int, list[str]] = defaultdict(list)
        for name, values in options.where.items():
            wanted[table.find("where", name)] += values
        layout = find_layout(table, dates, options, wanted, notes)
        timing = layout.timing
        groups = [
            timing.in_rows,
            layout.keys if layout.site is None else [layout.site],
            layout.quantities,
            [] if layout.stock is None else [layout.stock],
            *([column] for column in (*wanted, *layout.labels)),
        ]
        when, who, sold, left, *others = read_columns(table, layout, groups, dates, notes)

    kept = np.ones(len(sold.lines), bool)
    unmatched: dict[str, str] = {}
    for block, values in zip(others, wanted.values(), strict=False):
        kept &= _matches(block, values, unmatched, notes)
    if not kept.all():
        # A row that is left out still shows that its site's records had begun, unless it lacks either.
        placed = _rows_with(when, lambda cell: any(map(str.isdecimal, text(cell))))
        rows = kept | (placed & (layout.site is None or _rows_with(who, text)))
        if rows.any():
            when, who, sold, left, *others = (each.of_rows(rows) for each in (when, who, sold, left, *others))
            kept = kept[rows]
    days, period = timing.read(table, when, dates)
    if not timing.dated:
        notes.append(f"The periods have numbers and no dates, and are read as {period}s.")
    if layout.site is not None:
        names, sites = _row_sites(who, notes)
    else:
        names = _column_sites(sold) if sold.labels and not timing.across else ["Sales"]
        sites = np.arange(len(names))[None]
    if layout.keys:
        _require_one_row_a_date(who, kept)
    known = {*map(folded, names), *(folded(table.label(column)) for column in range(len(table.names)))}
    for name in options.skip:
        if folded(name) not in known and not options.remembered:
            unmatched[f"skip is {checks.shown(name)}, which is neither a column nor a site"] = listed(names)
    if layout.site is not None:
        unwanted = set(map(folded, options.skip))
        kept &= np.array([folded(name) not in unwanted for name in names])[sites[:, 0]]

    # Where commas separate the cells, a point is not put between thousands.
    marks = options.decimal, "point" if table.separator == "," else None
    quantities = np.zeros((len(kept), max(len(sold.labels), 1)))
    quantities[kept] = _quantities(sold, kept, *marks, notes) if sold.labels else 1.0
    if layout.keys and timing.dated:
        calendar = calendar_columns(quantities[kept], days[kept, 0])
        if 0 < len(calendar) < len(names):
            notes.append(
                "Not read as sites, since they follow from the date or count the rows: "
                f"{listed([names[column] for column in calendar])}."
            )
            real = [column for column in range(len(names)) if column not in calendar]
            names, sites, quantities = [names[k] for k in real], sites[:, : len(real)], quantities[:, real]
            sold = replace(sold, codes=sold.codes[:, real], labels=names)
            layout = replace(layout, quantities=[layout.quantities[k] for k in real])
    notes.insert(0, f"Read with {layout.described(table)}.")
    present = np.ones(quantities.shape, bool)
    if sold.labels and (layout.site is None or timing.across):
        present = np.array([bool(text(cell)) for cell in sold.cells])[sold.codes]
    stocks = None
    if left.labels:
        stocks, left = np.full(quantities.shape, np.nan), left.of_rows(kept)
        stocks[kept] = read_quantities(left, *marks)[left.codes]

    row_days, row_sites = (np.broadcast_to(each[:, 0], kept.shape)[kept] for each in (days, sites))
    if len(sold.labels) == 1:
        _question_values(sold.labels[0], layout, quantities[kept, 0], row_days, row_sites, notes)
    if kept.any():
        notes += mixtures(others[len(wanted) :], kept, row_days, row_sites)
    lines = sold.lines[:, None]
    return Records(names, lines, days, sites, quantities, present, stocks, period, timing.dated, unmatched)


def _rows_with(block: Block, holds: Callable[[Cell], object]) -> NDArray[np.bool_]:
    """Which rows have a cell that passes. In a block without columns, all do."""
    passed = np.array([bool(holds(cell)) for cell in block.cells], bool)
    return np.logical_or(passed[block.codes].any(axis=1), not block.labels)


def _question_values(
    name: str,
    layout: Layout,
    values: NDArray[np.float64],
    days: NDArray[np.int64],
    sites: NDArray[np.int64],
    notes: list[str],
) -> None:
    """Ask about a guessed column that is unlike sales. Any other such column gets a note."""
    known = ~np.isnan(values)
    doubt = odd_course(values[known], days[known], sites[known]) if known.any() else None
    if layout.guessed:
        # The name of a column that is a site says nothing of its unit.
        if doubt := doubt or odd_values(values[known], means("measure", name) or bool(layout.keys)):
            raise which_quantity(checks.shown(name), f"the values of {checks.shown(name)} {doubt}")
        notes.append(
            f"That {checks.shown(name)} holds the units sold is a guess, as it is the only column of "
            f"numbers. Confirm it with --quantity, or give --quantity {ONE} if each row is one unit."
        )
    elif doubt:
        notes.append(f"Check that {checks.shown(name)} holds the units sold: its values {doubt}.")


def _matches(
    block: Block, values: Sequence[str], unmatched: dict[str, str], notes: list[str]
) -> NDArray[np.bool_]:
    """Which rows have one of `values`, in any letter case. A value that none has goes into `unmatched`."""
    wanted, held = set(map(folded, values)), list(map(folded, block.cells))
    for value in values:
        if folded(value) not in held:
            choices = listed(sorted(set(map(text, block.cells))), most=40)
            unmatched[f"no row has {checks.shown(value)} under {block.labels[0]}"] = choices
    similar = set(map(bare, values)) - {""}
    near = [k for k, cell in enumerate(held) if cell not in wanted and bare(cell) in similar]
    notes += [
        f"On {block.place(k)}, which is not quite a value of --where, so it is left out." for k in near[:3]
    ]
    return np.array([cell in wanted for cell in held])[block.codes[:, 0]]


def _column_sites(block: Block) -> list[str]:
    seen = set()
    for name in block.labels:
        if folded(name) in seen:
            raise InputError(f"two columns are named {checks.shown(name)}: give each site one column")
        seen.add(folded(name))
    return block.labels


def _require_one_row_a_date(keys: Block, kept: NDArray[np.bool_]) -> None:
    """Repeated dates are the sign of a row for each sale, with sites that go by number."""
    _, firsts, groups = np.unique(keys.codes[kept], axis=0, return_index=True, return_inverse=True)
    lines, originals = keys.lines[kept], firsts[groups.reshape(-1)]
    for row in np.flatnonzero(originals != np.arange(len(lines))):
        raise InputError(
            f"line {lines[row]} repeats the date of line {lines[originals[row]]}: if each row is a sale, "
            "give --site and --quantity; if each column is a site, keep one row for each date"
        )


def _row_sites(block: Block, notes: list[str]) -> tuple[list[str], NDArray[np.int64]]:
    """Each site under its commonest spelling, and the site of each row."""
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for index, (cell, rows) in enumerate(zip(block.cells, np.bincount(block.codes[:, 0]), strict=True)):
        if not text(cell):
            raise InputError(f"{block.place(index)}: fill in the site, or delete the row if it is a total")
        spellings[folded(cell)][text(cell)] += rows
        if len(spellings) > 10 * CUSTOMERS:
            raise InputError(
                f"{block.labels[0]} has over the limit of {10 * CUSTOMERS:,} different values: "
                "name the column of sites with --site, or export one route's sales"
            )
    names = [max(sorted(rows), key=rows.__getitem__) for rows in spellings.values()]
    if merged := sorted(name for name, rows in zip(names, spellings.values(), strict=True) if len(rows) > 1):
        notes.append(f"Spellings that differ only in letter case count as one site: {listed(merged)}.")
    numbering = {key: index for index, key in enumerate(spellings)}
    return names, np.array([numbering[folded(cell)] for cell in block.cells])[block.codes]


def _quantities(
    block: Block, kept: NDArray[np.bool_], decimal: str | None, usual: str | None, notes: list[str]
) -> NDArray[np.float64]:
    """The quantities of the kept rows."""
    if not kept.all():
        others = block.of_rows(~kept)
        if bad := [index for index, cell in enumerate(others.cells) if text(cell) and not is_number(cell)]:
            lines = others.lines[np.isin(others.codes, bad).any(axis=1)].tolist()
            notes.append(
                f"Rows that are left out have a quantity that is not a number: line {listed(lines)}."
            )
        block = block.of_rows(kept)
    values = read_quantities(block, decimal, usual)[block.codes]
    if refunds := block.lines[(values < 0).any(axis=1)].tolist():
        notes.append(
            f"Negative quantities in {counted(len(refunds), 'row')} are taken off the sales, as refunds: "
            f"line {listed(refunds)}."
        )
    return values
