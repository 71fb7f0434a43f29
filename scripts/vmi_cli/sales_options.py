"""The options for reading a sales file, which `fit` and `replay` share."""

from typing import Annotated, Any

import typer


def _option(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation, rich_help_panel="Reading the sales file")


Every = Annotated[
    str | None, _option("DAYS", "The days from one visit to the next, or week, month, quarter or year.")
]
Start = Annotated[
    str | None, _option("DATE", "Any visiting day, such as 2025-01-31. Cycles then start on visiting days.")
]
Date = Annotated[str | None, _option("COL", "The column of dates, or of their parts, as Year,Month.")]
Site = Annotated[str | None, _option("COL", "The column of sites, or 1 if the file is of one site.")]
Quantity = Annotated[str | None, _option("COL", "The column of quantities, or 1 if each row is one unit.")]
Stock = Annotated[
    str | None, _option("COL", "The column of closing stocks, to allow for shelves that ran empty.")
]
Where = Annotated[
    list[str] | None,
    _option("COL=VALUE", "Count only such rows. Repeat it for another column, or for a second value of one."),
]
Skip = Annotated[list[str] | None, _option("NAME", "Leave out this column or site. May be repeated.")]
Unit = Annotated[
    float, _option("U", "Count this many of the file's units as one. Capacities and costs are in that unit.")
]
DateFormat = Annotated[str | None, _option("F", "How dates are spelt, such as %d/%m/%Y or %m/%d/%y.")]
Decimal = Annotated[str | None, _option("MARK", "The decimal mark: point or comma.")]
Encoding = Annotated[str | None, _option("NAME", "The encoding of a CSV file, such as cp1251.")]
Sheet = Annotated[str | None, _option("NAME", "The sheet of a workbook.")]


def is_typed(context: typer.Context, name: str) -> bool:
    """Whether the user gave an option, even at its default. That one then replaces a remembered value."""
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def typed(context: typer.Context) -> dict[str, Any]:
    """The reading options that the user gave, as arguments of `read_sales`."""
    from vmi_gym.sales.readers.options import Options

    options = {name: context.params[name] for name in Options.names() if is_typed(context, name)}
    if "where" in options:
        options["where"] = _conditions(options["where"])
    if "skip" in options:
        options["skip"] = list(filter(None, options["skip"]))
    return options


def _conditions(where: list[str]) -> dict[str, list[str]]:
    """The values that `--where` allows in each column."""
    from vmi_gym import InputError
    from vmi_gym.support import checks

    allowed: dict[str, list[str]] = {}
    for condition in filter(None, where):
        column, sign, value = condition.partition("=")
        if not sign or not column.strip():
            raise InputError(f"where is {checks.shown(condition)}: write COL=VALUE, such as Product=Water")
        allowed.setdefault(column, []).append(value)
    return allowed


def announce_reading(path: Any) -> None:
    """Say so if the files at `path` are large."""
    from vmi_cli.terminal import announce
    from vmi_gym.sales.readers.table import reading_seconds
    from vmi_gym.sales.reading import each_file

    announce(
        "Reading the sales",
        sum(map(reading_seconds, each_file(path))),
        "an export of daily totals is quicker",
    )
