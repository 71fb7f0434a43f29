"""The backward pass over one cycle, on the worth of each unit of the load. `backward_pass.py` states it.

Let w[y] be what a customer gains when its level rises from y to y + 1, and m[c] what the later stops gain
from a load of c + 1 over a load of c. Both fall as their index grows, because all the costs are convex. So
the best use of a load takes the largest entries of the two lists. Let h be both lists merged, largest first.
On arrival at level x, the unit after the first c is then worth max(m[c], h[c + x]), and a step back takes the
mean of that over x.

Indices are unsigned, since Numba's test for a negative one would keep the loops from vectorising.
"""

from typing import Any, NamedTuple

import numpy as np

from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.support.compiled import kernel, uncounted


class Shelves(NamedTuple):
    """The customers' tables, end to end. Customer i's levels are the entries from `starts[i]` on."""

    starts: Any
    # The most that the stops before each one take. A customer takes no unit that gains it nothing.
    taken: Any
    gains: Any  # w
    ties: Any  # Costs this close to that of a level count as equal to it.
    at_least: Any  # P(D ≥ units)
    loads: int


def new_scratch(shelves: Shelves) -> tuple[Any, Any, Any]:
    """Room for h, and for the levels that a customer may be found with and their probabilities."""
    widest = np.diff(shelves.starts).max()
    return np.zeros(shelves.loads + widest), np.zeros(widest + 4, np.uint64), np.zeros(widest + 4)


@uncounted
def _step_back(
    shelves: Shelves,
    stop: int,
    seen: int,
    low: int,
    high: int,
    store: Any,
    source: int,
    target: int,
    scratch: Any,
) -> None:
    """m at `stop`, from `low` up to `high`. It goes to `store` at `target`, from the m at `source`."""
    at, (merged, levels, pmf), gains, at_least = np.uint64, scratch, shelves.gains, shelves.at_least
    first, wanted = shelves.starts[stop], shelves.taken[stop + 1] - shelves.taken[stop]
    # A customer that is found with all it wants passes the load on.
    passing = 0.0 if seen < wanted else 1.0 - (at_least[first + seen - wanted + 1] if wanted else 0.0)
    for load in range(at(low), at(high)):
        store[at(target) + load] = passing * store[at(source) + load]
    # The units beyond what all the stops from here on want are worth nothing.
    high = min(high, shelves.taken[-1] - shelves.taken[stop])
    if high <= low:
        return

    load = max(low - wanted, 0)
    for level in range(wanted):
        gain = gains[at(first + level)]
        while load < high and store[at(source + load)] > gain:
            merged[at(load + level)] = store[at(source + load)]
            load += 1
        merged[at(load + level)] = gain
    for rest in range(at(load), at(high)):
        merged[rest + at(wanted)] = store[at(source) + rest]

    count = 0
    for level in range(min(seen + 1, wanted)):
        sold = at(first + seen - level)
        levels[count], pmf[count] = level, at_least[sold] - (at_least[sold + at(1)] if level else 0.0)
        count += pmf[count] > 0
    for spare in range(count, count + 3):
        levels[spare], pmf[spare] = 0, 0.0
    # Four levels at a time save three of four passes over `store`.
    for k in range(0, count, 4):
        a, b, c, d = levels[k], levels[k + 1], levels[k + 2], levels[k + 3]
        p, q, r, s = pmf[k], pmf[k + 1], pmf[k + 2], pmf[k + 3]
        for unit in range(at(low), at(high)):
            later = store[at(source) + unit]
            pair = p * max(later, merged[unit + a]) + q * max(later, merged[unit + b])
            other = r * max(later, merged[unit + c]) + s * max(later, merged[unit + d])
            store[at(target) + unit] += pair + other


@uncounted
def _best_drop(shelves: Shelves, stop: int, level: int, load: int, store: Any, later: int) -> int:
    """The smallest of the cheapest drops, with the next stop's m at `later`."""
    at, gains, own, top = np.uint64, shelves.gains, shelves.starts[stop] + level, later + load - 1
    most, drop = min(load, shelves.taken[stop + 1] - shelves.taken[stop] - level), 0
    while drop < most and gains[at(own + drop)] > store[at(top - drop)]:
        drop += 1
    slack = shelves.ties[at(own + drop)]
    while drop > 0:
        slack -= gains[at(own + drop - 1)] - store[at(top - drop + 1)]
        if slack < 0:
            break
        drop -= 1
    return drop


@uncounted
def _pass_row(stop: int, stops: int, spacing: int) -> int:
    """Where a pass keeps a stop's m. Row 0 is all 0, rows 1 and 2 take turns, and the rest are saved."""
    if stop == stops:
        return 0
    return 1 + stop % 2 if stop % spacing else 2 + stop // spacing


@uncounted
def _first_saved(shelves: Shelves, spacing: int, made: Any, state: Any, load: int) -> int:
    """The next stop whose m the pass `made` at another state still holds. If none, `made` becomes `state`."""
    stops, stop, taken = len(shelves.starts) - 1, state[STOP], shelves.taken
    known = min((stop // spacing + 1) * spacing, stops)
    changes = made[STOP] > stop or not 0 <= made[LOAD] - load <= taken[stop] - taken[made[STOP]]
    for column in range(np.uint64(LEVELS + known), np.uint64(LEVELS + stops)):
        changes |= made[column] != state[column]
    if changes:
        known = stops
        for column in range(LEVELS + stops):
            made[column] = state[column]
        made[LOAD] = load
    return known


@kernel
def drops_by_pass(shelves: Shelves, spacing: int, passes: Any, made_at: Any, scratch: Any, obs: Any) -> Any:
    """Each row's drop. `made_at` has the observation behind each of the saved `passes`."""
    stops, taken, loads = len(shelves.starts) - 1, shelves.taken, shelves.loads
    drops, truck, source = np.empty(len(obs), np.int64), 0, 0
    for row in range(len(obs)):
        load, stop = min(obs[row, LOAD], loads - 1), obs[row, STOP]
        # In a list of states, neighbours often differ only in levels that the pass does not read.
        repeats, column = row > 0 and obs[row - 1, LOAD] == obs[row, LOAD], LEVELS + stop + 1
        repeats = repeats and obs[row - 1, STOP] == stop
        while repeats and column < LEVELS + stops:
            repeats, column = obs[row - 1, column] == obs[row, column], column + 1
        if not repeats:
            truck = row % len(passes)
            known = _first_saved(shelves, spacing, made_at[truck], obs[row], load)
            source = _pass_row(known, stops, spacing) * loads
            for later in range(known - 1, stop, -1):
                # Only the loads that this stop can meet.
                low, seen = max(load - taken[later] + taken[stop], 0), obs[row, LEVELS + later]
                target = _pass_row(later, stops, spacing) * loads
                _step_back(shelves, later, seen, low, load, passes[truck], source, target, scratch)
                source = target
        drops[row] = _best_drop(shelves, stop, obs[row, LEVELS + stop], load, passes[truck], source)
    return drops


@kernel
def load_worths(shelves: Shelves, stop: int, levels: Any, scratch: Any) -> Any:
    """The whole of m after `stop`."""
    loads = shelves.loads
    store, source = np.zeros(2 * loads), 0
    for later in range(len(levels) - 1, stop, -1):
        _step_back(shelves, later, levels[later], 0, loads - 1, store, source, loads - source, scratch)
        source = loads - source
    return store[source : source + loads]


@kernel
def fill_table(shelves: Shelves, levels: Any, truck: int, scratch: Any) -> Any:
    """The level to fill to, by stop and by load plus level found, and then the whole of m at stop 0."""
    loads, storages = shelves.loads, np.diff(shelves.starts) - 1
    table = np.zeros((len(levels), truck + storages.max() + 1), np.int64)
    store, source = np.zeros(2 * loads), 0
    for stop in range(len(levels) - 1, -1, -1):
        for total in range(1, truck + storages[stop] + 1):
            # Of the states with this total, the one with the emptiest shelf shows the level.
            found = max(total - truck, 0)
            drop = _best_drop(shelves, stop, found, min(total - found, loads - 1), store, source)
            table[stop, total] = found + drop if drop else table[stop, total - 1]
        _step_back(shelves, stop, levels[stop], 0, loads - 1, store, source, loads - source, scratch)
        source = loads - source
    return table, store[source : source + loads - 1]


@kernel
def tabulate(shelves: Shelves, table_starts: Any, scratch: Any) -> Any:
    """m for each stop from 1 on: a row for each combination of the levels from that stop on, in C order."""
    loads = shelves.loads
    table = np.zeros(table_starts[0] * loads)
    for stop in range(len(shelves.starts) - 2, 0, -1):
        rests = table_starts[stop] - table_starts[stop + 1]
        for row in range(table_starts[stop - 1] - table_starts[stop]):
            source, target = (
                (table_starts[stop + 1] + row % rests) * loads,
                (table_starts[stop] + row) * loads,
            )
            _step_back(shelves, stop, row // rests, 0, loads - 1, table, source, target, scratch)
    return table


@kernel
def drops_from_table(shelves: Shelves, table_starts: Any, table: Any, obs: Any) -> Any:
    """Each row's drop, from what `tabulate` made."""
    drops, starts, loads = np.empty(len(obs), np.int64), shelves.starts, shelves.loads
    for row in range(len(obs)):
        load, stop, rest = min(obs[row, LOAD], loads - 1), obs[row, STOP], 0
        for later in range(stop + 1, len(starts) - 1):
            rest = rest * (starts[later + 1] - starts[later]) + obs[row, LEVELS + later]
        source = (table_starts[stop + 1] + rest) * loads
        drops[row] = _best_drop(shelves, stop, obs[row, LEVELS + stop], load, table, source)
    return drops
