"""Several sales files as one.

A file speaks for each site that it names, from its first day to its last: on a day between them without a
row, that site sold nothing. Where two files speak for the same site and day, they must agree, and one counts.
"""

import datetime
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales.readers.cells import counted, folded, listed
from vmi_gym.sales.readers.records import Records
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.memory import require_memory

_MOST_ALIKE = 2


def joined_notes(notes_on: Mapping[str, list[str]]) -> list[str]:
    """Return the notes on each file: once those that all the files have, and the others with their file."""
    first, *others = notes_on.values()
    common = [note for note in first if all(note in notes for notes in others)]
    # A year of exports may each list its own refunds. Notes are alike if they are so up to their details.
    alike: dict[str, dict[str, str]] = defaultdict(dict)
    for file, notes in notes_on.items():
        for note in notes:
            if note not in common:
                alike[re.sub(r"\d+|:.*", "", note)][f"{file}: {note}"] = file
    notes = list(common)
    for group in alike.values():
        notes += [*group][:_MOST_ALIKE]
        if more := [*group.values()][_MOST_ALIKE:]:
            notes.append(f"There are more such notes on {listed(more, 5)}. Read a file alone to see its own.")
    return notes


def joined(files: Mapping[str, Records], notes: list[str]) -> Records:
    """Return the records of all the `files`, which are keyed by their names."""
    # The latest file comes first, so that its spellings are kept.
    order = sorted(files, key=lambda file: (files[file].days.max(), file), reverse=True)
    latest = files[order[0]]
    if len(files) == 1:
        return latest
    for file in order:
        if not files[file].dated:
            raise InputError(
                f"{file}: its periods have no dates to line it up by: add dates, or give it alone"
            )
        if files[file].period != latest.period:
            raise InputError(f"{file} and {order[0]} have periods of different lengths: export them alike")
    spellings: dict[str, str] = {}
    for file in order:
        spellings = {folded(name): name for name in files[file].names} | spellings
    places = {key: site for site, key in enumerate(spellings)}
    sites = {file: np.array([places[folded(name)] for name in files[file].names]) for file in order}
    names = list(spellings.values())
    counting = _first_accounts(files, sites, names, notes)
    notes += _gaps(files)

    def column(entries: Mapping[str, Any]) -> NDArray[Any]:
        parts = [np.broadcast_to(entries[file], rows.shape)[rows] for file, rows in counting.items()]
        return np.concatenate(parts)[:, None]

    fields = ["lines", "days", "quantities", "present"] + ["stocks"] * (latest.stocks is not None)
    columns: dict[str, Any] = {
        field: column({file: getattr(files[file], field) for file in order}) for field in fields
    }
    return replace(
        latest,
        **columns,
        names=names,
        sites=column({file: sites[file][files[file].sites] for file in order}),
        files=column({file: np.array(file, object) for file in order})[:, 0],
        unmatched={
            missing: choices
            for missing, choices in latest.unmatched.items()
            if all(missing in each.unmatched for each in files.values())
        },
    )


def _first_accounts(
    files: Mapping[str, Records], sites: Mapping[str, NDArray[np.int64]], names: list[str], notes: list[str]
) -> dict[str, NDArray[np.bool_]]:
    """For each file in `sites`, the entries that no file before it speaks for. A conflict is refused."""
    days = np.unique(np.concatenate([np.unique(each.days) for each in files.values()]))
    require_memory(48 * len(days) * len(names), "comparing the files", "give fewer of them")
    # By day and site: the first file that speaks for it, or -1, and what that file says was sold.
    speaker, sold = np.full((len(days), len(names)), -1), np.zeros((len(days), len(names)))
    counting, shared = {}, np.zeros(len(days), bool)
    for number, (file, own) in enumerate(sites.items()):
        records = files[file]
        rows, columns = np.broadcast_arrays(np.searchsorted(days, records.days), own[records.sites])
        totals = np.zeros(sold.shape)
        np.add.at(totals, (rows, columns), records.quantities)
        covered = np.zeros(sold.shape, bool)
        covered[rows.min() : rows.max() + 1, own] = True
        again = covered & (speaker >= 0)
        differs = ~np.isclose(totals[again], sold[again], rtol=0, atol=1e-6, equal_nan=True)
        for row, site in np.argwhere(again)[differs]:
            here, there = (f"{each[row, site]:.15g}".replace("nan", "a blank") for each in (totals, sold))
            raise InputError(
                f"the files disagree about {checks.shown(names[site])} on {_date(days[row])}: {file} has "
                f"{here}, and {[*sites][speaker[row, site]]} has {there}. Delete that day's rows from the "
                "file that is wrong, such as one that was exported during the day, or leave that file out"
            )
        counting[file], shared = ~again[rows, columns], shared | again.any(axis=1)
        speaker[covered & ~again], sold[covered] = number, totals[covered]
    if shared.any():
        notes.append(f"The files share {counted(int(shared.sum()), 'date')}, and those sales count once.")
    return counting


def _gaps(files: Mapping[str, Records]) -> list[str]:
    """A note on each time between two files that is longer than any without a row inside one."""
    spans = sorted((np.unique(each.days) for each in files.values()), key=lambda days: days[0])
    # Files of one date each, such as monthly totals, show their step only between them.
    steps = [np.diff(days).max() for days in spans if len(days) > 1]
    usual = max(steps) if steps else 1.5 * np.median(np.diff([days[0] for days in spans]))
    reached = np.maximum.accumulate([days[-1] for days in spans])
    return [
        f"No file has the days between {_date(last)} and {_date(days[0])}, and they count as no sales. If an "
        "export is missing, add it."
        for last, days in zip(reached, spans[1:], strict=False)
        if days[0] - last > usual
    ]


def _date(day: Any) -> datetime.date:
    return datetime.date.fromordinal(int(day))
