"""Fits sentences and tables to the terminal's width without ever breaking a number.

Rich's own tables share a shortage of room among all columns, and then fold or cut what is in them, so that
12.8 reads as 1. Here headings and text wrap between words, and the columns that still do not fit go on in
another table below, which repeats the first column.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len

from vmi_cli.characters import printable

# The smallest parts of a word: a whole number with its sign and unit, or any one character.
_PIECE = re.compile(r"(?:[-+±]|\+/-)?\d(?:[.,]?\d|e[-+]?\d)*%?|.")
# A column of sentences is not made narrower than this to save a second table.
_READABLE = 24


def wrapped(text: str, width: int, fold: bool = False) -> list[str]:
    """The lines of `text`. A word that is too long sticks out, or with `fold` is cut outside its numbers."""
    lines = []
    for paragraph in text.split("\n"):
        line = ""
        for gap, word in re.findall(r"( *)([^ ]+)", paragraph):
            pieces = _PIECE.findall(word) if fold and cell_len(word) > width else [word]
            for piece in (gap + pieces[0], *pieces[1:]):
                if line and cell_len(line + piece) > width:
                    lines.append(line)
                    line, piece = "", piece.lstrip(" ")
                line += piece
        lines.append(line)
    return lines


def _widest(texts: Sequence[str], width: int, fold: bool = False) -> int:
    return max((cell_len(line) for text in texts for line in wrapped(text, width, fold)), default=0)


@dataclass
class Table:
    """Its first `text_columns` are set left, and the others, the figures, right."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    caption: str = ""

    def lines(self, width: int, encoding: str = "utf-8") -> Iterator[str]:
        """The table in lines of at most `width`, unless the first column and one figure are wider."""
        grid = zip_longest(self.columns, *self.rows, fillvalue="")
        columns = [[printable(cell, encoding) for cell in column] for column in grid]
        natural = [max(cell_len(line) for cell in column for line in cell.split("\n")) for column in columns]
        least = [self._least(place, column, width) for place, column in enumerate(columns)]
        for band in _bands(least, width):
            gap = 3 if _span([natural[place] for place in band], 3) <= width else 2
            widths = [least[place] for place in band]
            for index, place in sorted(enumerate(band), key=lambda each: natural[each[1]] - least[each[1]]):
                widths[index] += max(0, min(natural[place] - least[place], width - _span(widths, gap)))
            heading, *rows = zip(*(columns[place] for place in band), strict=True)
            yield ""
            yield from self._row(heading, band, widths, gap, heading=True)
            yield printable("─", encoding) * min(_span(widths, gap), width)
            for row in rows:
                yield from self._row(row, band, widths, gap)
        if self.caption:
            yield from wrapped(printable(self.caption, encoding), width)
        yield ""

    def _least(self, place: int, column: Sequence[str], width: int) -> int:
        heading, *cells = column
        if place < self.text_columns:
            longest_word = _widest(column, 1)
            return _widest(column, min(max(longest_word, min(_READABLE, width // 3)), width // 2), fold=True)
        return max(
            _widest([heading], min(_widest([heading], 1), width // 2), True), _widest(cells, width // 3)
        )

    def _row(
        self,
        cells: Sequence[str],
        band: Sequence[int],
        widths: Sequence[int],
        gap: int,
        heading: bool = False,
    ) -> Iterator[str]:
        stacks = [wrapped(cell, width, fold=True) for cell, width in zip(cells, widths, strict=True)]
        if heading:
            stacks = [[""] * (max(map(len, stacks)) - len(stack)) + stack for stack in stacks]
        for line in zip_longest(*stacks, fillvalue=""):
            padded = []
            for text, place, width in zip(line, band, widths, strict=True):
                blank = " " * (width - cell_len(text))
                padded.append(text + blank if place < self.text_columns else blank + text)
            yield (" " * gap).join(padded).rstrip()


def _span(widths: Sequence[int], gap: int) -> int:
    return sum(widths) + gap * (len(widths) - 1)


def _bands(least: Sequence[int], width: int) -> list[list[int]]:
    """The columns of each table. Each starts with column 0, which names the rows."""
    bands = [[0]]
    for place in range(1, len(least)):
        if len(bands[-1]) > 1 and _span([least[each] for each in (*bands[-1], place)], 2) > width:
            bands.append([0])
        bands[-1].append(place)
    return bands
