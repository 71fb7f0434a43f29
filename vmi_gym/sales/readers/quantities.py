"""Numbers as exports spell them. One decimal mark must read every quantity of a file."""

import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales import limits
from vmi_gym.sales.readers.block import Block
from vmi_gym.sales.readers.cells import Cell, text
from vmi_gym.support.errors import InputError

MARKS = {"point": ".", "comma": ","}

# Groups of two are India's. A group never starts with 0, which is what shows 0,565 to be a fraction.
_SPELLINGS = {
    name: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other} '’])(?:[0-9]{{2,3}}(?P=gap))*[0-9]{{3}})"
        rf"(?:[{mark}](?P<fraction>[0-9]*))?(?P<power>[eE][-+]?[0-9]+)?"
    )
    for (name, mark), other in zip(MARKS.items(), ",.", strict=True)
}
_PLAIN = {name: re.compile(rf"[0-9]+(?:[{mark}][0-9]+)?") for name, mark in MARKS.items()}
# Accounts write -3 as (3), and SAP as 3-.
_NEGATIVE = re.compile(r"[-−] ?(.+)|\((.+)\)|(.+)-")
_FORMULA = re.compile(r"=[^\"]|#(N/A|[A-Z/0]+[!?])")


def number(cell: Cell, decimal: str) -> float | None:
    """The cell's value under this decimal mark, or `None` if it has none."""
    if isinstance(cell, float):
        return cell if cell == cell else None
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    spelt = unicodedata.normalize("NFKC", text(cell))
    negative = _NEGATIVE.fullmatch(spelt)
    parts = _SPELLINGS[decimal].fullmatch(
        negative[negative.lastindex or 0] if negative else spelt.lstrip("+")
    )
    if parts is None or not (parts["whole"] or parts["fraction"]):
        return None
    whole = parts["whole"].replace(parts["gap"] or " ", "")
    value = float(f"{whole}.{parts['fraction'] or 0}{parts['power'] or ''}")
    return -value if negative else value


def is_number(cell: Cell) -> bool:
    return any(number(cell, decimal) is not None for decimal in MARKS)


def stands_for_number(cell: Cell) -> bool:
    """Whether a cell is a number, or a spreadsheet's formula or error in the place of one."""
    return is_number(cell) or _FORMULA.match(text(cell)) is not None


def read_quantities(block: Block, decimal: str | None, usual: str | None) -> NDArray[np.float64]:
    """The value of each of the block's cells, and NaN for a blank one.

    `decimal` is the user's mark. `usual` is the one that this kind of file has unless a cell shows otherwise.
    """
    cells, place = block.cells, block.place
    blank = np.array([not text(cell) for cell in cells], bool)
    readings = {
        mark: np.array([number(cell, mark) for cell in cells], float)
        for mark in ([decimal] if decimal else MARKS)
    }
    unread = {mark: np.isnan(values) & ~blank for mark, values in readings.items()}
    if wrong := np.flatnonzero(np.all(list(unread.values()), axis=0)).tolist():
        index = block.first_of(wrong)
        under = f" with a decimal {decimal}" if is_number(cells[index]) else ""
        fix = "write the number alone, or leave the cell blank if nothing was recorded"
        if text(cells[index]).startswith("="):
            fix = (
                "the formula was never calculated, so open the file in a spreadsheet, recalculate all of it "
                "(Ctrl+Shift+F9 in LibreOffice) and save it"
            )
        raise InputError(f"{place(index)}, which is not a number{under}: {fix}{block.others(wrong, index)}")
    possible = [mark for mark in readings if not unread[mark].any()]
    if not possible:
        raise InputError(
            f"{place(int(unread['comma'].argmax()))}, with a decimal point, but "
            f"{place(int(unread['point'].argmax()))}, with a decimal comma: use one mark throughout"
        )
    values = readings[possible[0]]
    for index in np.flatnonzero((values != readings[possible[-1]]) & ~blank).tolist():
        if usual is None or MARKS[usual] not in text(cells[index]):
            raise InputError(
                f"{place(index)}, which is {readings['point'][index]:.15g} with a decimal point and "
                f"{readings['comma'][index]:.15g} with a decimal comma, and no other cell shows which: "
                "give --decimal point or --decimal comma"
            )
        values = readings[usual]
    for index in np.flatnonzero(np.abs(values) > limits.QUANTITY).tolist():
        raise InputError(
            f"{place(index)}, which is over the limit of {limits.QUANTITY:,.0f}: check that this is the "
            "column of quantities, or name that with --quantity"
        )
    return values
