"""Repeating a sweep until it changes nothing, with Anderson acceleration.

The next point is the mix of the last few results whose changes most nearly cancel. That can fail, so when it
brings no progress, a run of damped plain sweeps follows, twice as long each time. Those always converge, also
where cycles are periodic. No guarantee rests on the acceleration: callers judge each point by its own change.
"""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.exact.threads import in_chunks

Floats = NDArray[np.float64]
# Makes one sweep: writes the image of its first argument into its second.
Operator = Callable[[Floats, Floats], Any]

_DEPTH = 6
# The arrays of the size of a point that an iteration holds.
VECTORS = _DEPTH + 1
_DAMPING = 0.8
_PATIENCE = 30
_MOST_SWEEPS = 500_000
# A change holds still when it moves by less than this part of its own range, or of the values.
_STEADY, _ROUNDING = 1e-3, 1e-15
# The mix is fitted to changes folded, with random signs, onto this many numbers. A prime, to share no period
# with the levels.
_SKETCH = 509
_CHUNK = 128 * _SKETCH


class ConvergenceWarning(RuntimeWarning):
    """An iteration stopped before it reached its tolerance."""


@dataclass(frozen=True)
class Change:
    """What sweep number `sweeps` did to `point`. The arrays are reused for the next one."""

    sweeps: int
    point: Floats
    image: Floats
    least: float
    most: float
    size: float


def iterate(sweep: Operator, point: Floats, relative: bool) -> Iterator[Change]:
    """Yield each change that `sweep(point, image)` makes, starting from `point`, which is overwritten.

    `relative` points are values, known up to a constant: a change's size is its range. Other points are
    probabilities: the size is the sum of magnitudes. The changes end when rounding stops all progress.
    """
    return _while_useful(_accelerated(sweep, point, relative), relative)


def alternate(
    improve: Operator, evaluate: Operator, evaluations: float, enough: Callable[[Change], bool], point: Floats
) -> Iterator[Change]:
    """As `iterate` on values, but each sweep of `improve` is followed by damped sweeps of `evaluate`.

    There are up to `evaluations` of those, which may be infinite. They end once a change is small `enough`.
    """
    return _while_useful(_alternating(improve, evaluate, evaluations, enough, point), relative=True)


def _while_useful(changes: Iterator[Change], relative: bool) -> Iterator[Change]:
    smallest, idle = math.inf, 0
    for change in changes:
        yield change
        smallest, idle = (change.size, 0) if change.size < 0.9 * smallest else (smallest, idle + 1)
        # A size may also stay put for long while stock drains, so only one as small as rounding ends it.
        stuck = idle > _PATIENCE and smallest <= 1e-13 * (abs(change.image).max() if relative else 1)
        if stuck or change.sweeps >= _MOST_SWEEPS:
            return


def _accelerated(sweep: Operator, point: Floats, relative: bool) -> Iterator[Change]:
    images = np.empty((_DEPTH, len(point)))
    sketches = np.empty((_DEPTH, _SKETCH))
    signs = _signs(-(-len(point) // _SKETCH))
    held: list[int] = []  # The rows of `images` in use, oldest first.
    best, best_row, idle = math.inf, 0, 0
    plain, plain_run = 0, 2
    for sweeps in itertools.count(1):
        row = held.pop(0) if len(held) == _DEPTH else len(held)
        held.append(row)
        sweep(point, images[row])
        least, most, size, sketches[row] = _measure(point, images[row], signs, relative)
        yield Change(sweeps, point, images[row], least, most, size)

        best, best_row, idle = (size, row, 0) if size < 0.999 * best or plain else (best, best_row, idle + 1)
        if plain:
            plain -= 1
            _damp(point, images[row], relative)
        elif idle < _DEPTH - 1:
            weights = _weights(sketches[held])[np.argsort(held)]
            _mix(point, images[: len(held)], weights, relative)
        else:
            _mix(point, images[best_row, None], np.ones(1), relative)
            held, plain, plain_run = [], plain_run, 2 * plain_run


def _alternating(
    improve: Operator, evaluate: Operator, evaluations: float, enough: Callable[[Change], bool], point: Floats
) -> Iterator[Change]:
    image, count = np.empty(len(point)), itertools.count(1)

    def swept(sweep: Operator) -> tuple[Change, Floats]:
        sweep(point, image)
        moves = image - point
        least, most = float(moves.min()), float(moves.max())
        return Change(next(count), point, image, least, most, most - least), moves

    while True:
        improved, moves = swept(improve)
        yield improved
        _damp(point, image, relative=True)
        change = improved
        while change.sweeps < min(improved.sweeps + evaluations, _MOST_SWEEPS):
            earlier, (change, moves) = moves, swept(evaluate)
            done = enough(change)
            _damp(point, image, relative=True)
            # Under a policy with several recurrent classes, each keeps changing by its own cost a cycle, and
            # the range never closes. If they only seldom meet, it would take millions of sweeps. Such a
            # policy counts as evaluated once its changes hold still.
            if done or np.ptp(moves - earlier) <= max(_STEADY * change.size, _ROUNDING * abs(point).max()):
                break


@functools.lru_cache(maxsize=16)
def _signs(count: int) -> Floats:
    return np.random.default_rng(0).choice(np.array([-1.0, 1.0]), count)


def warn_unsettled(message: str) -> None:
    warnings.warn(message, ConvergenceWarning, stacklevel=4)


def _weights(changes: Floats) -> Floats:
    """The weights, which sum to 1, that make the mix of `changes` smallest."""
    steps = changes[:-1] - changes[-1]
    products = np.einsum("ik,jk->ij", steps, steps)
    products.flat[:: len(steps) + 1] = (
        products.diagonal() * (1 + 1e-10) + 1e-12 * changes[-1] @ changes[-1] + 1e-300
    )
    earlier = np.linalg.solve(products, -np.einsum("ik,k->i", steps, changes[-1]))
    return np.append(earlier, 1 - earlier.sum())


def _measure(
    point: Floats, image: Floats, signs: Floats, relative: bool
) -> tuple[float, float, float, Floats]:
    """The least and greatest change, the size of the changes, and their sketch."""
    origin = image[0] - point[0] if relative else 0.0

    def measure(first: int, end: int) -> tuple[float, float, float, Floats]:
        rows = np.empty((math.ceil((end - first) / _SKETCH), _SKETCH))
        rows[-1] = 0.0
        changes = np.subtract(image[first:end], point[first:end], out=rows.reshape(-1)[: end - first])
        least, most = changes.min(), changes.max()
        if relative:
            changes -= origin
        sketch = np.einsum("r,rk->k", signs[first // _SKETCH :][: len(rows)], rows)
        return least, most, (changes if relative else abs(changes)).sum(), sketch

    leasts, mosts, sums, sketches = zip(*in_chunks(measure, len(point), _CHUNK, len(point)), strict=True)
    least, most, sketch = float(min(leasts)), float(max(mosts)), sum(sketches[1:], sketches[0])
    if not relative:
        return least, most, float(sum(sums)), sketch
    # A constant says nothing about relative values, so the sketch is of the changes less their mean.
    mean, (whole_rows, rest) = sum(sums) / len(point), divmod(len(point), _SKETCH)
    sketch -= mean * signs[:whole_rows].sum()
    sketch[:rest] -= mean * signs[-1]
    return least, most, most - least, sketch


def _mix(point: Floats, images: Floats, weights: Floats, relative: bool, kept: float = 0.0) -> None:
    """Replace `point` by `kept` of itself plus the weighted `images`. The first value is kept at 0."""
    origin = weights @ images[:, 0] if relative else 0.0

    def mix(first: int, end: int) -> None:
        part = point[first:end]
        earlier = kept * part - origin if kept else -origin
        np.einsum("j,jk->k", weights, images[:, first:end], out=part)
        part += earlier

    in_chunks(mix, len(point), _CHUNK, len(point))


def _damp(point: Floats, image: Floats, relative: bool) -> None:
    """Move `point` most of the way to `image`."""
    _mix(point, image[None], np.array([_DAMPING]), relative, kept=1 - _DAMPING)
