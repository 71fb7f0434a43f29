"""One stop of the pooled problem, backward and forward, with soft minima. `certificate.py` states it.

A stop's values are an array with a row for each B. Within a row the entry for (A, c) is at A · loads + c, so
one unit less on the truck is one place to the left, and every loop runs along a whole row. The rows do not
depend on each other, which is how threads share a stop.

The soft minimum of two costs is their minimum, less (width − |a − b|)² / (4 · width) where they are closer
than `width`. Like the log-sum-exp it is concave and smooth. Unlike it, it needs no exponential, cannot
underflow, and gives no weight at all to a clearly worse choice, so the forward step visits few states.

Single precision is enough, because these kernels only search. The bound itself comes from the check.
Indices are unsigned, since Numba's test for a negative one would keep the loops from vectorising.
"""

from typing import Any, NamedTuple

import numpy as np

from vmi_gym.support.compiled import inlined, kernel

# The cost of what is not allowed. Infinity would give NaN in a difference.
BARRED = np.float32(1e30)
# The forward step leaves out states that are less likely than this.
UNLIKELY = np.float32(1e-7)
# Nor does it follow a flow under this, whose products could be subnormal. Some processors are slow at those.
_NEGLIGIBLE = np.float32(1e-30)


class Stop(NamedTuple):
    """What the kernels need to know of one stop."""

    # 0 to the storage. With a `range`, LLVM tests a whole loop nest for overlap, and runs it unvectorised.
    levels: Any
    costs: Any  # G(y) + ψ(y)
    prices: Any  # ψ(z)
    leftovers: Any  # The chance that demand leaves x of z, at [z, x].
    empty: Any  # Along a row: BARRED where the load is 0, and elsewhere 0.
    loads: int
    pickups: int  # 0 or 1
    width: Any
    bend: Any  # 1 / (4 · width), or 0 for hard minima.


@inlined
def _soft_min(a: Any, b: Any, width: Any, bend: Any) -> Any:
    overlap = max(width - abs(a - b), np.float32(0))
    return min(a, b) - overlap * overlap * bend


@inlined
def _share(a: Any, b: Any, bend: Any) -> Any:
    """The slope of the soft minimum in `a`: how often `a` is chosen."""
    return min(max(np.float32(0.5) + np.float32(2) * bend * (b - a), np.float32(0)), np.float32(1))


@inlined
def _followed(flow: Any) -> Any:
    return flow if flow >= _NEGLIGIBLE else np.float32(0)


@inlined
def _on_arrival(by_level: Any, level: int, pickups: int) -> Any:
    """The row for arriving at `level`. With pickups that is to meet an empty shelf with so much more load."""
    return by_level[level * (1 - pickups), 1 + level * pickups :]


@kernel
def _choose_drops(stop: Stop, later: Any, first: int, end: int, least: Any) -> None:
    """The least cost at each level seen: stay, or drop one unit and choose again. Stored one place on."""
    at, storage, width, bend, empty = np.uint64, len(stop.costs) - 1, stop.width, stop.bend, stop.empty
    here, stay, cost = least[storage], later[storage], stop.costs[storage]
    for place in range(at(first), at(end)):
        here[place + at(1)] = cost + stay[place]
    for level in stop.levels[-2::-1]:
        here, above, stay, cost = least[level], least[level + 1], later[level], stop.costs[level]
        for place in range(at(first), at(end)):
            here[place + at(1)] = _soft_min(cost + stay[place], above[place] + empty[place], width, bend)


@kernel
def _cost_of_draw(stop: Stop, least: Any, drawn: int, first: int, end: int, costs: Any) -> None:
    """The expectation over what demand leaves of the level `drawn`, less its price."""
    at, chances, pickups, price = np.uint64, stop.leftovers[drawn], stop.pickups, stop.prices[drawn]
    for place in range(at(first), at(end)):
        costs[place] = -price
    # Three levels at a time save two of three passes over `costs`. A spare one has the chance 0.
    for level in range(0, drawn + 1, 3):
        a, p = _on_arrival(least, level, pickups), chances[level]
        b, q = _on_arrival(least, min(level + 1, drawn), pickups), chances[level + 1]
        c, r = _on_arrival(least, min(level + 2, drawn), pickups), chances[level + 2]
        if p + q + r > 0:
            for place in range(at(first), at(end)):
                costs[place] += p * a[place] + q * b[place] + r * c[place]


@kernel
def step_back(stop: Stop, later: Any, values: Any) -> None:
    """Fill some rows of `values`, from the next stop's values `later`, which start at the same row."""
    at, storage, length = np.uint64, len(stop.costs) - 1, later.shape[1]
    width, bend = stop.width, stop.bend
    least, costs = np.zeros((storage + 1, length + storage + 1), np.float32), np.empty(length, np.float32)
    for row in range(len(values)):
        _choose_drops(stop, later[row:], 0, length, least)
        for place in range(values.shape[1]):
            values[row, place] = BARRED
        for drawn in stop.levels[::-1]:
            _cost_of_draw(stop, least, drawn, 0, length, costs)
            best = values[row, drawn * stop.loads :]
            for place in range(at(length)):
                best[place] = _soft_min(costs[place], best[place], width, bend)


@kernel
def step_forward(stop: Stop, later: Any, chances: Any, onward: Any, surplus: Any) -> None:
    """Carry some rows of the states' `chances` to `onward`, by the choices of `step_back`. Uses them up.

    The sum of row y of `surplus` grows by how often y is left, less how often it is drawn.
    """
    storage, length, loads = len(stop.costs) - 1, later.shape[1], stop.loads
    least = np.zeros((storage + 2, length + storage + 1), np.float32)
    seen = np.zeros_like(least)
    shares, scratch = np.empty((storage + 1, length), np.float32), np.empty(length, np.float32)
    best = np.empty(chances.shape[1], np.float32)
    for row in range(len(chances)):
        low, high = 0, chances.shape[1]
        while low < high and chances[row, low] < UNLIKELY:
            chances[row, low] = 0
            low += 1
        while low < high and chances[row, high - 1] < UNLIKELY:
            high -= 1
            chances[row, high] = 0
        if low < high:
            first, end = max(low // loads - storage, 0) * loads, min(-(-high // loads) * loads, length)
            _choose_drops(stop, later[row:], first, end, least)
            _draw_shares(stop, least, first, end, best, scratch, shares)
            _follow_draws(stop, chances[row], shares, first, end, scratch, seen, surplus)
            _follow_drops(stop, later[row:], least, first, end, scratch, seen, onward[row:], surplus)


@kernel
def _draw_shares(stop: Stop, least: Any, first: int, end: int, best: Any, costs: Any, shares: Any) -> None:
    """How often each level is drawn rather than a higher one, where no lower one is."""
    at, width, bend = np.uint64, stop.width, stop.bend
    for place in range(len(best)):
        best[place] = BARRED
    for drawn in stop.levels[::-1]:
        _cost_of_draw(stop, least, drawn, first, end, costs)
        higher, share = best[drawn * stop.loads :], shares[drawn]
        for place in range(at(first), at(end)):
            own, other = costs[place], higher[place]
            share[place], higher[place] = _share(own, other, bend), _soft_min(own, other, width, bend)


@kernel
def _follow_draws(
    stop: Stop, chances: Any, shares: Any, first: int, end: int, flow: Any, seen: Any, surplus: Any
) -> None:
    """From one row's chances to those of each level `seen` on arrival."""
    at = np.uint64
    for level in range(len(seen)):
        for place in range(at(first), at(end + len(shares))):
            seen[level, place] = 0
    for drawn in stop.levels:
        undrawn, share, count = chances[drawn * stop.loads :], shares[drawn], surplus[drawn]
        for place in range(at(first), at(end)):
            flow[place] = _followed(undrawn[place] * share[place])
            undrawn[place] -= flow[place]
            count[place] -= flow[place]
        for level in stop.levels[: drawn + 1]:
            arrivals, chance = _on_arrival(seen, level, stop.pickups), stop.leftovers[drawn, level]
            for place in range(at(first), at(end)):
                arrivals[place] += chance * flow[place]


@kernel
def _follow_drops(
    stop: Stop, later: Any, least: Any, first: int, end: int, flow: Any, seen: Any, onward: Any, surplus: Any
) -> None:
    """From the chances of the levels `seen` to those of the next stop's states."""
    at, storage, bend, empty = np.uint64, len(stop.costs) - 1, stop.bend, stop.empty
    for level in stop.levels:
        stay, above, here, raised = later[level], least[level + 1], seen[level, 1:], seen[level + 1]
        cost, full = stop.costs[level], BARRED if level == storage else np.float32(0)
        for place in range(at(first), at(end)):
            share = _share(cost + stay[place], above[place] + empty[place] + full, bend)
            flow[place] = here[place] * share
        left, count = onward[level], surplus[level]
        for place in range(at(first), at(end)):
            raised[place] += _followed(here[place] - flow[place])
            left[place] += _followed(flow[place])
            count[place] += flow[place]
