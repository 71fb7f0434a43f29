"""A route from sales: each site becomes a customer, with its history or a fitted distribution as demand."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from vmi_gym.demand import Poisson
from vmi_gym.recent import Recent
from vmi_gym.route import Customer, Route
from vmi_gym.route_file import route_to_text
from vmi_gym.sales import fit_comments
from vmi_gym.sales.drift import drift_notes
from vmi_gym.sales.estimation import fit_demands, fits_poorly, require_kind
from vmi_gym.sales.history import Sales
from vmi_gym.sales.readers.cells import counted, folded, listed
from vmi_gym.sales.reading import Files, each_file
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded, write_text
from vmi_gym.support.limits import ROUTE_FILE_BYTES

_FEW_CYCLES = 10
_UNDERSTATED = (
    "Sales understate demand wherever a shelf ran empty: the real demand may be higher. If the file has the "
    "closing stock, --stock allows for that."
)
_REORDER = (
    "Customers are sorted by name: put them in visiting order, and give each its own storage and costs."
)


@dataclass(frozen=True, repr=False)
class Fit:
    """A route, the sales that it was fitted to, and notes on both that the planner should read.

    Attributes:
        route: The route.
        sales: The sales.
        notes: What was assumed, and what looks wrong.
        demand: The kind of demand that was asked for, or `None` if each customer kept its own.
    """

    route: Route
    sales: Sales
    notes: tuple[str, ...]
    _: KW_ONLY
    demand: str | None = None

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the route file, with the notes and the reading options as comments.

        Args:
            path: The file.
            overwrite: Whether to replace a file that exists.
        """
        require_other(path, self.sales.path)
        if not overwrite:
            require_new(path)
        lasting = [note for note in self.notes if note in (_UNDERSTATED, _REORDER)]
        notes = [note for note in self.notes if note not in lasting]
        heading = [
            *fit_comments.wrapped(lasting),
            *fit_comments.heading(self.sales, notes, self.demand, path),
        ]
        write_fitted(
            path,
            route_to_text(self.route, "\n".join(heading), fit_comments.summaries(self.route, self.sales)),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `vmi-gym fit --json` prints.

        Returns:
            As `Sales.to_dict`, with the rows in the route's order. Where a customer's mean demand is not that
            of its sales, since it is recent or censored, its row has that mean as `expected`.
        """
        sales = self.sales.to_dict()
        rows = {folded(row["name"]): row for row in sales["customers"]}
        demands = {
            folded(name): each.demand
            for name, each in zip(self.route.names, self.route.customers, strict=True)
        }
        adjusted = self.sales.empty is not None or any(isinstance(each, Recent) for each in demands.values())
        customers = [
            rows[name] | ({"expected": demand.mean} if adjusted else {})
            for name, demand in demands.items()
            if name in rows
        ]
        return sales | {"customers": customers, "notes": list(self.notes)}

    def __str__(self) -> str:
        return "\n".join([f"{self.route}; fitted to {self.sales}", *self.notes])

    def __repr__(self) -> str:
        return f"Fit({self.route}; {counted(self.sales.cycles, 'cycle')}, {counted(len(self.notes), 'note')})"


def require_new(path: PathLike) -> None:
    """Refuse a `path` that exists."""
    if os.path.lexists(expanded(path)):
        raise InputError(
            f"{path} exists, and may hold your edits: give another name, or --overwrite. To renew only the "
            "demand of a route, give it as --update"
        )


def require_other(out: PathLike, sales: Files | None) -> None:
    """Refuse to write the route file `out` over one of the files `sales`."""
    for file in map(expanded, each_file(sales)):
        if expanded(out).exists() and file.exists() and expanded(out).samefile(file):
            raise InputError(f"out is {out}, which is the sales file itself: give another name")


def write_fitted(path: PathLike, text: str) -> None:
    """Write the route file `text` at `path`, unless it would be too large to open."""
    if len(text.encode()) > ROUTE_FILE_BYTES:
        raise InputError(
            f"the histories would take the route file over its limit of {ROUTE_FILE_BYTES // 2**20} MiB: "
            "fit a distribution with --demand, or export a shorter time"
        )
    write_text(path, text)


def fit(
    sales: Sales,
    *,
    truck: int,
    storage: int,
    holding: float,
    shortage: float,
    penalty: float,
    demand: str = "history",
) -> Fit:
    """Make the route of these sales, with the same storage and costs for every customer.

    Args:
        sales: What `read_sales` returned. Capacities and costs are in its unit.
        truck: The units that the truck holds.
        storage: The units that each customer holds.
        holding: The cost of a unit that is left after a cycle's demand.
        shortage: The cost of a unit of lost demand.
        penalty: The cost of a unit that the truck brings home.
        demand: "history", "poisson", "negative-binomial", or "recent", which follows each site's level. Where
            the stock was read, a history cannot serve, and a negative binomial takes its place.

    Returns:
        The route, with notes. `save` writes it.

    Example:
        >>> from vmi_gym.sales import read_sales
        >>> sales = read_sales("sample", every=7, where={"Product": "Water"})
        >>> fit(sales, truck=16, storage=9, holding=0.05, shortage=1, penalty=0.1).route
        Route(4 customers, truck 16, penalty 0.1)
    """
    require_sales(sales)
    notes = list(sales.notes)
    if sales.empty is not None and demand == "history":
        demand = "negative-binomial"
        notes.append(
            "A history cannot say what lies beyond the shelf, so a distribution is fitted in its place."
        )
    require_kind(demand, sales.empty is not None)
    require_sizes(truck, storage, holding, shortage, penalty)
    kinds = [demand] * len(sales.names)
    demands = fit_demands(sales.names, sales.demand, kinds, sales.empty)
    customers = [
        _customer(name, storage, each, holding, shortage)
        for name, each in zip(sales.names, demands, strict=True)
    ]
    notes += demand_notes(sales, range(len(customers)), customers, kinds)
    notes += [_UNDERSTATED] * (sales.empty is None)
    return Fit(Route(truck, penalty, customers), sales, (*notes, _REORDER), demand=demand)


def _customer(name: str, *fields: Any) -> Customer:
    with located(f"the site {checks.shown(name)}"):
        return Customer(*fields, name=name)


def require_sizes(truck: int, storage: int, holding: float, shortage: float, penalty: float) -> None:
    """Refuse a wrong capacity or cost before the work, and without blaming the first site."""
    Route(truck, penalty, [Customer(storage, Poisson(1), holding, shortage)])


def require_sales(sales: Any) -> None:
    """Refuse `sales` that did not come from `read_sales`."""
    if not isinstance(sales, Sales):
        raise InputError(f"sales is {checks.shown(sales)}: give the result of read_sales(path, every)")


def demand_notes(
    sales: Sales, sites: Sequence[int], customers: Sequence[Customer], kinds: Sequence[str]
) -> list[str]:
    """Return notes on `customers`, whose demands of these `kinds` were fitted to these `sites` of `sales`."""
    findings: dict[str, list[str]] = {}
    for site, customer, kind in zip(sites, customers, kinds, strict=True):
        empty = 0 if sales.empty is None else int(sales.empty[:, site].sum())
        for finding in _findings(sales.demand[:, site].compressed().tolist(), empty, customer, kind):
            findings.setdefault(finding, []).append(sales.names[site])
    notes = [f"{finding}: {listed(names)}." for finding, names in findings.items()]
    if recent := [each.demand for each in customers if isinstance(each.demand, Recent)]:
        settings = Counter(
            "the whole history"
            if each.half_life is None
            else f"{each.method} with a half-life of {each.half_life:g}"
            for each in recent
        )
        chosen = "; ".join(
            f"{setting}, at {counted(count, 'site')}" for setting, count in settings.most_common(6)
        )
        return [
            f"Recent demand is fitted in the way that forecast the file's own past best: {chosen}.",
            *notes,
        ]
    return drift_notes([sales.names[site] for site in sites], sales.demand[:, np.array(sites)]) + notes


def _findings(history: list[int], empty: int, customer: Customer, kind: str) -> list[str]:
    demand, findings = customer.demand, []
    if kind == "negative-binomial" and isinstance(demand, Poisson):
        findings.append(
            f"Poisson demand is used where the variance is not {'clearly ' * (empty > 0)}above the mean"
        )
    if kind in ("poisson", "negative-binomial") and not empty and fits_poorly(history, demand):
        other = " or negative-binomial" * (kind == "poisson")
        findings.append(f"The distribution is a poor fit, so prefer --demand history{other}")
    if empty > len(history) / 2:
        findings.append("The shelf was empty so often that the demand is little more than a guess")
    if len(history) < _FEW_CYCLES:
        findings.append(f"Fewer than {_FEW_CYCLES} cycles say little about demand")
    if demand.mean > customer.storage:
        findings.append("Mean demand is above the storage, so check --storage and --unit")
    return findings
