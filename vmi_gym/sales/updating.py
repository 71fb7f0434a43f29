"""Renewing the demand in a route file from a new export, and leaving all else as the planner wrote it."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vmi_gym.route import Route
from vmi_gym.route_file import built_in_routes, route_from_text
from vmi_gym.sales import fit_comments
from vmi_gym.sales.estimation import fit_demands, kind_of, require_kind
from vmi_gym.sales.fit_comments import Record
from vmi_gym.sales.fitting import Fit, demand_notes, require_new, require_other, write_fitted
from vmi_gym.sales.history import Sales
from vmi_gym.sales.readers.cells import counted, folded, listed
from vmi_gym.sales.readers.options import Options
from vmi_gym.sales.reading import Files, read_with
from vmi_gym.sales.rewriting import rewritten
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded, read_bytes, read_text
from vmi_gym.support.limits import ROUTE_FILE_BYTES

# A route's demand that changes by this factor at once was more likely read with other options.
_SUSPECT_CHANGE = 2


def update(
    route: PathLike,
    sales: Files | None = None,
    *,
    demand: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Fit:
    """Fit the demand in a route file anew. Its order, capacities, costs, depot and comments stay as they are.

    The export replaces each history, so it should reach as far back as the history is to go. Customers are
    matched to sites by name. One that has no sales keeps its demand, and a new site is not added. Cycles keep
    their visiting days, wherever the export starts.

    Args:
        route: The route file.
        sales: The export, or a list of them. By default, those that the route was last fitted to.
        demand: The kind of demand, as for `fit`. By default each customer keeps its kind.
        out: Another file to write, in place of `route`.
        overwrite: Whether `out` may replace a file that exists.
        **options: Arguments of `read_sales`. Each replaces the one that the route file remembers, and an
            empty one clears it.

    Returns:
        The renewed route, with notes.
    """
    if not isinstance(route, str | os.PathLike):
        raise InputError(f"route is {checks.shown(route)}: give the path of a route file")
    if out is not None and not overwrite and expanded(out).resolve() != expanded(route).resolve():
        require_new(out)
    with located(route):
        text = read_text(route, ROUTE_FILE_BYTES)
        old, record = route_from_text(text), fit_comments.read_record(text, route)
    read = read_again(record, sales, options, demand)
    require_other(out or route, read.path)
    with located(route):
        fitted = _renewed(old, read, record, demand)
        heading = fit_comments.heading(read, fitted.notes, fitted.demand, out or route)
        summaries = fit_comments.summaries(fitted.route, read)
        text = rewritten(fit_comments.without_own(text), old, fitted.route, heading, summaries)
    windows = b"\r\n" in read_bytes(route, ROUTE_FILE_BYTES)
    write_fitted(out or route, text.replace("\n", "\r\n") if windows else text)
    return fitted


def recorded(route: PathLike) -> Record:
    """Return how the route in the file `route` was fitted. A built-in route has no record."""
    if route in built_in_routes():
        return Record({})
    with located(route):
        return fit_comments.read_record(read_text(route, ROUTE_FILE_BYTES), route)


def read_again(record: Record, sales: Files | None, options: Mapping[str, Any], demand: str | None) -> Sales:
    """Read an export as an earlier one was read.

    Args:
        record: How the earlier one was read.
        sales: The exports, or `None` for the same files.
        options: Arguments of `read_sales` that replace the recorded ones.
        demand: The kind of demand that is to be fitted, if it was asked for. It is checked before the work.

    Returns:
        The sales.
    """
    checks.keys(options, (), Options.names())
    merged = {
        name: value for name, value in (record.options | dict(options)).items() if value not in ("", None)
    }
    if "every" not in merged:
        raise InputError(
            "every is missing, and the route does not record how its sales were read: give --every, and any "
            "other options for reading the file"
        )
    if not (path := sales or record.files):
        raise InputError("the route does not record which sales file it was fitted to: give the file")
    if demand is not None:
        require_kind(demand, "stock" in merged)
    visited = None
    if record.options and record.end and "start" not in options:
        visited = record.end + datetime.timedelta(days=1)
    return read_with(path, Options(**merged, remembered=not {"where", "skip"} & {*options}, visited=visited))


def match_sites(route: Route, sales: Sales) -> dict[int, int]:
    """Return the site of `sales` for each stop of `route` that has one of its name."""
    sites = {folded(name): site for site, name in enumerate(sales.names)}
    matched: dict[int, int] = {}
    for stop, name in enumerate(map(folded, route.names)):
        if name in sites and matched.setdefault(sites[name], stop) != stop:
            raise InputError(
                f"two customers are named {checks.shown(route.names[stop])}, and its sales cannot be shared "
                "out: give each a name of its own"
            )
    return {stop: site for site, stop in matched.items()}


def _renewed(old: Route, sales: Sales, record: Record, demand: str | None) -> Fit:
    matched = match_sites(old, sales)
    if not matched:
        raise InputError(
            f"no customer has the name of a site in {sales.source}, which has {listed(sales.names)}: "
            "rename the customers, or check --site"
        )
    sites, before = [*matched.values()], [old.customers[stop] for stop in matched]
    kinds = [demand or kind_of(customer.demand) for customer in before]
    # Poisson demand also stands in for a negative binomial whose variance was not above its mean.
    spread = {"history", "recent"} if sales.empty is not None else set()
    spread |= {"poisson"} if demand is None and record.demand == "negative-binomial" else set()
    kinds = ["negative-binomial" if kind in spread else kind for kind in kinds]
    empty = None if sales.empty is None else sales.empty[:, sites]
    demands = fit_demands([sales.names[site] for site in sites], sales.demand[:, sites], kinds, empty)
    after = [replace(customer, demand=each) for customer, each in zip(before, demands, strict=True)]
    renewed = dict(zip(matched, after, strict=True))
    route = replace(old, customers=[renewed.get(stop, each) for stop, each in enumerate(old.customers)])
    notes = [
        *sales.notes,
        *_changes(old, route, sales, matched, record),
        *demand_notes(sales, sites, after, kinds),
    ]
    return Fit(route, sales, tuple(notes), demand=kinds[0] if len({*kinds}) == 1 else record.demand)


def _changes(old: Route, new: Route, sales: Sales, matched: Mapping[int, int], record: Record) -> list[str]:
    notes = []
    if added := sorted({*range(len(sales.names))} - {*matched.values()}):
        notes.append(
            f"New sites, which are not on the route: {listed([sales.names[site] for site in added], 40)}. To "
            "add one, copy a customer to its place in the order, give it that name, and update again."
        )
    if gone := [name for stop, name in enumerate(old.names) if stop not in matched]:
        notes.append(
            f"No sales in the export, so the old demand stays: {listed(gone, 40)}. Delete a customer that "
            "has closed, or correct its name."
        )
    if sales.cycles < record.cycles / 2:
        notes.append(
            f"The export has {counted(sales.cycles, 'cycle')}, and replaces a history of {record.cycles:,}. "
            "If that was not meant, export the whole time and update again."
        )
    if sales.dated and record.end and sales.end < record.end:
        notes.append(f"The export ends on {sales.end}, but the one before it reached {record.end}.")
    then, now = old.mean_demands.sum(), new.mean_demands.sum()
    other = [name for name in ("every", "unit") if record.options.get(name) != sales.options.get(name)]
    if (record.options and other) or not 1 / _SUSPECT_CHANGE < now / then < _SUSPECT_CHANGE:
        notes.append(
            f"The route's mean demand goes from {then:,.1f} to {now:,.1f} a cycle, and its capacities and "
            "costs stay: check that --every, --where and --unit are as you mean them."
        )
    return notes
