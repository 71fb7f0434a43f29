"""The rows of an xlsx workbook's sheet.

Calamine reads the cells, and `sheet_survey` finds what it does not tell.
"""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain, islice, repeat
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from vmi_gym.sales import limits
from vmi_gym.sales.readers.cells import Cell, IsKey, Rows, folded, listed
from vmi_gym.sales.readers.sheet_survey import survey
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import require_memory

_BYTES_A_CELL = 32
# Other cells, which are dates, times and truth values, become text.
_KEPT = (str, float)
# Many rows share a date, and spelling it out is the slowest part of reading one.
_as_text = lru_cache(maxsize=4096, typed=True)(str)


def read_workbook(file: io.BufferedReader, sheet: str | None, is_key: IsKey, notes: list[str]) -> Rows:
    """The rows of the sheet of this name, or else of the only visible one that has keys."""
    with _intact():
        archive = zipfile.ZipFile(file)
        if (size := sum(part.file_size for part in archive.infolist())) > limits.FILE_BYTES:
            raise InputError(
                f"the workbook unzips to over the limit of {limits.FILE_BYTES // 2**30} GiB: export less"
            )
        require_memory(2 * size, "reading this workbook", "save the sheet as CSV")
        parts, visible = _sheets(archive)
        file.seek(0)
        workbook = CalamineWorkbook.from_filelike(file)

    def rows(name: str, notes: list[str] = notes) -> Rows:
        return _rows(workbook, archive, name, parts[name], notes)

    def has_keys(name: str) -> bool:
        head = islice(rows(name, []), limits.HEAD_ROWS)
        counts = [sum(map(is_key, cells)) for _, cells in head]
        return sum(count > 0 for count in counts) > 1 or sum(counts) > 3

    if sheet is not None:
        for name in parts:
            if folded(name) == folded(sheet):
                return rows(name)
        raise InputError(
            f"sheet is {checks.shown(sheet)}, which is not there. Choose from: {listed([*parts])}"
        )
    if len(visible) == 1:
        return rows(visible[0])
    tables = list(filter(has_keys, visible))
    if len(tables) != 1:
        raise InputError(f"the workbook has the sheets {listed(tables or [*parts])}: choose one with --sheet")
    notes.append(f"The sheet {checks.shown(tables[0])} was read: no other has such a table.")
    return rows(tables[0])


@contextmanager
def _intact() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    # A damaged file fails in zipfile, zlib, the XML parser or Rust, whose panic is not even an Exception.
    except BaseException as error:
        raise InputError(
            f"this is not a whole xlsx workbook ({checks.shown(str(error))}): open it in a spreadsheet, and "
            "save it as xlsx or CSV"
        ) from None


def _sheets(archive: zipfile.ZipFile) -> tuple[dict[str, str], list[str]]:
    """The part of the archive that holds each sheet, and the names of the sheets that are not hidden."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.attrib for link in links}
    parts, visible = {}, []
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        if link["Type"].endswith("/worksheet"):
            name = sheet.attrib["name"]
            parts[name] = posixpath.normpath(posixpath.join("/xl", link["Target"])).lstrip("/")
            visible += [name] * (sheet.get("state", "visible") == "visible")
    return parts, visible


def _rows(
    workbook: CalamineWorkbook, archive: zipfile.ZipFile, name: str, part: str, notes: list[str]
) -> Rows:
    with _intact():
        area, faults = survey(archive, part, notes)
        require_memory(
            area * _BYTES_A_CELL + 2 * archive.getinfo(part).file_size,
            f"reading the {area:,} cells of the sheet {checks.shown(name)}",
            "clear any cells far from the table, or save the sheet as CSV",
        )
        sheet = workbook.get_sheet_by_name(name)
        # Calamine starts at the sheet's first row, but at the first column that has a value.
        margin: list[Cell] = [""] * (sheet.start[1] if sheet.start else 0)
        values = sheet.iter_rows() if sheet.start else iter(())
        beyond = max(faults, default=0) - (sheet.end[0] + 1 if sheet.end else 0)
        for line, row in enumerate(chain(values, repeat([], beyond)), 1):
            cells = margin + [cell if isinstance(cell, _KEPT) else _as_text(cell) for cell in row]
            if line in faults:
                for column, shown in faults[line].items():
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = shown
            yield line, cells
