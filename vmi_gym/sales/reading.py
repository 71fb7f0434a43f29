"""From sales files to a history: their records, added up by site and cycle."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_gym.sales import anomalies
from vmi_gym.sales.cycles import cut_into_cycles
from vmi_gym.sales.history import Sales
from vmi_gym.sales.joining import joined, joined_notes
from vmi_gym.sales.readers.cells import counted, folded, listed, says_total
from vmi_gym.sales.readers.options import Options
from vmi_gym.sales.readers.records import Records, read_records
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded
from vmi_gym.support.limits import CUSTOMERS, DEMAND, MEAN_DEMAND
from vmi_gym.support.memory import require_memory

SAMPLE = "sample"
# Sums of whole millionths are exact, so the order of the rows cannot change a rounding.
_PARTS = 1e6
_MOST_FILES = 10_000

Files = PathLike | Sequence[PathLike]


def read_sales(
    path: Files,
    every: int | str,
    *,
    date: str | None = None,
    site: str | None = None,
    quantity: str | None = None,
    stock: str | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    skip: str | Sequence[str] = (),
    unit: float = 1,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    start: str | datetime.date | None = None,
) -> Sales:
    """Read a CSV or xlsx file, with one row a sale, one column a site or one column a period, into cycles.

    Args:
        path: The file, or "sample" for the made-up one that ships. A list of files is read as one, and
            the days that two of them share count once.
        every: The days from one visit to the next, or "week", "month", "quarter" or "year".
        date: The column of dates, or those of its parts, as "Year,Month". It, `site` and `quantity` are
            needed only where the file leaves doubt.
        site: The column of sites, or "1" if the file is of one site.
        quantity: The column of quantities, or "1" if each row is one unit.
        stock: The column of closing stocks, which shows the cycles of censored demand: those that ended with
            an empty shelf.
        where: For each column, the value or values that a row must have for its quantity to count.
        skip: Columns or sites to leave out.
        unit: How many of the file's units count as one.
        date_format: The dates' spelling in strptime's codes, such as "%d/%m/%Y".
        decimal: The decimal mark: "point" or "comma".
        encoding: That of a CSV file that is neither Unicode nor Western European, such as "cp1251".
        sheet: The sheet of a workbook.
        start: Any visiting day, past or future, such as "2025-01-31". Cycles then start on visiting days, and
            not on the first date of the sales.

    Returns:
        Each site's sales in each cycle, with notes on what was assumed.

    Example:
        >>> read_sales("sample", every=7, where={"Product": "Water"})
        Sales(4 sites, 51 cycles of 7 days from 2025-01-07 to 2025-12-29)
    """
    options = Options(
        every, date, site, quantity, stock, where, skip, unit, date_format, decimal, encoding, sheet, start
    )
    return read_with(path, options)


def each_file(path: Files | None) -> tuple[PathLike, ...]:
    """Return the files that `path` names: one, several or none."""
    paths = () if path is None else tuple(path) if isinstance(path, list | tuple) else (path,)
    if len(paths) > _MOST_FILES or not all(isinstance(each, str | os.PathLike) for each in paths):
        raise InputError(
            f"path is {checks.shown(path)}: give the path of a CSV or xlsx file, or a list of up to "
            f"{_MOST_FILES:,} of them"
        )
    return paths


def read_with(path: Files, options: Options) -> Sales:
    """Return the sales in the files at `path`, read with `options`."""
    if not (paths := each_file(path)):
        raise InputError(f"path is {checks.shown(path)}: give the path of a CSV or xlsx file")
    files: dict[str, Records] = {}
    notes_on: dict[str, list[str]] = {}
    for each in paths:
        file = Path(__file__).with_name("sample.csv") if each == SAMPLE else expanded(each)
        notes_on[str(each)] = []
        with located(each):
            files[str(each)] = read_records(file, options, notes_on[str(each)])
    notes = joined_notes(notes_on)
    records = joined(files, notes)
    others = f"{counted(len(files) - 1, 'file')} and " * (len(files) > 1)
    with located(f"{others}{paths[-1]}"):
        _require_matches(records, options, notes)
        return _by_cycle(records, options, paths if others else paths[0], others + file.name, notes)


def _require_matches(records: Records, options: Options, notes: list[str]) -> None:
    """Refuse an option that names what no file has. A remembered one may name what has gone since."""
    for missing, choices in records.unmatched.items():
        if not options.remembered or not records.quantities.any():
            raise InputError(f"{missing}. Choose from: {choices}")
        notes.append(f"{missing[0].upper()}{missing[1:]} any more.")


def _by_cycle(records: Records, options: Options, path: Files, source: str, notes: list[str]) -> Sales:
    starts, names, unit = cut_into_cycles(records, options, notes), records.names, options.unit
    cycles = len(starts) - 1
    require_memory(
        64 * (cycles + 2) * len(names),
        f"holding {cycles:,} cycles of {len(names):,} sites",
        "give a longer cycle with --every",
    )
    # A first and a last row take the days outside the whole cycles.
    slots = (np.searchsorted(starts, records.days, "right") * len(names) + records.sites).reshape(-1)

    def summed(values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(slots, values.reshape(-1), (cycles + 2) * len(names)).reshape(cycles + 2, -1)

    seen = summed(records.present) > 0
    started = np.logical_or.accumulate(seen)[1:-1]
    dropped = started & (summed(np.isnan(records.quantities))[1:-1] > 0)
    recorded = started & ~dropped
    parts = summed(np.rint(np.nan_to_num(records.quantities) * _PARTS))[1:-1]
    totals = _totals(names, parts, notes)
    # Rounding the running sum carries each remainder forward, and so each refund that a cycle cannot cover.
    running = np.floor(np.cumsum(parts * recorded, axis=0) / (unit * _PARTS) + 0.5)
    demand = np.diff(np.maximum.accumulate(np.maximum(running, 0)), axis=0, prepend=0)

    order, skip = (
        sorted(range(len(names)), key=lambda site: folded(names[site])),
        {*map(folded, options.skip)},
    )
    order = [site for site in order if site not in totals and folded(names[site]) not in skip]
    for site in order:
        if running[-1, site] < 0 and (running[-1] <= 0).all():
            raise InputError(
                f"the quantities of {checks.shown(names[site])} sum to less than 0: write sales as positive "
                "numbers, and refunds as negative ones"
            )
    sites = [site for site in order if demand[:, site].any()]
    kept = [names[site] for site in sites]
    _require_route_size(kept, demand[:, sites], recorded[:, sites], unit)
    if idle := [names[site] for site in order if not demand[:, site].any()]:
        notes.append(f"Left out, with no demand in any whole recorded cycle: {listed(idle, most=40)}.")
    table = np.ma.MaskedArray(demand[:, sites].astype(np.int64), ~recorded[:, sites])

    def when(cycle: int) -> str:
        return str(datetime.date.fromordinal(starts[cycle])) if records.dated else f"cycle {cycle + 1}"

    def largest_entry(cycle: int, site: int) -> str:
        entries = np.flatnonzero(slots == (cycle + 1) * len(names) + sites[site])
        entry = entries[records.quantities.flat[entries].argmax()] if len(entries) else None
        return (
            ""
            if entry is None
            else f", with {records.quantities.flat[entry]:,.15g} on {records.place(entry)}"
        )

    notes += anomalies.site_notes(kept, table, seen[1:, sites], dropped[:, sites], when, largest_entry)
    empty = None
    if records.stocks is not None:
        closing, lowest = (
            each.reshape(cycles + 2, -1)[1:-1, sites] for each in _stocks(records, slots, seen.size)
        )
        empty = (closing <= 0) & ~table.mask
        notes += anomalies.stock_notes(table, closing, lowest)
    return Sales(
        tuple(kept),
        table,
        tuple(dropped[:, sites].sum(axis=0).tolist()),
        datetime.date.fromordinal(starts[0]),
        7 if options.every == "week" else options.every,
        unit,
        source,
        tuple(notes),
        empty=empty,
        dated=records.dated,
        path=path,
        options=options.given(),
    )


def _stocks(records: Records, slots: NDArray[np.int64], size: int) -> tuple[NDArray[np.float64], ...]:
    """The closing and the lowest stock of each slot, or NaN where it has none.

    The closing stock is the lowest on the last day that has one, so the order of the rows does not matter.
    """
    assert records.stocks is not None
    known = ~np.isnan(records.stocks[:, 0])
    slots, days, stocks = slots[known], records.days[known, 0], records.stocks[known, 0]
    last, closing, lowest = np.zeros(size, np.int64), np.full(size, np.nan), np.full(size, np.nan)
    np.maximum.at(last, slots, days)
    np.fmin.at(closing, slots, np.where(days == last[slots], stocks, np.nan))
    np.fmin.at(lowest, slots, stocks)
    return closing, lowest


def _totals(names: list[str], parts: NDArray[np.float64], notes: list[str]) -> set[int]:
    """The sites that are the sum of the others. A name alone does not show it: a filling station is Total."""
    suspects = [site for site, name in enumerate(names) if says_total(name)]
    rest = np.delete(parts, suspects, axis=1).sum(axis=1)
    totals = {site for site in suspects if np.abs(parts[:, site] - rest).sum() <= 0.01 * np.abs(rest).sum()}
    if totals:
        notes.append(f"Left out, as the sum of the other sites: {listed(sorted(names[k] for k in totals))}.")
    if doubtful := sorted(names[site] for site in suspects if site not in totals):
        notes.append(
            f"Read as sites, since they are not the sum of the others: {listed(doubtful)}. See --skip."
        )
    return totals


def _require_route_size(
    names: list[str], demand: NDArray[np.float64], recorded: NDArray[np.bool_], unit: float
) -> None:
    if not names:
        raise InputError(
            "no site has any demand in a whole recorded cycle: check --quantity, --where, --skip and --unit, "
            "and write 0, not a blank, where nothing was sold"
        )
    if len(names) > CUSTOMERS:
        raise InputError(
            f"{len(names):,} sites have demand, which is over the limit of {CUSTOMERS:,} on a route: "
            "keep one route's sites with --where"
        )
    means = demand.sum(axis=0) / recorded.sum(axis=0)
    excess = np.maximum(means / MEAN_DEMAND, demand.max(axis=0) / DEMAND)
    if excess[site := int(excess.argmax())] > 1:
        raise InputError(
            f"{checks.shown(names[site])} sells {means[site]:,.0f} a cycle, and up to "
            f"{demand[:, site].max():,.0f}, but the limits are {MEAN_DEMAND:,} and {DEMAND:,}: count in a "
            f"coarser unit, such as --unit {unit * 10 ** np.ceil(np.log10(excess[site]) + 2):.15g}"
        )
