"""One pass over a table that keeps the columns in use, with each different cell stored once."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from operator import itemgetter

import numpy as np

from vmi_gym.sales.readers.block import Block
from vmi_gym.sales.readers.cells import Cell, Row, counted, filled, listed, says_total, text
from vmi_gym.sales.readers.dates import DateReader
from vmi_gym.sales.readers.layout import Layout
from vmi_gym.sales.readers.periods import period_of
from vmi_gym.sales.readers.quantities import is_number
from vmi_gym.sales.readers.table import Table
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import require_memory

_BLANKS = frozenset(["", " "])
_CELLS_BETWEEN_CHECKS = 2**19
# Enough for a file's days, and little where each row has its own time.
_MOST_REMEMBERED = 10_000
# What the later steps take, for a cell and for a different cell.
_BYTES_A_CELL, _BYTES_A_VALUE = 80, 120
# In a column that is not read, these mark a row whose quantity is probably not a sale.
_NOT_SALE_WORDS = "total subtotal refund refunded return void voided cancelled canceled declined failed"
_NOT_SALES = frozenset(
    spelling for word in _NOT_SALE_WORDS.split() for spelling in (word, word.title(), word.upper())
)


def read_columns(
    table: Table, layout: Layout, groups: Sequence[Sequence[int]], dates: DateReader, notes: list[str]
) -> list[Block]:
    """A block for each group of columns. Only rows of sales are kept."""
    columns = [column for group in groups for column in group]
    # With one index, itemgetter would give a cell and not a tuple of them.
    width, pick = len(table.names), itemgetter(*columns, *columns[: len(columns) == 1])
    needed = {*columns} - {*layout.labels}
    numbering: dict[Cell, int] = defaultdict(count().__next__)
    codes, lines, short = array("i"), array("q"), array("q")
    others = _OtherRows(table, layout, dates)
    doubtful: dict[tuple[int, Cell], int] = {}
    next_check = _CELLS_BETWEEN_CHECKS
    for row in table.rows:
        line, cells = row
        if len(cells) != width:
            _require_width(table, row)
            if len(cells) <= max(needed) and table.separator and len(filled(cells)) > 1:
                short.append(line)
            cells += [""] * (width - len(cells))
        if others.take(row):
            continue
        if not _NOT_SALES.isdisjoint(cells):
            for column, cell in enumerate(cells[:width]):
                if cell in _NOT_SALES and column not in needed:
                    doubtful.setdefault((column, cell), line)
        codes.extend(map(numbering.__getitem__, pick(cells)))
        lines.append(line)
        if len(codes) > next_check:
            next_check += _CELLS_BETWEEN_CHECKS
            size = len(codes) * _BYTES_A_CELL + len(numbering) * _BYTES_A_VALUE
            require_memory(size, f"reading past line {line:,}", "export fewer rows, or daily totals")
    notes += others.notes()
    notes += [
        f"Rows with {cell!r} under {table.label(column)} are counted, from line {line} on. If they should "
        "not be, keep the others with --where."
        for (column, cell), line in doubtful.items()
    ]
    if not lines:
        raise InputError("no row under the header holds a sale: check --date, or export the sales again")
    if short:
        notes.append(f"Cells missing at the end of a row were read as blank: line {listed(short)}.")
    everything, matrix = list(numbering), np.frombuffer(codes, np.int32).reshape(len(lines), -1)
    parts = np.split(matrix, np.cumsum([len(group) for group in groups]), axis=1)[:-1]
    return [
        Block(everything, part, np.frombuffer(lines, np.int64), list(map(table.label, group))).of_rows(
            slice(None)
        )
        for group, part in zip(groups, parts, strict=True)
    ]


def _require_width(table: Table, row: Row) -> None:
    line, cells = row
    if table.separator is None or len(cells) < len(table.names):
        return
    last_named = max(column for column, name in enumerate(table.names) if name)
    if filled(cells[last_named + 1 :]):
        raise InputError(
            f"line {line} has {counted(len(cells), 'cell')}, but the header has {len(table.names)}: "
            f"put quotes around any name or number that holds a {table.separator!r}"
        )


class _OtherRows:
    """Tells the rows that are not sales: blank ones, bare dates, totals, the header again, and remarks."""

    def __init__(self, table: Table, layout: Layout, dates: DateReader) -> None:
        self._dates, self._names = dates, table.names
        self._date, self._across, self._site = layout.timing.columns[0], layout.timing.across, layout.site
        # The columns that make a row a sale. Where rows are counted, any but the date does.
        self._sold = layout.quantities or sorted({*range(len(table.names))} - {*layout.timing.columns})
        # A row is looked at more closely only if it is blank in this column.
        counted_rows = self._site is None and not layout.quantities and self._sold
        self._telling = self._sold[0] if counted_rows else self._site
        self._lines: dict[str, list[int]] = defaultdict(list)
        self._remark: Row | None = None
        self._passed: set[Cell] = set()

    def take(self, row: Row) -> bool:
        line, cells = row
        if self._across or (self._telling is not None and cells[self._telling] in _BLANKS):
            kind = self._kind_without_sale(cells)
            if kind:
                self._lines[kind].append(line)
            if kind or self._across:
                return bool(kind) or not filled(cells)
        date = cells[self._date]
        if date in self._passed and not self._remark:
            return False
        alone = cells.count("") >= len(cells) - 1
        # A date that starts and ends with a digit is no label.
        if alone or (isinstance(date, str) and not (date[:1].isdigit() and date[-1].isdigit())):
            blank = isinstance(date, str) and not date.strip()
            if (blank or alone) and not filled(cells):
                return True
            if kind := self._kind(cells, blank, alone):
                self._lines[kind].append(line)
                if kind == "remarks":
                    self._remark = self._remark or row
                return True
        if self._remark:
            line, cells = self._remark
            raise InputError(
                f"line {line} holds only {listed(filled(cells))}, which is not a date, and sales follow it: "
                "correct or delete the line"
            )
        if date != "" and len(self._passed) < _MOST_REMEMBERED:
            self._passed.add(date)
        return False

    def _kind_without_sale(self, cells: list[Cell]) -> str | None:
        sold = any(text(cells[column]) for column in self._sold)
        if not self._across:
            date = cells[self._date]
            dated = self._dates.is_date(date) or period_of(date) or is_number(date)
            return "dates without a site or a sale" if dated and not sold else None
        if not sold:
            return "rows without sales" if filled(cells) else None
        if (self._site is None or not text(cells[self._site])) and any(map(says_total, cells)):
            return "totals"
        first = self._sold[0]
        again = text(cells[first]) == self._names[first] and filled(cells) == filled(self._names)
        return "the header again" if again else None

    def _kind(self, cells: list[Cell], blank: bool, alone: bool) -> str | None:
        date = cells[self._date]
        if says_total(date) or (blank and any(map(says_total, cells))):
            return "totals"
        if date == self._names[self._date] and filled(cells) == filled(self._names):
            return "the header again"
        if alone and not (self._dates.is_date(date, numbers=True) or period_of(date)):
            spelt = filled(cells)[0]
            if any(map(str.isalpha, spelt)) or not any(map(str.isdigit, spelt)):
                return "remarks"
        return None

    def notes(self) -> list[str]:
        return [f"Passed over as {kind}: line {listed(lines)}." for kind, lines in self._lines.items()]
