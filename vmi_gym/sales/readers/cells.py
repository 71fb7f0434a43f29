"""Cells and rows as the readers give them, and the text that a cell stands for."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence

from vmi_gym.support import checks

# A workbook's numbers stay floats, so that no decimal mark has to be found for them.
Cell = str | float
# A row's line in the file, from 1, and its cells.
Row = tuple[int, list[Cell]]
Rows = Iterator[Row]
# From a cell's index in some list to the start of a message: "line 7: Qty is 'n/a'".
Place = Callable[[int], str]
# Whether a cell is of the kind that each row of the table has, such as a date in a table of sales.
IsKey = Callable[[Cell], bool]

# Colour codes, control characters, and the marks of direction and zero width that pasted text brings along.
_UNSEEN = re.compile(
    "\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069"
    "\ud800-\udfff\ufeff]"
)
_TOTAL = re.compile(r"\b((sub|grand)?totals?|totale|totaal|sum|summe|gesamt\w*)\b", re.IGNORECASE)


def text(cell: Cell) -> str:
    """A cell as a person sees it: one line, with single spaces."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _UNSEEN.sub("", cell))
    return " ".join(cell.split())


def folded(cell: Cell) -> str:
    """What two spellings of one name have in common, whatever their letter case and spacing."""
    return unicodedata.normalize("NFKC", text(cell)).casefold()


def bare(cell: Cell) -> str:
    """A name's letters and digits alone. Names that share them may be one name, mistyped."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", folded(cell))))


def filled(cells: Iterable[Cell]) -> list[str]:
    """The text of the cells that are not blank."""
    return list(filter(None, map(text, cells)))


def says_total(cell: Cell) -> bool:
    return isinstance(cell, str) and _TOTAL.search(cell) is not None


def listed(values: Sequence[object], most: int = 12) -> str:
    """Names or lines as a message lists them: quoted, and not too many."""
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(checks.shown, values[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
