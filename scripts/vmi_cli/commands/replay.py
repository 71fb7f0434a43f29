from dataclasses import asdict
from typing import Annotated, Any

import typer

from vmi_cli import sales_options as reading
from vmi_cli.options import Json, RouteArgument
from vmi_cli.terminal import note, percent, progress_bar, report, table


def command(
    route: RouteArgument,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A baseline to replay, in place of all. May be repeated."),
    ] = None,
    judged: Annotated[
        int | None,
        typer.Option(metavar="CYCLES", help="Judge on this many last cycles, in place of a third."),
    ] = None,
    sales: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Take the history from this sales file, not from the route."),
    ] = None,
    every: Annotated[
        int | None, typer.Option(metavar="DAYS", help="With --sales, the days from one visit to the next.")
    ] = None,
    date: reading.Date = None,
    site: reading.Site = None,
    quantity: reading.Quantity = None,
    where: reading.Where = None,
    skip: reading.Skip = None,
    unit: reading.Unit = 1,
    date_format: reading.DateFormat = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    as_json: Json = False,
) -> None:
    """Show what each rule would have cost on recorded sales.

    The rules are fitted on the earlier cycles of the history, and judged on the later ones.
    """
    from vmi_baselines.policies.registry import BASELINES
    from vmi_baselines.replay import replay
    from vmi_gym import InputError, Route
    from vmi_gym.sales import read_sales

    options: dict[str, Any] = {
        "date": date,
        "site": site,
        "quantity": quantity,
        "where": reading.conditions(where),
        "skip": skip or (),
        "date_format": date_format,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
    }
    if sales is None and (every is not None or unit != 1 or any(options.values())):
        raise InputError("there are options for reading a sales file, but no file: give it with --sales")
    if sales is not None and every is None:
        raise InputError(
            "every is missing: with --sales, give the days from one visit to the next with --every"
        )
    loaded = Route.load(route)
    with progress_bar("Replaying"):
        history = None if sales is None or every is None else read_sales(sales, every, unit=unit, **options)
        result = replay(loaded, history, policies=policy or BASELINES, judged=judged)
    rows = [
        (
            row.policy,
            *(f"{cost:.3f}" for cost in (row.cost, row.holding, row.shortage, row.penalty)),
            percent(row.fill_rate, 1),
        )
        for row in result.rows
    ]
    report(
        as_json,
        {
            "rows": list(map(asdict, result.rows)),
            "fitted": result.fitted,
            "judged": result.judged,
            "notes": result.notes,
        },
        result.summary,
        table(("Policy", "Cost a cycle", "Holding", "Shortage", "Penalty", "Fill rate"), rows),
        "This is one run of demand, so luck can reorder policies whose costs are close.",
    )
    for each in result.notes:
        note(f"Note: {each}")
