"""The rows of a CSV file, whatever its encoding, line ends and separator.

A code page is not left to a detector. A sales file is digits with a few short names, which is too little text
for one: of twelve such files, charset-normalizer 3.5 misread four and chardet 7.7 six, without a sign, and
both garbled Western names such as Tromsø. So the file's own mark decides, then UTF-8, then Windows-1252 with
a note, and text of another alphabet is asked about.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

from vmi_gym.sales import limits
from vmi_gym.sales.readers.cells import IsKey, Rows, text
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.files import marked_encoding

# The comma comes last, and so loses a tie, because numbers and names hold commas too.
_SEPARATORS = "\t;|,"
_UNDECODED = re.compile("[\udc80-\udcff]")
# Windows-1252 makes such text of another alphabet: runs of accents, and signs that no name has.
_NOT_WESTERN = re.compile("[^\x00-\x7f\xa0]{4}|[\ufffd\x00‚ƒ†‡ˆ‰‹›˜]")


def read_csv(
    file: io.BufferedReader, encoding: str | None, is_key: IsKey, notes: list[str]
) -> tuple[Rows, str]:
    """The file's rows, read as they are asked for, and its separator."""
    lines = _lines(file, encoding, notes)
    head, size = [], 0
    for line in lines:
        head.append(line)
        size += len(line)
        if len(head) >= limits.HEAD_ROWS or size > limits.LINE_LENGTH:
            break
    separator = max(_SEPARATORS, key=lambda each: _evidence(head, each, is_key))
    return _rows(chain(head, lines), separator), separator


def _lines(file: io.BufferedReader, encoding: str | None, notes: list[str]) -> Iterator[str]:
    known = marked_encoding(file.peek(256))
    # A file's own mark outranks the option. Some programs put UTF-8's on text that is not UTF-8.
    known = known or encoding
    lenient = known in (None, "utf-8-sig")
    try:
        stream = io.TextIOWrapper(file, known or "utf-8", "surrogateescape" if lenient else "replace")
    except (LookupError, ValueError, TypeError):
        raise InputError(
            f"encoding is {checks.shown(encoding)}, which is not known: give one such as cp1252 or shift_jis"
        ) from None
    number, noted = 0, False
    with stream:
        while line := _next_line(stream):
            number += 1
            if len(line) > limits.LINE_LENGTH:
                raise InputError(
                    f"line {number} is over the limit of {limits.LINE_LENGTH:,} characters: "
                    "give a CSV or xlsx file, with one row a line"
                )
            if not line.isascii():
                if lenient and _UNDECODED.search(line):
                    line = _as_western(line, number)
                    if not noted:
                        notes.append(
                            f"Line {number} is not UTF-8, and was read as Windows-1252: "
                            f"{checks.shown(text(line))}. If that looks wrong, give --encoding."
                        )
                    noted = True
                elif not lenient and "\ufffd" in line:
                    raise InputError(f"line {number} is not {known} text: check the file, or --encoding")
                # Files that were joined have a byte-order mark where each began.
                line = line.lstrip("\ufeff")
            yield line


def _next_line(stream: io.TextIOWrapper) -> str:
    try:
        return stream.readline(limits.LINE_LENGTH + 1)
    except UnicodeError as error:
        raise InputError(f"this is not {stream.encoding} text ({error}): check --encoding") from None


def _as_western(line: str, number: int) -> str:
    """A line with its bytes that are not UTF-8 read as Windows-1252."""
    mended = _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) % 256]).decode("cp1252", "replace"), line)
    if _NOT_WESTERN.search(mended):
        raise InputError(
            f"line {number} is neither UTF-8 nor Western European text: save the file as CSV in UTF-8, or "
            "give --encoding, such as cp1250 (Central European), cp1251 (Cyrillic), gbk, cp932 or cp949"
        )
    return mended


def _reader(lines: Iterable[str], separator: str, strict: bool) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _evidence(head: list[str], separator: str, is_key: IsKey) -> tuple[int, int]:
    """How many rows this separator gives a key of their own, and how many it cuts into equal parts."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(row for row in _reader(head, separator, strict=False) if len(row) > 1)
    keyed = sum(any(is_key(cell) for cell in row if not {*cell} & {*"\t;|"}) for row in rows)
    return keyed, max(Counter(map(len, rows)).values(), default=0)


def _rows(lines: Iterable[str], separator: str) -> Rows:
    # Unless it is strict, the reader lets one stray quote swallow the rows that follow.
    reader, start = _reader(lines, separator, strict=True), 1
    try:
        for row in reader:
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {start} is not valid CSV ({error}): close each quote just before the separator, and "
            "double a quote that is part of the text"
        ) from None
