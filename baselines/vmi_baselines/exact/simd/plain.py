"""The operations on lanes, in NumPy. Lanes are an array of sixteen floats, so `+` and `*` need no code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LANES = 16
# The floats in a cache line, and the side of the squares that `copy_rows` turns.
SQUARE = 8

Floats = NDArray[np.float64]
Lanes = NDArray[np.float64]
Index = tuple[int, ...]


def read(array: NDArray[Any], index: Index) -> Lanes:
    """A copy of these lanes of `array`, as floats."""
    return array[index].astype(np.float64)


def write(array: NDArray[Any], index: Index, value: Lanes | float) -> None:
    array[index] = value


def copy_row(
    flat: Floats,
    places: NDArray[np.int64],
    index: Index,
    offset: int,
    block: Floats,
    row: Index,
    inwards: bool,
) -> None:
    """Copy into this `row` of `block`, or back. In `flat`, each lane is at its own place, plus `offset`.

    Of lanes that share a place, the first is the one that is copied back.
    """
    for lane in range(LANES - 1, -1, -1):
        if inwards:
            block[row][lane] = flat[places[index][lane] + offset]
        else:
            flat[places[index][lane] + offset] = block[row][lane]


def copy_rows(
    flat: Floats,
    places: NDArray[np.int64],
    index: Index,
    offset: int,
    block: Floats,
    row: Index,
    inwards: bool,
) -> None:
    """The same for `SQUARE` rows and offsets, from these on."""
    for more in range(SQUARE):
        later = row[:-1] + (row[-1] + more,)  # noqa: RUF005 (Numba cannot unpack into a tuple)
        copy_row(flat, places, index, offset + more, block, later, inwards)


def prefetch(flat: Floats, places: NDArray[np.int64], index: Index, offset: int) -> None:
    """Start fetching what `copy_row` would read from `flat`. It changes nothing, even past the end."""


def spread(number: float) -> Lanes:
    return np.full(LANES, number, np.float64)


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


def extremes(array: NDArray[Any], index: Index) -> tuple[int, int]:
    """The least and the greatest of these lanes of an integer array."""
    return int(array[index].min()), int(array[index].max())


def minimum(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


def if_at_most(a: Lanes, b: Lanes | float, then: Lanes | float, otherwise: Lanes | float) -> Lanes:
    """`then` in the lanes where a ≤ b, and `otherwise` in the rest."""
    return np.where(a <= b, then, otherwise)


def if_equal(a: Lanes, b: Lanes | float, then: Lanes | float, otherwise: Lanes | float) -> Lanes:
    """`then` in the lanes where a = b, and `otherwise` in the rest."""
    return np.where(a == b, then, otherwise)
