from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli import sales_options as reading
from vmi_cli.options import Json, Overwrite
from vmi_cli.terminal import Answer, announce, note, progress_bar, report, table

if TYPE_CHECKING:
    from vmi_gym.sales import Fit

_MOST_ROWS = 120
_ROUTE_BYTES_A_SECOND = 1e5
_HEADINGS = {
    "name": "Customer",
    "mean": "Mean",
    "variance": "Variance",
    "most": "Most",
    "cycles": "Cycles",
    "dropped": "Dropped",
    "empty": "Ran empty",
    "expected": "Expected",
}


def command(
    context: typer.Context,
    sales: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SALES...",
            help="CSV or xlsx files, or the word sample for a made-up one. Days that two share count once.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="ROUTE", help="The route file to write.")] = None,
    truck: Annotated[int | None, typer.Option(help="The units that the truck holds.")] = None,
    storage: Annotated[int | None, typer.Option(help="The units that each customer can hold.")] = None,
    holding: Annotated[
        float | None, typer.Option(help="The cost of a unit left unsold after a cycle.")
    ] = None,
    shortage: Annotated[float | None, typer.Option(help="The cost of a unit of lost demand.")] = None,
    penalty: Annotated[
        float | None, typer.Option(help="The cost of a unit that the truck brings home.")
    ] = None,
    demand: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="history, recent (which follows each site's level), poisson or negative-binomial.",
        ),
    ] = "history",
    update: Annotated[
        Path | None,
        typer.Option(
            metavar="ROUTE",
            help="Renew only the demand of this route file. It remembers the files, options and weekday.",
        ),
    ] = None,
    overwrite: Overwrite = False,
    every: reading.Every = None,
    start: reading.Start = None,
    date: reading.Date = None,
    site: reading.Site = None,
    quantity: reading.Quantity = None,
    stock: reading.Stock = None,
    where: reading.Where = None,
    skip: reading.Skip = None,
    unit: reading.Unit = 1,
    date_format: reading.DateFormat = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    as_json: Json = False,
) -> None:
    """Turn a sales export into a route file that you can edit, or renew the demand in one.

    A new route needs SALES, --every, --out, --truck, --storage, --holding, --shortage and --penalty.
    """
    from vmi_gym import InputError
    from vmi_gym import sales as library
    from vmi_gym.sales.estimation import fitting_seconds, require_kind
    from vmi_gym.sales.fitting import require_new, require_other, require_sizes
    from vmi_gym.sales.updating import recorded
    from vmi_gym.support.files import expanded
    from vmi_gym.support.outputs import require_writable

    options, kind = reading.typed(context), demand if reading.is_typed(context, "demand") else None
    sizes: dict[str, Any] = {
        "truck": truck,
        "storage": storage,
        "holding": holding,
        "shortage": shortage,
        "penalty": penalty,
    }
    if update is not None:
        if given := [f"--{name}" for name, value in sizes.items() if value is not None]:
            raise InputError(
                f"--update renews the demand and nothing else: leave out {', '.join(given)}, and edit "
                f"{update}"
            )
        require_writable(out or update)
        reading.announce_reading(sales or recorded(update).files)
        size = expanded(update).stat().st_size if expanded(update).is_file() else 0
        announce("Renewing a route of this size", size / _ROUTE_BYTES_A_SECOND)
        with progress_bar("Updating"):
            fitted = library.update(update, sales, demand=kind, out=out, overwrite=overwrite, **options)
        return _show(fitted, f"Renewed the demand in {out or update}.", as_json)

    needed = {"SALES": sales or None} | {
        f"--{name}": each for name, each in ({"every": every, "out": out} | sizes).items()
    }
    if not sales or out is None or None in needed.values():
        missing = ", ".join(name for name, value in needed.items() if value is None)
        raise InputError(f"a new route needs {missing}. To renew the demand of a route, give it as --update")
    kind = kind or ("history" if stock is None else "negative-binomial")
    require_kind(kind, stock is not None)
    require_sizes(**sizes)
    require_other(out, sales)
    if not overwrite:
        require_new(out)
    require_writable(out)
    reading.announce_reading(sales)
    with progress_bar("Reading"):
        history = library.read_sales(sales, **options)
    seconds = fitting_seconds(history.demand, kind == "recent" or stock is not None)
    announce(f"Fitting {len(history.names):,} sites", seconds, "fewer sites, by --where, are quicker")
    with progress_bar("Fitting"):
        fitted = library.fit(history, demand=kind, **sizes)
    fitted.save(out, overwrite=overwrite)
    return _show(fitted, f"Wrote {out}.", as_json)


def _show(fitted: "Fit", done: str, as_json: bool) -> None:
    result = fitted.to_dict()
    customers = result["customers"]
    rows = [
        [f"{value:.2f}" if isinstance(value, float) else value for value in row.values()]
        for row in customers[:_MOST_ROWS]
    ]
    more = len(customers) - len(rows)
    report(
        as_json,
        result,
        str(fitted.sales),
        table([_HEADINGS[key] for key in customers[0]], rows),
        *[f"The other {more:,} customers are in the route file."] * (more > 0),
        Answer(f"{done} The truck holds {fitted.route.capacity_ratio:.2f} times a cycle's mean demand."),
    )
    for each in fitted.notes:
        note(f"Note: {each}")
