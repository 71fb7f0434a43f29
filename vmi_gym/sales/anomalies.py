"""Notes on what a history shows that is probably not demand: gaps, outages, typing errors, doubled names."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.cells import bare, counted, listed
from vmi_gym.support import checks

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# A run of empty cycles is pointed out if fewer than this many as long are expected in a site's history.
_RARE = 0.01
_MOST_LISTED = 8
_FEWEST_TO_COMPARE = 3


def site_notes(
    names: list[str],
    demand: np.ma.MaskedArray,
    seen: Flags,
    dropped: Flags,
    when: Callable[[int], str],
    largest_entry: Callable[[int, int], str],
) -> list[str]:
    """Point out what is odd in the sites' histories.

    Args:
        names: The sites.
        demand: Shape (cycles, sites).
        seen: Whether the file has a row in each cycle at each site, and in the days after the last cycle.
        dropped: Whether each cycle was dropped at each site.
        when: From a cycle to its date.
        largest_entry: From a cycle and a site to the words on its largest entry in the file.

    Returns:
        The notes.
    """
    notes, stopped, paused, spikes = [], {}, [], []
    if dropped.any():
        notes.append(
            f"A blank cell means not recorded, so {counted(int(dropped.sum()), 'cycle')} at "
            f"{counted(int(dropped.any(axis=0).sum()), 'site')} did not count. Write 0 where nothing was "
            "sold."
        )
    for site, name in enumerate(map(checks.shown, names)):
        cycles, history = np.flatnonzero(~np.ma.getmaskarray(demand)[:, site]), demand[:, site].compressed()
        for first, after, usual in _empty_runs(history):
            length, otherwise = counted(after - first, "cycle"), f"and {_rounded(usual)} a cycle otherwise"
            if after == len(history):
                stopped[site] = f"{name} sold none in the last {length}, {otherwise}"
            else:
                paused.append(f"{name} sold none in {length} from {when(cycles[first])}, {otherwise}")
        usual = float(np.median(history))
        spikes += [(int(history[k]), usual, int(cycles[k]), site) for k in _spikes(history)]

    quiet = max(4, len(seen) // 4)
    active = (seen[:-1] | dropped)[-quiet:].any(axis=0) | seen[-1]
    if silent := [name for site, name in enumerate(names) if not active[site] and site not in stopped]:
        notes.append(
            f"No record in the last {quiet} cycles, which count as no sales: {listed(silent)}. "
            "Leave out a site that has closed with --skip."
        )
    if stopped:
        notes.append(
            f"{_some([*stopped.values()], len(stopped))}. Leave out a site that has closed or dropped the "
            "product with --skip, or follow it with --demand recent."
        )
    if paused:
        notes.append(
            f"{_some(paused, len(paused))}. Such empty cycles count as no demand. If they were an outage, "
            "give each a row with a blank quantity, which leaves it out."
        )
    if spikes:
        worst = sorted(spikes, key=lambda spike: -spike[0] / (spike[1] + 1))[:_MOST_LISTED]
        found = [
            f"{checks.shown(names[site])} sold {units:,} in the cycle from "
            f"{when(cycle)}{largest_entry(cycle, site)}, against a median of {_rounded(usual)}"
            for units, usual, cycle, site in worst
        ]
        notes.append(f"Check these outliers, which count as demand: {_some(found, len(spikes))}.")
    alike = defaultdict(list)
    for name in names:
        alike[bare(name) or name].append(name)
    return notes + [f"These may be one site: {listed(group)}." for group in alike.values() if len(group) > 1]


def stock_notes(
    demand: np.ma.MaskedArray, closing: NDArray[np.float64], lowest: NDArray[np.float64]
) -> list[str]:
    """Return notes on the `closing` and `lowest` stocks of the cycles of `demand`, where NaN is not known."""
    recorded = ~demand.mask
    empty = int((recorded & (closing <= 0)).sum())
    notes = [
        f"{empty:,} of the sites' {counted(int(recorded.sum()), 'cycle')} ({empty / recorded.sum():.0%}) "
        "ended with an empty shelf. Demand there counts as at least the sales."
    ]
    if unknown := int((recorded & np.isnan(closing) & (demand.data > 0)).sum()):
        notes.append(
            f"No stock is given in {counted(unknown, 'cycle')} with sales, so those count as the demand."
        )
    if refilled := int((recorded & (lowest <= 0) & (closing > 0)).sum()):
        notes.append(
            f"In {counted(refilled, 'cycle')} a shelf ran empty and was filled before the end, so demand may "
            "be higher than it is taken to be. Check that the file starts on the day of a visit."
        )
    return notes


def _rounded(units: float) -> str:
    return f"{units:,.0f}" if units >= 10 else f"{units:.2g}"


def _some(findings: list[str], count: int) -> str:
    more = [f"and {count - _MOST_LISTED:,} more"] * (count > _MOST_LISTED)
    return "; ".join(findings[:_MOST_LISTED] + more)


def _empty_runs(history: Integers) -> list[tuple[int, int, float]]:
    """The start and the end of each run of zeros that the other cycles make unlikely, and their mean."""
    edges = np.flatnonzero(np.diff(history == 0, prepend=False, append=False)).reshape(-1, 2)
    total, squares, zeros = float(history.sum()), float(history @ history), int(np.ptp(edges, axis=1).sum())
    found, others = [], len(history)
    # The longest comes first, and once found is no longer among the cycles that the next is compared with.
    for first, after in sorted(edges.tolist(), key=lambda run: run[0] - run[1]):
        others, zeros = others - (after - first), zeros - (after - first)
        if others < _FEWEST_TO_COMPARE:
            break
        mean = total / others
        spread = max(squares / total - mean, 1 + 1e-6)
        # The chance of 0 under a negative binomial of that mean and ratio of variance to mean, or as counted.
        chance = max(spread ** (-mean / (spread - 1)), zeros / others)
        if chance ** (after - first) * len(history) < _RARE:
            found.append((first, after, mean))
        else:
            others, zeros = others + (after - first), zeros + (after - first)
    return sorted(found)


def _spikes(history: Integers) -> list[int]:
    """The cycles far above the upper quartile of those with sales, by its own size and by their spread."""
    sold = history[history > 0]
    if len(sold) <= _FEWEST_TO_COMPARE:
        return []
    lower, upper = np.quantile(sold, [0.25, 0.75], method="lower")
    margin = max(1.5 * upper, 6 * (upper - lower), 8 * np.sqrt(upper))
    return np.flatnonzero(history > upper + margin).tolist()
