"""The operations on lanes, in NumPy. Lanes are an array of sixteen floats, so `+` and `*` need no code."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LANES = 16
# The floats in a cache line, and the side of the squares that `transpose` turns.
SQUARE = 8

Lanes = NDArray[np.float64]
Index = tuple[int, ...]


def read(array: NDArray[Any], index: Index) -> Lanes:
    """A copy of these lanes of `array`, as floats."""
    return array[index].astype(np.float64)


def write(array: NDArray[Any], index: Index, value: Lanes | float) -> None:
    array[index] = value


def gather(flat: NDArray[np.float64], places: NDArray[np.int64], index: Index, offset: int) -> Lanes:
    """Each lane from its own place in `flat`: these lanes of `places`, plus `offset`."""
    return flat[places[index] + offset]


def scatter(
    flat: NDArray[np.float64], places: NDArray[np.int64], index: Index, offset: int, value: Lanes
) -> None:
    """The reverse of `gather`. Of lanes that share a place, the first is kept."""
    for lane in reversed(range(LANES)):
        flat[places[index][lane] + offset] = value[lane]


def transpose(
    flat: NDArray[np.float64],
    places: NDArray[np.int64],
    index: Index,
    offset: int,
    block: NDArray[np.float64],
    first: Index,
    inwards: bool,
) -> None:
    """Gather into `block`, or scatter from it, at `SQUARE` offsets in a row. Its rows start at `first`."""
    for row in range(SQUARE):
        at = (*first[:-1], first[-1] + row)
        if inwards:
            write(block, at, gather(flat, places, index, offset + row))
        else:
            scatter(flat, places, index, offset + row, read(block, at))


def prefetch(flat: NDArray[np.float64], places: NDArray[np.int64], index: Index, offset: int) -> None:
    """Start fetching from memory what `gather` would read. It changes nothing, and may point past the end."""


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
