"""The comments that a fit leaves in a route file, one of which records how the sales were read.

That record is a comment, and not a table, because it is no part of the route: a route that uses nothing new
stays in format 1, which every release opens.
"""

import datetime
import json
import os
import re
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vmi_gym.route import Route
from vmi_gym.sales.estimation import DEMANDS
from vmi_gym.sales.history import Sales
from vmi_gym.sales.readers.cells import counted, folded
from vmi_gym.sales.readers.options import Options
from vmi_gym.sales.reading import SAMPLE, each_file
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded

# Format 2 adds a list of files. A record of one file stays in format 1, which older releases read.
FORMAT = 2
# Comments that start so belong to the fit. All others are the planner's.
MARK = "fit> "
_OWN = re.compile(
    rf"^[ \t]*# ?{MARK.strip()}.*\n?"
    # Release 0.1.0 did not mark its summary of a customer.
    r"|^# [\d,]+ cycles?(?: \(\d+ dropped\))?: mean [\d.]+, variance [\d.]+, most \d+\n",
    re.MULTILINE,
)
_RECORD = re.compile(rf"^[ \t]*# ?{MARK.strip()} *Options:(.*)", re.MULTILINE)
_WIDTH = 100


@dataclass(frozen=True)
class Record:
    """How a route was fitted.

    Attributes:
        options: The arguments of `read_sales`, apart from the path.
        files: The sales files.
        demand: The kind of demand that was asked for.
        cycles: The number of cycles that the file had.
        end: The last day of those, if the file had dates.
    """

    options: dict[str, Any]
    files: tuple[PathLike, ...] = ()
    demand: str | None = None
    cycles: int = 0
    end: datetime.date | None = None


def wrapped(paragraphs: Iterable[str]) -> list[str]:
    """Return the lines of `paragraphs`, at the width of a comment."""
    return [line for each in paragraphs for line in textwrap.wrap(each, _WIDTH, subsequent_indent="  ")]


def heading(sales: Sales, notes: Iterable[str], demand: str | None, route_path: PathLike) -> list[str]:
    """Return the marked lines on top of the file at `route_path`: the notes, and the record of the fit."""
    unit = f" One unit here is {sales.unit:.15g} of the file's." * (sales.unit != 1)
    renewed = "vmi-gym fit --update writes the lines with this mark anew, and keeps all other comments."
    lines = wrapped([renewed, f"Fitted to {sales.source}: {sales}.{unit}", *notes])
    if sales.options:
        files = [_relative(each, route_path) for each in each_file(sales.path)]
        record: dict[str, Any] = {"format": 2 if len(files) > 1 else 1, **sales.options}
        # The end of the last cycle says as much as a start does: the day after it is a visiting day.
        record |= {"start": None, "file": files[0] if len(files) == 1 else files, "demand": demand}
        record |= {"cycles": sales.cycles, "end": str(sales.end) if sales.dated else None}
        record = {key: value for key, value in record.items() if value}
        spelt = json.dumps(record, ensure_ascii=False)
        lines.append("Options: " + "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in spelt))
    return [MARK + "".join(filter(str.isprintable, line)) for line in lines]


def summaries(route: Route, sales: Sales) -> list[str]:
    """Return a marked line for each customer of `route`, on its `sales`."""
    lines = {
        folded(row["name"]): f"{counted(row['cycles'], 'cycle')}{f' ({dropped} dropped)' * (dropped > 0)}: "
        f"mean {row['mean']:.2f}, variance {row['variance']:.2f}, most {row['most']}"
        for row, dropped in zip(sales.to_dict()["customers"], sales.dropped, strict=True)
    }
    return [MARK + lines.get(folded(name), "No sales in the last export.") for name in route.names]


def without_own(text: str) -> str:
    """Return the route file `text` without the comments that belong to the fit."""
    return _OWN.sub("", text)


def read_record(text: str, route_path: PathLike) -> Record:
    """Return the record in `text`, the file at `route_path`. Without one, it has no options."""
    if (found := _RECORD.search(text)) is None:
        return Record({})
    line = text.count("\n", 0, found.start()) + 1
    try:
        with located("the recorded options"):
            record = dict(json.loads(found[1]))
            checks.format_version(record.pop("format", None), FORMAT)
            file, demand, end = (record.pop(key, None) for key in ("file", "demand", "end"))
            cycles = checks.whole("cycles", record.pop("cycles", 0))
            options = Options(**checks.keys(record, ["every"], Options.names())).given()
            folder = expanded(route_path).parent
            files = tuple(each if each == SAMPLE else folder / each for each in each_file(file))
            demand = demand and checks.choice("demand", demand, DEMANDS)
            return Record(options, files, demand, cycles, end and datetime.date.fromisoformat(end))
    except (ValueError, TypeError, RecursionError) as error:
        cause = error if isinstance(error, InputError) else "the recorded options are not valid JSON"
        raise InputError(
            f"line {line}: {cause}. Correct the line, or delete it and give the options again"
        ) from None


def _relative(path: PathLike, route_path: PathLike) -> str:
    """The sales file as seen from the route's folder, so that the two can be moved together."""
    if path == SAMPLE:
        return SAMPLE
    file = expanded(path).absolute()
    # On Windows no relative path leads to another drive.
    with suppress(ValueError):
        file = Path(os.path.relpath(file.parent.resolve() / file.name, expanded(route_path).parent.resolve()))
    return f"./{SAMPLE}" if str(file) == SAMPLE else file.as_posix()
