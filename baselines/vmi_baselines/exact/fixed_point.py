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
from vmi_gym.compiled import kernel

Floats = NDArray[np.float64]
Sweep = Callable[[Floats, Floats], Any]

_DEPTH = 6
# The arrays of the size of a point that an iteration holds.
VECTORS = _DEPTH + 1
_DAMPING = 0.8
_PATIENCE = 30
_MOST_SWEEPS = 500_000
# A change holds still when it moves by less than this part of its own range, or of the values.
_STEADY, _ROUNDING = 1e-6, 1e-15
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


def iterate(sweep: Sweep, point: Floats, relative: bool) -> Iterator[Change]:
    """Yield each change that `sweep(point, image)` makes, starting from `point`, which is overwritten.

    `relative` points are values, known up to a constant: a change's size is its range. Other points are
    probabilities: the size is the sum of magnitudes. The changes end when rounding stops all progress.
    """
    return _while_useful(_accelerated(sweep, point, relative), relative)


def alternate(
    improve: Sweep, evaluate: Sweep, evaluations: float, enough: Callable[[Change], bool], point: Floats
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


def _accelerated(sweep: Sweep, point: Floats, relative: bool) -> Iterator[Change]:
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
        least, most, magnitude, sketches[row] = _measure(point, images[row], signs, relative)
        size = most - least if relative else magnitude
        yield Change(sweeps, point, images[row], least, most, size)

        best, best_row, idle = (size, row, 0) if size < 0.999 * best or plain else (best, best_row, idle + 1)
        if plain:
            plain -= 1
            _mix(point, images, [row], np.array([_DAMPING]), 1 - _DAMPING, relative)
        elif idle < _DEPTH - 1:
            _mix(point, images, held, _weights(sketches[held]), 0.0, relative)
        else:
            _mix(point, images, [best_row], np.ones(1), 0.0, relative)
            held, plain, plain_run = [], plain_run, 2 * plain_run


def _alternating(
    improve: Sweep, evaluate: Sweep, evaluations: float, enough: Callable[[Change], bool], point: Floats
) -> Iterator[Change]:
    images, count = np.empty((1, len(point))), itertools.count(1)

    def swept(sweep: Sweep) -> tuple[Change, Floats]:
        sweep(point, images[0])
        moves = images[0] - point
        least, most = float(moves.min()), float(moves.max())
        return Change(next(count), point, images[0], least, most, most - least), moves

    def advance() -> None:
        _mix(point, images, [0], np.array([_DAMPING]), 1 - _DAMPING, relative=True)

    while True:
        improved, moves = swept(improve)
        yield improved
        advance()
        change = improved
        while change.sweeps < min(improved.sweeps + evaluations, _MOST_SWEEPS):
            earlier, (change, moves) = moves, swept(evaluate)
            done = enough(change)
            advance()
            # Under a policy with several recurrent classes, each keeps changing by its own cost a cycle, and
            # the range never closes. Such a policy is evaluated once those changes hold still.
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


def _in_chunks(work: Callable[[int, int], Any], length: int) -> list[Any]:
    return in_chunks(work, length, _CHUNK, length)


def _measure(
    point: Floats, image: Floats, signs: Floats, relative: bool
) -> tuple[float, float, float, Floats]:
    """The least and greatest change, the sum of the changes' magnitudes, and their sketch."""
    origin = image[0] - point[0] if relative else 0.0
    columns = np.array(
        _in_chunks(lambda a, b: _fold(point[a:b], image[a:b], signs[a // _SKETCH :], origin), len(point))
    )
    least, most, magnitude, plain, signed, signed_ones = columns.transpose(1, 0, 2)
    mean = plain.sum() / len(point) if relative else 0.0
    sketch = signed.sum(axis=0) - mean * signed_ones.sum(axis=0)
    return float(least.min()), float(most.max()), float(magnitude.sum()), sketch


@kernel
def _fold(point: Any, image: Any, signs: Any, origin: float) -> Any:
    folded = np.zeros((6, _SKETCH))
    least, most, magnitude, plain, signed, signed_ones = (
        folded[0],
        folded[1],
        folded[2],
        folded[3],
        folded[4],
        folded[5],
    )
    least[:], most[:] = np.inf, -np.inf
    for start in range(0, len(point), _SKETCH):
        sign, old, new = (
            signs[start // _SKETCH],
            point[start : start + _SKETCH],
            image[start : start + _SKETCH],
        )
        for k in range(len(old)):
            least[k], most[k] = min(least[k], new[k] - old[k]), max(most[k], new[k] - old[k])
        for k in range(len(old)):
            magnitude[k] += abs(new[k] - old[k])
            plain[k] += new[k] - old[k] - origin
        for k in range(len(old)):
            signed[k] += sign * (new[k] - old[k] - origin)
            signed_ones[k] += sign
    return folded


def _mix(
    point: Floats, images: Floats, rows: list[int], weights: Floats, kept: float, relative: bool
) -> None:
    """Replace `point` by `kept` of itself plus the weighted rows. Relative values are kept 0 at the first."""
    chosen = np.array(rows)
    origins = images[chosen, 0] if relative else np.zeros(len(rows))
    _in_chunks(lambda a, b: _add_up(point, images, chosen, weights, origins, kept, a, b), len(point))


@kernel
def _add_up(
    point: Any, images: Any, rows: Any, weights: Any, origins: Any, kept: float, start: int, end: int
) -> None:
    for first in range(start, end, _SKETCH):
        part = point[first : min(first + _SKETCH, end)]
        for k in range(len(part)):
            part[k] *= kept
        for j in range(len(rows)):
            image, weight, origin = images[rows[j], first:], weights[j], origins[j]
            for k in range(len(part)):
                part[k] += weight * (image[k] - origin)
