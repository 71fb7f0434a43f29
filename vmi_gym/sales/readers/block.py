"""Some columns of a table, with each different cell stored once, and where in the file each stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.cells import Cell, text
from vmi_gym.support import checks

_MOST_REPORTED = 20


@dataclass(frozen=True)
class Block:
    """Some columns: `cells[codes[row, column]]`."""

    cells: list[Cell]
    codes: NDArray[np.int32]
    lines: NDArray[np.int64]
    labels: list[str]

    def place(self, index: int) -> str:
        """Return where `cells[index]` first stands, and what it is: "line 7: Qty is 'n/a'"."""
        return self._described(int((self.codes == index).argmax()))

    def first_of(self, indices: Sequence[int]) -> int:
        """Return the one of `indices` whose cell comes first in the file."""
        return int(self.codes.flat[np.isin(self.codes, indices).argmax()])

    def others(self, indices: Sequence[int], first: int) -> str:
        """Return the end of a message about the cell `first`, which lists where else `indices` stand."""
        found = np.flatnonzero(np.isin(self.codes, indices))
        found = found[found != (self.codes == first).argmax()]
        if not len(found):
            return ""
        lines = [self._described(int(entry)) for entry in found[:_MOST_REPORTED]]
        lines += [f"and {len(found) - _MOST_REPORTED:,} more"] * (len(found) > _MOST_REPORTED)
        return "\n  ".join([". Also correct:", *lines])

    def _described(self, entry: int) -> str:
        row, column = divmod(entry, len(self.labels))
        spelt = text(self.cells[self.codes[row, column]])
        return f"line {self.lines[row]}: {self.labels[column]} is {checks.shown(spelt) if spelt else 'blank'}"

    def of_rows(self, rows: NDArray[np.bool_] | slice) -> "Block":
        """Return the block of these `rows`, without the cells that they do not have."""
        codes = self.codes[rows]
        used = np.zeros(len(self.cells), bool)
        used[codes] = True
        renumbered = (np.cumsum(used, dtype=np.int32) - 1)[codes]
        return Block(
            [self.cells[k] for k in np.flatnonzero(used).tolist()], renumbered, self.lines[rows], self.labels
        )

    def joined(self, join: Callable[[list[Cell]], str]) -> "Block":
        """Return one column, whose cell in each row is what `join` makes of that row's cells."""
        keys = np.zeros(len(self.codes), np.int64)
        for column in self.codes.T:
            _, firsts, keys = np.unique(
                keys * len(self.cells) + column, return_index=True, return_inverse=True
            )
        cells: list[Cell] = [join([self.cells[code] for code in row]) for row in self.codes[firsts].tolist()]
        return Block(cells, keys.astype(np.int32)[:, None], self.lines, [" and ".join(self.labels)])
