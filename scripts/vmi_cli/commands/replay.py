from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli import sales_options as reading
from vmi_cli.options import Cases, Json, RouteArgument
from vmi_cli.routes import open_route, qualify_cases
from vmi_cli.terminal import note, percent, progress_bar, report, table
from vmi_cli.waiting import waiting

if TYPE_CHECKING:
    from vmi_baselines.replay import Replayed


def command(
    context: typer.Context,
    route: RouteArgument,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A baseline to replay, in place of the usual. May be repeated."),
    ] = None,
    judged: Annotated[
        int | None,
        typer.Option(metavar="CYCLES", help="Judge on this many last cycles, in place of a third."),
    ] = None,
    sales: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Take the history from this sales file. Without --every, it is read as for fit.",
        ),
    ] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Fit anew before each judged cycle, on the cycles before it.")
    ] = False,
    demand: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="Fit this kind of demand, as in fit, in place of the route's own."),
    ] = None,
    cases: Cases = None,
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
    """Show what each rule would have cost on recorded sales.

    The rules are fitted on the earlier cycles of the history, and judged on the later ones.
    """
    from vmi_baselines.replay import replay
    from vmi_baselines.replay.replaying import USUAL, require_replayable
    from vmi_gym import InputError
    from vmi_gym.sales.updating import read_again, recorded

    options, loaded, history = reading.typed(context), open_route(route), None
    if sales is None and options:
        raise InputError("there are options for reading a sales file, but no file: give it with --sales")
    require_replayable(loaded)
    if sales is not None:
        record = recorded(route)
        # With --every, the options are those given and no others.
        record = replace(record, options={}) if "every" in options else record
        reading.announce_reading(sales)
        with progress_bar("Reading"):
            history = read_again(record, sales, options, demand)
    if cases is not None:
        qualify_cases(cases)
    with waiting("--policy, a smaller --judged or --cases is quicker") as show:
        result = replay(
            loaded,
            history,
            policies=policy or USUAL,
            judged=judged,
            refit=refit,
            demand=demand,
            cases=1 if cases is None else cases,
            progress=lambda done, total, doing: show(doing),
        )
    report(as_json, result.to_dict(), result.summary, *(_refitted if refit else _fitted_once)(result.rows))
    for each in result.notes:
        note(f"Note: {each}")


def _fitted_once(rows: "Sequence[Replayed]") -> list[Any]:
    lines = [
        (
            row.policy,
            *(f"{cost:.3f}" for cost in (row.cost, row.holding, row.shortage, row.penalty)),
            percent(row.fill_rate, 1),
        )
        for row in rows
    ]
    return [
        table(("Policy", "Cost a cycle", "Holding", "Shortage", "Penalty", "Fill rate"), lines),
        "This is one run of demand, so luck can reorder policies whose costs are close.",
    ]


def _refitted(rows: "Sequence[Replayed]") -> list[Any]:
    lines = [
        (
            row.policy,
            f"{row.cost:.2f}",
            f"{row.predicted:.2f}",
            _spread(row.cost - (row.predicted or 0), row.excess_interval),
            _spread(row.difference, row.interval),
            percent(row.fill_rate, 1),
        )
        for row in rows
    ]
    return [
        table(
            ("Policy", "Cost a cycle", "Predicted", "Over predicted", "Over moving average", "Fill rate"),
            lines,
        ),
        "The intervals are at 95%, and allow for correlated cycles. One that includes 0 may be luck.",
    ]


def _spread(difference: float | None, interval: tuple[float, float] | None) -> str:
    if difference is None:
        return "–"
    return f"{difference:+.2f}" + (f" ± {interval[1] - difference:.2f}" if interval else "")
