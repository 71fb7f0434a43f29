"""A sales file as a table: its header, found below any titles, and the rows under it."""

import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, islice
from pathlib import Path

from vmi_gym.sales import limits
from vmi_gym.sales.readers.cells import Cell, IsKey, Row, Rows, bare, filled, folded, listed, text
from vmi_gym.sales.readers.column_names import calendar_part, means
from vmi_gym.sales.readers.dates import DateReader
from vmi_gym.sales.readers.periods import period_of
from vmi_gym.sales.readers.quantities import is_number
from vmi_gym.sales.readers.text_file import read_csv
from vmi_gym.sales.readers.workbook import read_workbook
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.files import PathLike, expanded

# The cells that show what kind of column they are in.
_ENOUGH = 40
_BYTES_A_SECOND, _ZIP_BYTES_A_SECOND = 12e6, 3e6
_ZIP = b"PK\x03\x04"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"<!": "a web page",
    b"<html": "a web page",
    b"<table": "a web page",
    b"<?xml": "XML",
    b'{"': "JSON",
    b"[{": "JSON",
}


@dataclass(frozen=True)
class Table:
    """A header and the rows under it.

    Attributes:
        names: The header's cells. A column without a name has "".
        head: The first rows, each as long as `names`.
        rows: Every row, those of `head` too. It can be read once.
        separator: That of a CSV file, or `None` for a workbook.
        line: The header's line in the file.
    """

    names: list[str]
    head: list[list[Cell]]
    rows: Rows
    separator: str | None
    line: int

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def listed(self, columns: Iterable[int]) -> str:
        return listed([self.label(column) for column in columns], most=40)

    @cached_property
    def samples(self) -> list[list[str]]:
        """The cells of `head` that are not blank, by column."""
        return [filled(column) for column in zip(*self.head, strict=True)]

    def mostly(self, column: int, holds: Callable[[str], object]) -> bool:
        """Whether at least half a column's first cells pass, so that a few bad ones do not hide its kind."""
        votes = [bool(holds(cell)) for cell in self.samples[column][:_ENOUGH]]
        return 2 * sum(votes) >= len(votes) > 0

    def find(self, option: str, name: str) -> int:
        """The column that an option names, in any letter case."""
        columns = range(len(self.names))
        for spelling in (str, folded, bare):
            found = [column for column in columns if spelling(self.label(column)) == spelling(name)]
            if len(found) == 1:
                return found[0]
            if found and spelling is not bare:
                raise InputError(
                    f"{option} is {checks.shown(name)}, and {len(found)} columns have that name: rename one"
                )
        raise InputError(
            f"{option} is {checks.shown(name)}, which is not a column. "
            f"Choose from: {listed(filled(self.names), 40)}"
        )


def reading_seconds(path: PathLike) -> float:
    """Roughly how long the file takes to read, or 0 if there is none."""
    with suppress(OSError, ValueError):
        if (file := expanded(path)).is_file():
            return file.stat().st_size / (
                _ZIP_BYTES_A_SECOND if zipfile.is_zipfile(file) else _BYTES_A_SECOND
            )
    return 0.0


@contextmanager
def open_rows(
    path: Path, sheet: str | None, encoding: str | None, is_key: IsKey, notes: list[str]
) -> Iterator[tuple[Rows, str | None]]:
    """The rows of a CSV or xlsx file, and the separator of a CSV file. `is_key` tells sheet and separator."""
    try:
        file = path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', error)}): check the path") from None
    with file:
        if os.fstat(file.fileno()).st_size > limits.FILE_BYTES:
            raise InputError(f"the file is over the limit of {limits.FILE_BYTES // 2**30} GiB: export less")
        start = file.peek(8)
        for mark, kind in _FOREIGN.items():
            if start.startswith(mark):
                raise InputError(f"this is {kind}: save it as CSV, or as xlsx without a password")
        if start.startswith(_ZIP):
            yield read_workbook(file, sheet, is_key, notes), None
        elif sheet is not None:
            raise InputError(f"sheet is {checks.shown(sheet)}, but this is not a workbook: leave out --sheet")
        else:
            yield read_csv(file, encoding, is_key, notes)


@contextmanager
def open_table(
    path: Path, sheet: str | None, encoding: str | None, dates: DateReader, named: set[str], notes: list[str]
) -> Iterator[Table]:
    """The table in a CSV or xlsx file. `named` holds the folded names of columns that the user has given."""
    with open_rows(path, sheet, encoding, dates.is_date, notes) as (rows, separator):
        head = list(islice((row for row in rows if filled(row[1])), limits.HEAD_ROWS))
        top = _header(head, dates, named)
        if top:
            lines = listed([line for line, _ in head[:top]])
            notes.append(f"The header is on line {head[top][0]}. Passed over as titles: line {lines}.")
        names, below = list(map(text, head[top][1])), head[top + 1 :]
        if not below:
            raise InputError(
                f"there are no rows under the header on line {head[top][0]}: export the sales again"
            )
        padding: list[Cell] = [""] * len(names)
        first_rows = [(cells + padding)[: len(names)] for _, cells in below]
        yield Table(names, first_rows, chain(below, rows), separator, head[top][0])


def _header(head: list[Row], dates: DateReader, named: set[str]) -> int:
    """The index of the row that names the columns."""
    if not head:
        raise InputError("the file is empty: export the sales again")
    rows = [filled(cells) for _, cells in head]
    dated = [sum(map(dates.is_date, row)) for row in rows]
    across = dated.index(most := max(dated))
    # A row with far more dates than any below it heads a table that has one column a date.
    side_by_side = "ddd" in "".join(" d"[dates.is_date(cell)] for cell in rows[across])
    if side_by_side and most > 4 * max(dated[across + 1 :], default=0):
        return across
    sales = [dated[index] > 0 and any(map(is_number, row)) for index, row in enumerate(rows)]
    first_sale = sales.index(True) if any(sales) else len(rows)

    def merit(index: int) -> tuple[int, bool, int]:
        labels = {folded(cell) for cell in rows[index]}
        cells = head[index][1]
        heads_dates = len(labels) > 1 and any(
            (means("date", text(cell)) and (dates.is_date(below, numbers=True) or period_of(below)))
            or (calendar_part(text(cell)) and (is_number(below) or period_of(below, "week")))
            for _, following in head[index + 1 : index + 4]
            for cell, below in zip(cells, following, strict=False)
        )
        # A table with one column a site often leaves its corner blank.
        return len(labels & named), heads_dates, len(labels) + (not text(cells[0]))

    # Details of the export, such as "Printed, 2024-02-05, Page, 1", can pass for a sale above the header.
    candidates = [
        index
        for index in range(len(rows))
        if not dated[index] and (index < first_sale or any(merit(index)[:2]))
    ]
    top = max(candidates, key=merit, default=None)
    if top is None:
        raise _headless(head[0])
    for above in compress(head[:top], dated):
        # A row that is laid out like the first one under the header is a sale, not a title.
        if any(_kinds(above, dates) == _kinds(below, dates) for below in head[top + 1 : top + 2]):
            raise _headless(above)
    return top


def _kinds(row: Row, dates: DateReader) -> list[tuple[int, bool, bool]]:
    return [
        (column, dates.is_date(cell), is_number(cell)) for column, cell in enumerate(row[1]) if text(cell)
    ]


def _headless(row: Row) -> InputError:
    return InputError(
        f"line {row[0]} looks like a sale, and no header stands above it: start the file with a row of "
        "column names, such as Date, Site, Quantity"
    )
