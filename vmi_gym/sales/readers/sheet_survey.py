"""What a sheet's XML says that calamine does not: errors, formulas without a value, hidden rows, and size.

Calamine shows #N/A as a blank, says nothing of formulas or hidden rows, and takes memory for the whole
rectangle around the cells without asking. openpyxl tells these things, but takes about 30 s for a million
rows, where these searches take 1 s. Even a bare pass of the standard library's XML parser takes 3 s.
"""

import re
import zipfile
from collections import defaultdict
from itertools import product

from vmi_gym.sales.readers.cells import counted, listed
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

# By line and column, what stands in the cells that have no value.
Faults = dict[int, dict[int, str]]

_CHUNK = 2**22
_COLUMN = re.compile(rb' r="([A-Z]+)\d+"[^>/]*>')
_ROW = re.compile(rb'row r="(\d+)"')
_HIDDEN = re.compile(rb'row( [^<>]*hidden="(?:1|true)"[^<>]*)(?<!/)>')
_ERROR = re.compile(rb'c( [^<>]*t="e"[^<>]*)>(?:<[^<>]*f\b[^<>]*>(?:[^<]*</[^>]*>)?)?<[\w:]*v>([^<]*)')
_FORMULA = re.compile(rb"c( [^<>]*)><f([^<>]*?)(?:/>|>([^<]*)</f>)(?:<v>([^<]*)</v>|<v ?/>)?</c>")
_REFERENCE = re.compile(rb' r="([A-Z]*)(\d+)"')
_RANGE = re.compile(rb't="array" ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
# A spreadsheet calculates before it saves. A program that cannot leaves one of these for it.
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcOnSave="(?:0|false)"')
_MOST_OF_AN_ARRAY = 2**20


def survey(archive: zipfile.ZipFile, part: str, notes: list[str]) -> tuple[int, Faults]:
    """The number of cells in a sheet's rectangle, and its faults."""
    faults: Faults = defaultdict(dict)
    zeros: dict[int, dict[int, str]] = defaultdict(dict)
    calculated, hidden = set(), []
    columns, lines, rest = {b"A"}, 1, b""
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            whole, _, rest = (rest + chunk).rpartition(b"row>")
            columns.update(_COLUMN.findall(whole))
            lines = max([lines, *map(int, _ROW.findall(whole))])
            if b'hidden="1"' in whole or b'hidden="true"' in whole:
                hidden += [_REFERENCE.search(attributes) for attributes in _HIDDEN.findall(whole)]
            for attributes, shown in _ERROR.findall(whole) if b't="e"' in whole else ():
                line, column = _place(attributes, shown)
                faults[line][column] = shown.decode()
            for attributes, kind, formula, value in _FORMULA.findall(whole) if b"<f" in whole else ():
                if value not in (b"", b"0") or b't="str"' in attributes:
                    calculated.update(_REFERENCE.findall(attributes + b' r="A0"')[0][:1])
                    continue
                for line, column in _filled_by(kind) or [_place(attributes, b"=" + formula)]:
                    if value:
                        zeros[column][line] = f"={formula.decode() or '…'}"
                    else:
                        faults[line][column] = f"={formula.decode() or '…'}"
    if hidden:
        notes.append(
            f"Rows that a filter or a user has hidden are counted, {counted(len(hidden), 'row')} in all: "
            f"line {listed([int(found[2]) for found in hidden if found])}. To leave sales out, use --where."
        )
    marked = _NEVER_CALCULATED.search(archive.read("xl/workbook.xml")) is not None
    _judge_zeros(zeros, set(map(_column, calculated)), marked, faults, notes)
    return lines * (max(map(_column, columns)) + 1), faults


def _judge_zeros(
    zeros: dict[int, dict[int, str]], calculated: set[int], marked: bool, faults: Faults, notes: list[str]
) -> None:
    """XlsxWriter stores 0 for a formula unless it is given the value, and LibreOffice may keep that 0."""
    doubtful: set[int] = set()
    for column, formulas in zeros.items():
        if marked and column not in calculated:
            for line, formula in formulas.items():
                faults[line][column] = formula
        elif marked or not calculated:
            doubtful.update(formulas)
    if doubtful:
        notes.append(
            f"Formulas that may never have been calculated are read as 0: line {listed(sorted(doubtful))}. "
            "If that is wrong, recalculate the workbook in a spreadsheet, and save it."
        )


def _column(letters: bytes) -> int:
    """The index of column A, B, …, from 0."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1])) - 1


def _place(attributes: bytes, shown: bytes) -> tuple[int, int]:
    if (reference := _REFERENCE.search(attributes)) is None:
        raise InputError(f"a cell holds {checks.shown(shown.decode())}: correct it")
    return int(reference[2]), _column(reference[1])


def _filled_by(kind: bytes) -> list[tuple[int, int]]:
    """The cells of an array formula, of which only the first holds the formula."""
    if (found := _RANGE.search(kind)) is None:
        return []
    lines, columns = range(int(found[2]), int(found[4]) + 1), range(_column(found[1]), _column(found[3]) + 1)
    return list(product(lines, columns)) if len(lines) * len(columns) <= _MOST_OF_AN_ARRAY else []
