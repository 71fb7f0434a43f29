"""Batches of observations, which may be arrays, or dictionaries and tuples of arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def mapped(function: Callable[..., Any], *batches: Any) -> Any:
    """`function` of the matching arrays of `batches`, in their common structure."""
    first = batches[0]
    if isinstance(first, np.ndarray):
        return function(*batches)
    if isinstance(first, Mapping):
        return {key: mapped(function, *(batch[key] for batch in batches)) for key in first}
    if isinstance(first, tuple):
        return tuple(mapped(function, *parts) for parts in zip(*batches, strict=True))
    return None if first is None else function(*batches)


def joined(batches: Sequence[Any]) -> Any:
    return mapped(lambda *parts: np.concatenate(parts), *batches)


def rows_of(batch: Any, rows: slice | NDArray[np.int64] | int) -> Any:
    return mapped(lambda part: part[rows], batch)


def row_count(batch: Any) -> int:
    return len(arrays(batch)[0])


def differing_rows(a: Any, b: Any) -> int:
    """How many rows of two batches differ by more than the rounding of float32."""
    pairs = list(zip(arrays(a), arrays(b), strict=False))
    if len(arrays(a)) != len(arrays(b)) or any(x.shape != y.shape for x, y in pairs):
        return row_count(a)
    return int(np.any([_apart(x, y).reshape(len(x), -1).any(axis=1) for x, y in pairs], axis=0).sum())


def _apart(x: NDArray[Any], y: NDArray[Any]) -> NDArray[np.bool_]:
    return ~np.isclose(x, y, rtol=1e-4, atol=1e-5, equal_nan=True) if x.dtype.kind == "f" else x != y


def arrays(batch: Any) -> list[NDArray[Any]]:
    found: list[NDArray[Any]] = []
    mapped(found.append, batch)
    return found
