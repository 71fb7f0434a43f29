from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vmi_cli.options import Cases, Json, Overwrite
from vmi_cli.routes import open_route
from vmi_cli.terminal import Answer, note, percent, qualifications, report, table
from vmi_cli.waiting import waiting

if TYPE_CHECKING:
    from vmi_gym import Route


def command(
    files: Annotated[
        list[str],
        typer.Argument(metavar="ROUTE...", help="A route file or a built-in name for each product."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .html page for paper and phone, or a .csv table.")
    ],
    levels: Annotated[
        str | None,
        typer.Option(
            metavar="LIST_OR_FILE",
            help="What the truck left last time: as 6,2,?,7 in visiting order, or a CSV or xlsx file of "
            "names and levels. One that is missing or ? is taken as that customer's usual level.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook of levels.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The encoding of a CSV file of levels, such as cp1251.")
    ] = None,
    cases: Cases = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write today's run sheet for the driver: what to load, and what to fill each stop to."""
    from vmi_baselines.analysis.day_plan import plan_day
    from vmi_cli.sheet.levels import Levels, is_list, levels_in_file, levels_in_list
    from vmi_cli.sheet.stops import merged_stops
    from vmi_cli.sheet.writing import write_page, write_table
    from vmi_gym.support.errors import located

    as_page = _check_out(out, levels, overwrite)
    routes = _open_routes(files, cases)
    sources = dict(zip(routes, files, strict=True))
    notes: list[str] = []
    stops = merged_stops(routes, notes)
    if levels is None:
        left: Levels = {product: [None] * route.stops for product, route in routes.items()}
    elif is_list(levels):
        left = levels_in_list(levels, routes)
    else:
        left = levels_in_file(levels, routes, stops, sheet, encoding, notes)

    plans = {}
    for product, route in routes.items():
        with located(sources[product]), waiting("a coarser unit with --cases is quicker"):
            plans[product] = plan_day(route, left[product])
        notes += [f"{product}: " * (len(routes) > 1) + each for each in plans[product].notes]
    if as_page:
        write_page(out, plans, stops, qualifications())
    else:
        write_table(out, plans, stops)

    result = {
        "routes": [
            {"route": sources[product], "load": plan.load, "gap": plan.gap} for product, plan in plans.items()
        ],
        "stops": [
            {
                "name": stop.name,
                "route": sources[product],
                "level": plans[product].levels[place],
                "fill_to": plans[product].fill_to[place],
            }
            for stop in stops
            for product, place in stop.places.items()
        ],
        "notes": notes,
    }
    rows = [
        (name, plan.route.stops, plan.load, plan.route.truck, percent(plan.gap))
        for name, plan in plans.items()
    ]
    report(
        as_json,
        result,
        table(("Product", "Stops", "Load", "Truck", "Gap"), rows),
        "The load is an estimate of what is worth loading today. The gap is how much more these drops cost "
        "than the best ones, in the long run and with a full truck.",
        Answer(f"Wrote {out}."),
    )
    for each in notes:
        note(f"Note: {each}")


def _check_out(out: Path, levels: str | None, overwrite: bool) -> bool:
    """Refuse a file that cannot or should not be written, and return whether it is to be a page."""
    from vmi_cli.sheet.writing import COLUMNS, PAGE_MARK
    from vmi_gym import InputError
    from vmi_gym.support.files import expanded
    from vmi_gym.support.outputs import require_replaceable

    as_page = out.suffix.lower() in (".html", ".htm")
    if not as_page and out.suffix.lower() != ".csv":
        raise InputError(f"out is {out}: end its name in .html for a page, or in .csv for a table")
    if levels and expanded(levels).resolve() == expanded(out).resolve():
        raise InputError(f"out is {out}, which is the file of levels itself: give another name")
    require_replaceable(
        out, "page" if as_page else "csv", overwrite, having=[PAGE_MARK] if as_page else COLUMNS
    )
    return as_page


def _open_routes(files: list[str], cases: int | None) -> "dict[str, Route]":
    """The route of each product, which is named after its file."""
    from vmi_baselines.analysis.day_plan import require_plannable
    from vmi_gym import InputError
    from vmi_gym.support.errors import located

    routes: dict[str, Route] = {}
    for file in files:
        route, product = open_route(file, cases), Path(file).stem
        with located(file):
            require_plannable(route)
            if product.casefold() in map(str.casefold, routes):
                raise InputError(f"another route is named {product} too: name each file after its product")
        routes[product] = route
    return routes
