"""Which columns hold the time, the site and the quantity, or which columns are sites."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from vmi_gym.sales.readers.cells import folded, says_total
from vmi_gym.sales.readers.column_names import (
    heads_sites,
    is_aside,
    means,
    names_no_site,
    other_meaning,
    says_only_site,
)
from vmi_gym.sales.readers.dates import DateReader
from vmi_gym.sales.readers.options import Options
from vmi_gym.sales.readers.quantities import is_number, stands_for_number
from vmi_gym.sales.readers.table import Table
from vmi_gym.sales.readers.timing import Timing, find_timing
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError

# As the quantity, it makes each row count as one unit. As the site, it makes the whole file one site.
ONE = "1"
_MOST_LABELS = 4


@dataclass(frozen=True)
class Layout:
    """Indices of a table's columns.

    Attributes:
        site: `None` where the file is of one site, or each of `quantities` is a site.
        quantities: One column, or none if each row is one unit, or one for each site or period.
        keys: Where each column is a site, the columns that together tell one row from another.
        guessed: Whether nothing but the lack of a rival says that the one column of quantities is that.
        stock: The column of closing stocks.
        labels: Columns that are not in use, but may tell one product from another.
    """

    timing: Timing
    site: int | None
    quantities: list[int]
    keys: list[int] = field(default_factory=list)
    guessed: bool = False
    stock: int | None = None
    labels: list[int] = field(default_factory=list)

    def described(self, table: Table) -> str:
        when = self.timing.described(table)
        if self.keys:
            return (
                f"one column a site, {when}. Taken for sites: {table.listed(self.quantities)}. Leave out any "
                "that is not one with --skip"
            )
        who = "one site" if self.site is None else f"sites from {table.listed([self.site])}"
        units = f"quantities from {table.listed(self.quantities)}" if self.quantities else "one unit a row"
        stock = "" if self.stock is None else f", closing stock from {table.listed([self.stock])}"
        return f"{when}, {who}" if self.timing.across else f"{when}, {who}, {units}{stock}"


def find_layout(
    table: Table, dates: DateReader, options: Options, filters: Mapping[int, Sequence[str]], notes: list[str]
) -> Layout:
    """The columns that the user has named, and the others where the file leaves no doubt about them."""
    named = {"site": options.site, "quantity": options.quantity, "stock": options.stock}
    ones = {option for option in ("site", "quantity") if named[option] == ONE and ONE not in table.names}
    given = {o: table.find(o, name) for o, name in named.items() if name is not None and o not in ones}
    unwanted = set(map(folded, options.skip))
    free = [
        c
        for c in range(len(table.names))
        if c not in given.values() and folded(table.label(c)) not in unwanted
    ]
    timing = find_timing(table, dates, options.date, free)
    if len({*given.values(), *timing.columns}) < len(given) + len(timing.columns):
        raise InputError("two of date, site, quantity and stock name the same column: give each its own")
    rest = _Rest(table, sorted({*free} - {*timing.columns, *timing.in_rows}), filters)

    if timing.across:
        for option in ("quantity", "stock"):
            if named[option] is not None:
                raise InputError(
                    f"{option} is {checks.shown(named[option])}, but the periods run across the top, and "
                    f"their cells are the quantities: leave out --{option}"
                )
        site = given.get("site") if options.site is not None else rest.site_of_rows()
        layout = Layout(timing, site, timing.columns)
    elif not given and not ones and rest.are_sites():
        layout = rest.as_sites(timing, notes)
    else:
        lone = options.quantity is not None or options.stock is not None
        if options.site is not None or (lone and not rest.sites and not rest.words):
            site = given.get("site")
        else:
            site = rest.site(sure=options.quantity is not None)
        if options.quantity is None:
            found = rest.quantity(site)
            guessed = any(column not in rest.quantities for column in found)
        else:
            found, guessed = [given["quantity"]] if "quantity" in given else [], False
        layout = Layout(timing, site, found, guessed=guessed, stock=given.get("stock"))
    if options.site is None and layout.site is None and len(layout.quantities) <= 1:
        rest.require_one_site()
    return replace(layout, labels=rest.labels({layout.site, *layout.quantities}, dates))


class _Rest:
    """The columns that have no role yet, sorted by their names and by what their first cells hold."""

    def __init__(self, table: Table, free: list[int], filters: Mapping[int, Sequence[str]]) -> None:
        self._table, self._filters, self._free = table, filters, free
        names, samples = table.names, table.samples
        # A filter may be on the sites' own column.
        self.sites = [c for c in free if means("site", names[c])]
        self.asides = [c for c in free if c not in filters and (is_aside(names[c]) or not names[c])]
        self.columns = sorted({*free} - {*filters, *self.asides})
        self.numeric = [c for c in self.columns if table.mostly(c, stands_for_number)]
        self.words = sorted({c for c in self.columns if samples[c]} - set(self.numeric))
        self.figures = [c for c in self.columns if not (other_meaning(names[c]) or means("sum", names[c]))]
        self.quantities = [c for c in self.figures if means("quantity", names[c])]

    def are_sites(self) -> bool:
        names = self._table.names
        # "North units, South units, Total" are sites, and "Units, Price" are not.
        unlike = {c for c in self.columns if not says_total(names[c])} - {*self.quantities}
        heads = (
            says_only_site(names[c]) if c in self._filters else heads_sites(names[c]) for c in self.sites
        )
        return bool(self.columns) and not (self.words or (self.quantities and unlike) or any(heads))

    def as_sites(self, timing: Timing, notes: list[str]) -> Layout:
        """The layout with one column a site, without the columns that plainly are none."""
        table, names = self._table, self._table.names
        # A total whose formulas were never calculated cannot be checked against the sum.
        sums = [c for c in self.columns if says_total(names[c]) and not table.mostly(c, is_number)]
        others = sorted({*sums, *(c for c in self.columns if names_no_site(names[c]))})
        sites = sorted({*self.columns} - {*others})
        doubtful = [c for c in sites if other_meaning(names[c]) and not means("site", names[c])]
        if not sites or (len(sites) == 1 and doubtful):
            raise self._which_quantity(self.columns)
        if asides := sorted(column for column in (*self.asides, *others) if table.samples[column]):
            notes.append(f"Not read as sites: {table.listed(asides)}. Rename any that is one.")
        if doubtful:
            notes.append(
                f"Going by their names, these may not be sites: {table.listed(doubtful)}. See --skip."
            )
        keys = sorted({*range(len(names))} - {*self.columns})
        return Layout(timing, None, sites, keys, guessed=len(sites) == 1 and not self.quantities)

    def require_one_site(self) -> None:
        """Several values of a filter may be several sites, which must not be added up unasked."""
        for column, values in self._filters.items():
            name = self._table.label(column)
            known = means("product", name) or means("kind", name) or is_aside(name)
            if len(set(map(folded, values))) > 1 and column in self._free and not known:
                raise InputError(
                    f"--where keeps several values of {checks.shown(name)}, which would be added up as one "
                    f"site: give --site {shlex.quote(name)} if each is a site, or --site {ONE} to add them up"
                )

    def site(self, sure: bool) -> int:
        """The column of sites. One of numbers may be a site itself, unless quantities are beside it."""
        found = [column for column in self.sites if column not in self.quantities]
        if not found and len(self.words) == 1 and means("area", self._table.names[self.words[0]]):
            found = self.words
        if len(found) == 1 and (sure or self.quantities or found[0] not in self.numeric):
            return found[0]
        candidates = self._table.listed(found or self.words or self.columns)
        if not candidates:
            raise InputError(f"no column holds the sites: add one, or give --site {ONE} if there is only one")
        raise InputError(
            f"it is not plain which column holds the sites: give --site, with one of {candidates}, or "
            f"--site {ONE} if the file is of one site"
            + ". If each column is a site, rename this one" * (len(found) == 1 and not sure)
            + ". If each column is a site, leave out those that are not with --skip"
            * (not found and not sure)
        )

    def site_of_rows(self) -> int:
        """The column of sites where the periods run across the top. A lone label needs no telling name."""
        names = self._table.names
        labels = [c for c in self._free if self._table.samples[c] and not says_total(names[c])]
        if not self.sites and len(labels) == 1 and not means("product", names[labels[0]]):
            return labels[0]
        return self.site(sure=True)

    def quantity(self, site: int | None) -> list[int]:
        """The column of quantities, or none if no column could be it."""
        found = [c for c in self.quantities if c != site] or [c for c in self.numeric if c != site]
        if len(found) == 1 and found[0] in self.figures:
            return found
        found = found or [
            column
            for column in self.columns
            if column != site and any(cell[0].isdecimal() for cell in self._table.samples[column] or ["0"])
        ]
        if found:
            raise self._which_quantity(found)
        return []

    def _which_quantity(self, found: list[int]) -> InputError:
        meaning = other_meaning(self._table.names[found[0]]) if len(found) == 1 else None
        names = self._table.listed(found)
        return which_quantity(names, meaning and f"{names} is named like {meaning}")

    def labels(self, used: set[int | None], dates: DateReader) -> list[int]:
        """The columns that name products, or if there is none, others whose few values might."""
        table, names = self._table, self._table.names
        unused = [c for c in self._free if c not in used and table.samples[c]]
        products = [
            c
            for c in unused
            if means("product", names[c])
            and not (means("quantity", names[c]) or means("measure", names[c]) or means("sum", names[c]))
            and other_meaning(names[c]) in (None, "an identifier")
        ]
        others = [
            c
            for c in unused
            if (c in self.words or other_meaning(names[c]) == "an identifier")
            and len(set(table.samples[c])) <= max(0.8 * len(table.samples[c]), 10)
            and not table.mostly(c, dates.is_date)
        ]
        return [column for column in products or others if column not in self._filters][:_MOST_LABELS]


def which_quantity(candidates: str, doubt: str | None) -> InputError:
    """The question about the column of quantities, with what speaks against a lone candidate."""
    since = f", since {doubt}" if doubt else ""
    return InputError(
        f"it is not plain which column holds the quantities{since}: give --quantity, with one of "
        f"{candidates}, or --quantity {ONE} if each row is one unit"
    )
