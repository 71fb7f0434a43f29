"""The levels that the truck left last time, from a typed list or from a table of names and levels."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import islice

from vmi_cli.sheet.stops import Stop
from vmi_gym import InputError, Route
from vmi_gym.sales.readers.cells import Cell, Row, counted, filled, folded, listed, text
from vmi_gym.sales.readers.column_names import means
from vmi_gym.sales.readers.quantities import MARKS, is_number, number
from vmi_gym.sales.readers.table import open_rows
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import located
from vmi_gym.support.files import expanded
from vmi_gym.support.names import matching_names

# For each product, the level at each stop of its route, or `None` where it is not known.
Levels = dict[str, list[int | None]]

_LIST = re.compile(r"[-+\d\s,;.?()\[\]]*")
_MOST_ROWS = 4 * limits.CUSTOMERS
# The names are looked for in this many columns from the left.
_NAME_COLUMNS = 12
_LAYOUT = """\
Give a row to each stop, in one of these layouts:
  Stop,Left    Stop,water,juice    Stop,Product,Left
  Gym,4        Gym,4,2             Gym,water,4"""


def is_list(source: str) -> bool:
    """Return whether `source`, the value of `--levels`, is a list and not the name of a file."""
    return _LIST.fullmatch(source) is not None


def levels_in_list(source: str, routes: Mapping[str, Route]) -> Levels:
    """Return the levels in the list `source`, for the only one of `routes`. A blank or `?` is not known."""
    (product, route), *others = routes.items()
    if others:
        raise InputError("--levels is a list, which serves one route: for several, give a file of levels")
    words = re.split(r"\s*[,;]\s*|\s+", source.strip().strip("[]()").strip())
    if words[route.stops :] == [""]:
        words.pop()
    if len(words) != route.stops:
        raise InputError(
            f"--levels has {counted(len(words), 'level')}, but the route has "
            f"{counted(route.stops, 'customer')}: give one for each in visiting order, or ? if unknown"
        )
    with located("--levels"):
        return {product: [_level(word, route, place) for place, word in enumerate(words)]}


def levels_in_file(
    path: str,
    routes: Mapping[str, Route],
    stops: Sequence[Stop],
    sheet: str | None,
    encoding: str | None,
    notes: list[str],
) -> Levels:
    """Read the levels in a CSV or xlsx file.

    Args:
        path: The file.
        routes: The route of each product.
        stops: Their customers.
        sheet: The sheet of a workbook, if it has several.
        encoding: That of a CSV file, if it is an unusual one.
        notes: Gains what was assumed or passed over.

    Returns:
        The levels. One that is blank, `?` or not in the file is not known.
    """
    names = _Names(stops)
    with located(path):
        with open_rows(expanded(path), sheet, encoding, names.has, notes) as (lines, _):
            rows = list(islice((row for row in lines if filled(row[1])), _MOST_ROWS + 1))
        if len(rows) > _MOST_ROWS:
            raise InputError(f"the file is over the limit of {_MOST_ROWS:,} rows. {_LAYOUT}")
        table = _LevelTable(rows, names)
        levels: Levels = {}
        for product, route in routes.items():
            levels[product] = [None] * route.stops
            for stop, (line, cell) in table.cells(product, list(routes), notes).items():
                if (place := stops[stop].places.get(product)) is not None:
                    with located(f"line {line}"):
                        levels[product][place] = _level(cell, route, place)
        if not table.columns_read:
            raise InputError(
                f"it is not plain which column holds the levels of {listed([*routes])}. {_LAYOUT}"
            )
    if table.strangers:
        notes.append(f"Passed over in {path}, as the names of no stop: {listed(table.strangers)}.")
    return levels


def _level(cell: Cell, route: Route, place: int) -> int | None:
    if text(cell) in ("", "?"):
        return None
    # Of the two readings of 1.000, the storage usually leaves one.
    readings = {number(cell, mark) for mark in MARKS}
    storage = route.storages[place]
    fitting = [each for each in readings if each is not None and each.is_integer() and 0 <= each <= storage]
    if len(fitting) != 1:
        raise InputError(
            f"the level at {checks.shown(route.names[place])} is {checks.shown(text(cell))}: give a whole "
            f"number in plain digits, from 0 to its storage of {storage}, or ? if it is not known"
        )
    return int(fitting[0])


def _unguarded(cell: Cell) -> str:
    """A cell without the apostrophe by which our CSV files keep a name such as =1+1 from being a formula."""
    return re.sub(r"^'(?=[-=+@])", "", text(cell))


class _Names:
    """The stops' names. `matches(cell)` gives the stops that a cell may stand for."""

    def __init__(self, stops: Sequence[Stop]) -> None:
        self.all = names = [text(stop.name) for stop in stops]
        self._folded = set(map(folded, names))
        self.matches = cache(
            lambda cell: matching_names(text(cell), names) or matching_names(_unguarded(cell), names)
        )

    def is_whole(self, cell: Cell) -> bool:
        return not self._folded.isdisjoint(map(folded, (cell, _unguarded(cell))))

    def has(self, cell: Cell) -> bool:
        """Whether a cell plainly names one stop. A level is often part of a name, as 2 is of "Shop 2"."""
        return self.is_whole(cell) or (not is_number(cell) and len(self.matches(cell)) == 1)


class _LevelTable:
    """A file's rows. The names of the stops show where the table is, so it needs no header.

    Attributes:
        strangers: The names in the table that are those of no stop.
        columns_read: How many columns of levels `cells` has found.
    """

    def __init__(self, rows: list[Row], names: _Names) -> None:
        width = max((len(cells) for _, cells in rows), default=0)
        rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
        self._names = names
        columns = range(min(width, _NAME_COLUMNS))
        self._name = max(columns, key=lambda column: self._likeness(rows, column), default=0)
        first = next((k for k, (_, cells) in enumerate(rows) if self._is_of_a_stop(cells)), None)
        if first is None:
            raise InputError(
                f"no row has the name of a stop, such as {listed(names.all, 3)}, and a level. {_LAYOUT}"
            )
        # The header is the fullest row above that has no number, and is no stop's with a mistyped level.
        above = {k: cells for k, (_, cells) in enumerate(rows[:first]) if not any(map(is_number, cells))}
        top = max(
            above, key=lambda k: (len(filled(above[k])), not names.has(above[k][self._name]), k), default=-1
        )
        self._headings = list(map(_unguarded, rows[top][1])) if above else [""] * width
        self._rows: list[tuple[int, Row]] = []
        self.strangers: list[str] = []
        self.columns_read = 0
        self._match(rows[top + 1 :])

    def _likeness(self, rows: list[Row], column: int) -> tuple[int, int, int]:
        """How like the stops' names a column is."""
        names = self._names
        cells = [cell for cell in {cells[column] for _, cells in rows} if len(names.matches(cell)) == 1]
        return sum(map(names.is_whole, cells)), sum(map(names.has, cells)), len(cells)

    def _is_of_a_stop(self, cells: list[Cell]) -> bool:
        """A heading such as "Shop" may be part of a name too, but has no level beside it."""
        name, others = cells[self._name], cells[: self._name] + cells[self._name + 1 :]
        with_level = any(is_number(cell) or text(cell) == "?" for cell in others)
        return self._names.is_whole(name) or (with_level and bool(self._names.matches(name)))

    def _match(self, rows: list[Row]) -> None:
        names = [cells[self._name] for _, cells in rows]
        named_whole = {self._names.matches(name)[0] for name in names if self._names.is_whole(name)}
        for name, (line, cells) in zip(names, rows, strict=True):
            found = self._names.matches(name)
            # Beside a row for "Gym North", one for "Gym" is of another customer.
            if not self._names.is_whole(name) and named_whole.issuperset(found):
                self.strangers += filled([name])
            elif len(found) > 1:
                raise InputError(
                    f"line {line}: {checks.shown(text(name))} could be any of "
                    f"{listed([self._names.all[stop] for stop in found])}: give more of the name"
                )
            else:
                self._rows.append((found[0], (line, cells)))

    def cells(self, product: str, products: list[str], notes: list[str]) -> dict[int, tuple[int, Cell]]:
        """Return the line and the cell of each stop's level of `product`, which is one of `products`."""
        rows, others = self._rows, [k for k in range(len(self._headings)) if k != self._name]
        columns = [k for k in others if folded(self._headings[k]) == folded(product)]
        if not columns and ((own := self._rows_of(product, products, others)) is not None):
            rows, columns = own, self._level_columns(others)
            if len(columns) == 1 and folded(heading := self._headings[columns[0]]) not in ("", "left"):
                notes.append(f"The levels of {product} are read from the column {checks.shown(heading)}.")
        if len(columns) != 1:
            return {}
        self.columns_read += 1
        found: dict[int, tuple[int, Cell]] = {}
        for stop, (line, cells) in rows:
            if (earlier := found.setdefault(stop, (line, cells[columns[0]]))[0]) != line:
                raise InputError(
                    f"lines {earlier} and {line} are both of {checks.shown(self._names.all[stop])}: keep one"
                )
        return found

    def _rows_of(self, product: str, products: list[str], others: list[int]) -> list[tuple[int, Row]] | None:
        """The rows that a column of products gives to this one. Without such a column, a lone one has all."""
        for column in others:
            kinds = [folded(_unguarded(cells[column])) for _, (_, cells) in self._rows]
            if means("product", self._headings[column]) and not {*kinds}.isdisjoint(map(folded, products)):
                return [row for row, kind in zip(self._rows, kinds, strict=True) if kind == folded(product)]
        return self._rows if len(products) == 1 else None

    def _level_columns(self, others: list[int]) -> list[int]:
        """The columns that are headed as levels, or else those that hold numbers, or else all."""
        for word in ("left", "level"):
            if headed := [k for k in others if word in folded(self._headings[k])]:
                return headed
        return [k for k in others if any(is_number(cells[k]) for _, (_, cells) in self._rows)] or others
