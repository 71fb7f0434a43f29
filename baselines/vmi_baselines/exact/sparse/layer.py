"""The states that have been reached at one stage, and the stage's demand applied to numbers on them.

States that differ only in the level that the demand lowers form a row, with a slot for each level. So a hash
table holds only the rows, and the demand needs no list of transitions: it stays within a row.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.sparse.stages import Floats, Keys, Stage
from vmi_gym.support.compiled import inlined, kernel

Slots = NDArray[np.int32]

# A slot's marks: it is met before the stage's demand, and after it.
_ENTERED, _REACHED = 1, 2
_FREE = -1
# For hashing in 31 bits: 2^31 over the golden ratio, and any other odd number.
_LOW_BITS, _GOLDEN, _ODD = 2**31 - 1, 1_327_217_885, 668_265_263
# The most slots that one call of a kernel may add.
_MOST_NEW = 2**18


class Layer:
    """A growing set of states. A state keeps the slot that it is first given.

    Attributes:
        waiting: Slots that were reached and that nobody has followed yet.
        terms: The products that the demand takes in one sweep.
    """

    def __init__(self, stage: Stage) -> None:
        self.stage, self._rows, self.terms = stage, 0, 0
        self._row_keys, self._marks = np.empty(0, np.int64), np.empty(0, np.int8)
        self._table = np.empty(0, np.int32)
        self.waiting: list[Slots] = []

    @property
    def slots(self) -> int:
        return self._rows * self.stage.levels

    def enter(self, keys: Keys, before_demand: bool = True) -> Slots:
        """Add states, and all that the stage's demand can make of them. Return their slots."""
        stage, slots = self.stage, np.empty(len(keys), np.int32)
        size = max(1, _MOST_NEW // stage.levels)
        for first in range(0, len(keys), size):
            part = keys[first : first + size]
            self._make_room(self._rows + len(part))
            new = np.empty(len(part) * stage.levels, np.int32)
            self._rows, count, terms = _enter(
                (self._table, self._row_keys, self._marks),
                self._rows,
                (stage.shift, stage.mask, stage.pmf, stage.tail),
                before_demand,
                part,
                slots[first:],
                new,
            )
            self.terms += terms
            if count:
                self.waiting.append(new[:count].copy())
        return slots

    def _make_room(self, rows: int) -> None:
        if rows > len(self._row_keys):
            room = 2 ** rows.bit_length()
            row_keys, marks = np.empty(room, np.int64), np.zeros(room * self.stage.levels, np.int8)
            row_keys[: self._rows], marks[: self.slots] = (
                self._row_keys[: self._rows],
                self._marks[: self.slots],
            )
            self._row_keys, self._marks, self._table = row_keys, marks, np.full(2 * room, _FREE, np.int32)
            _rehash(self._table, row_keys, self._rows)

    def keys(self, slots: NDArray[Any]) -> Keys:
        rows = slots // self.stage.levels
        return self._row_keys[rows] | (slots - rows * self.stage.levels).astype(np.int64) << self.stage.shift

    def reached(self) -> NDArray[np.int64]:
        """The slots of the states that are met once the demand has come."""
        return np.flatnonzero(self._marks[: self.slots] & _REACHED)

    @cached_property
    def _entered(self) -> tuple[Slots, NDArray[np.int16]]:
        """Those that are met before it, and their levels. Nothing may be entered once this is used."""
        slots = np.flatnonzero(self._marks[: self.slots] & _ENTERED).astype(np.int32)
        return slots, (slots % self.stage.levels).astype(np.int16)

    def deplete(self, mass: Floats) -> None:
        """Turn probabilities before the demand into those after it, in place."""
        if self.stage.levels > 1:
            _deplete(mass, *self._entered, self.stage.pmf, self.stage.tail)

    def expect(self, values: Floats) -> None:
        """Turn values after the demand into their expectations before it, in place."""
        if self.stage.levels > 1:
            _expect(values, *self._entered, self.stage.pmf, self.stage.tail)


@inlined
def _place(table: Any, row_keys: Any, key: int) -> int:
    """Where the table has the row of `key`, or the free place for it. Collisions take the next place."""
    # Two rounds of multiplicative hashing spread keys that differ in a few bits. No product overflows.
    mixed = ((key & _LOW_BITS) * _GOLDEN + (key >> 31) * _ODD) & _LOW_BITS
    mixed = (mixed ^ mixed >> 15) * _GOLDEN & _LOW_BITS
    place = mixed * len(table) >> 31
    while table[place] != _FREE and row_keys[table[place]] != key:
        place = (place + 1) & (len(table) - 1)
    return place


@kernel
def _rehash(table: Any, row_keys: Any, rows: int) -> None:
    for row in range(rows):
        table[_place(table, row_keys, row_keys[row])] = row


@kernel
def _enter(
    held: Any, rows: int, stage: Any, before_demand: bool, keys: Any, slots: Any, new: Any
) -> tuple[int, int, int]:
    """Write each key's slot, and list the new ones. Return the numbers of rows, new slots and new terms."""
    table, row_keys, marks = held
    shift, mask, pmf, tail = stage
    count = terms = 0
    for k in range(len(keys)):
        level = keys[k] >> shift & mask
        row_key = keys[k] - (level << shift)
        place = _place(table, row_keys, row_key)
        if table[place] == _FREE:
            table[place], row_keys[rows] = rows, row_key
            rows += 1
        first = table[place] * len(tail)
        slots[k] = first + level
        if marks[first + level] & _ENTERED and before_demand:
            continue
        marks[first + level] |= _ENTERED if before_demand else 0
        terms += min(level, len(pmf))
        for left in range(level + 1):
            if not before_demand:
                possible = left == level
            elif left == 0:
                possible = tail[level] > 0
            else:
                possible = level - left < len(pmf) and pmf[level - left] > 0
            if possible and not marks[first + left] & _REACHED:
                marks[first + left] |= _REACHED
                new[count] = first + left
                count += 1
    return rows, count, terms


@kernel
def _deplete(mass: Any, slots: Any, levels: Any, pmf: Any, tail: Any) -> None:
    # Upwards, so that probability only lands on slots that are done.
    for k in range(len(slots)):
        slot, level = slots[k], levels[k]
        moved, mass[slot] = mass[slot], 0.0
        mass[slot - level] += moved * tail[level]
        for demand in range(min(level, len(pmf))):
            mass[slot - demand] += moved * pmf[demand]


@kernel
def _expect(values: Any, slots: Any, levels: Any, pmf: Any, tail: Any) -> None:
    # Downwards, so that only slots that are still to do are read.
    for k in range(len(slots) - 1, -1, -1):
        slot, level = slots[k], levels[k]
        mean = values[slot - level] * tail[level]
        for demand in range(min(level, len(pmf))):
            mean += values[slot - demand] * pmf[demand]
        values[slot] = mean
