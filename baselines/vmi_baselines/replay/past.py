"""The history that is replayed, and the route as it would have been fitted at each point of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vmi_gym.demand import Demand
from vmi_gym.route import Route
from vmi_gym.sales import Sales
from vmi_gym.sales.estimation import fit_demands
from vmi_gym.sales.fitting import require_sales
from vmi_gym.sales.readers.cells import listed
from vmi_gym.sales.updating import match_sites
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

# A route's mean demand this far from that of the sales suggests other options than it was fitted with.
_MISMATCH = 0.2


@dataclass(frozen=True)
class Past:
    """Sales by (cycle, stop), masked where nothing was recorded, and which cycles ended empty."""

    sales: np.ma.MaskedArray
    empty: NDArray[np.bool_] | None = None

    def of_stops(self, stops: Sequence[int]) -> "Past":
        return Past(self.sales[:, np.array(stops)], None if self.empty is None else self.empty[:, stops])

    def in_cases(self, units: int) -> "Past":
        """The running totals are rounded, so a remainder is carried forward and no later cycle is read."""
        totals = (2 * self.sales.filled(0).cumsum(axis=0) + units) // (2 * units)
        cases = np.diff(totals, axis=0, prepend=0)
        return Past(np.ma.MaskedArray(cases, np.ma.getmaskarray(self.sales)), self.empty)

    def fitted(self, route: Route, kinds: Sequence[str], cycles: int) -> Route:
        """`route`, with demand of these kinds fitted to the first `cycles` alone."""
        empty = None if self.empty is None else self.empty[:cycles]
        demands = zip(
            route.customers, fit_demands(route.names, self.sales[:cycles], kinds, empty), strict=True
        )
        return replace(route, customers=[replace(customer, demand=demand) for customer, demand in demands])


def own_past(route: Route, notes: list[str]) -> Past:
    """The route's own histories, lined up at their ends."""
    histories = []
    for name, customer in zip(route.names, route.customers, strict=True):
        if (history := _history(customer.demand)) is None:
            raise InputError(
                f"the demand of {checks.shown(name)} is not a history, so there is nothing to replay: "
                "give the sales file with --sales"
            )
        histories.append(history)
    lengths = set(map(len, histories))
    sales = np.ma.MaskedArray(np.zeros((max(lengths), route.stops), np.int64), True)
    for stop, history in enumerate(histories):
        sales[-len(history) :, stop] = history
    if len(lengths) > 1:
        notes.append(
            "The histories differ in length, and are taken to end together. If cycles were dropped from any, "
            "give the sales file with --sales to line them up by date."
        )
    return Past(sales)


def matched_past(route: Route, sales: Sales, notes: list[str]) -> Past:
    """The sales of the sites that have the customers' names."""
    require_sales(sales)
    matched = match_sites(route, sales)
    others = [sales.names[site] for site in sorted({*range(len(sales.names))} - {*matched.values()})]
    for stop, name in enumerate(route.names):
        if stop not in matched:
            fix = f"name it after one of {listed(others, most=40)}, or " * bool(others)
            raise InputError(
                f"the customer {checks.shown(name)} has no sales of its own in {sales.source}: {fix}take it "
                "off the route"
            )
    notes += sales.notes
    if others:
        notes.append(f"Not on the route: {listed(others)}.")
    past = Past(sales.demand, sales.empty).of_stops([*matched.values()])
    if sales.empty is not None:
        notes.append(
            "The policies are judged on the sales, so shortages at shelves that ran empty are understated."
        )
        return past
    means = [np.mean(_history(each.demand) or each.demand.mean) for each in route.customers]
    if off := np.flatnonzero(np.abs(past.sales.mean(axis=0) / means - 1) > _MISMATCH).tolist():
        notes.append(
            "The sales differ from the route's demand, so check that --every, --where and --unit are as they "
            f"were for fit: {listed([route.names[stop] for stop in off])}."
        )
    return past


def _history(demand: Demand) -> Sequence[int] | None:
    return getattr(demand, "history", None)
