import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli.exports import require_writable, write_csv
from vmi_cli.options import Information, Json, PolicyOption, RouteArgument
from vmi_cli.terminal import progress_bar, report, table

if TYPE_CHECKING:
    from vmi_baselines.analysis.drop_tables import DropTable

# More than these cannot be read at a glance, so an even spread of them is shown.
_STOPS, _LOADS, _LEVELS = 12, 40, 21


def command(
    route: RouteArgument,
    policy: PolicyOption = "optimal",
    beside: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME_OR_FOLDER", help="Another policy to show. May be repeated."),
    ] = None,
    levels: Annotated[
        str | None,
        typer.Option(
            metavar="X,X,…",
            help="Fix the other customers' levels: one for each customer, or one for all (capped at "
            "each storage). Otherwise they are weighted by how often the policy meets them.",
        ),
    ] = None,
    stops: Annotated[
        str | None, typer.Option(metavar="I,I,…", help=f"The stops to show. Otherwise all, up to {_STOPS}.")
    ] = None,
    information: Information = "imperfect",
    cycles: Annotated[
        int | None, typer.Option(help="Show the policy with this many cycles left. Needs --levels.")
    ] = None,
    discount: Annotated[
        float | None, typer.Option(help="Make the optimal policy the one for this discount.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write heat-maps.png and drops.csv.")
    ] = Path("runs/policy"),
    as_json: Json = False,
) -> None:
    """Show what a policy does: its order-up-to levels, and heat maps of its drop against load and level."""
    from vmi_baselines.analysis.drop_tables import drop_tables
    from vmi_baselines.problem import Problem
    from vmi_cli.heat_maps import draw_heat_maps
    from vmi_cli.number_lists import whole_numbers
    from vmi_cli.policies import named_policy
    from vmi_gym import Route

    problem = Problem(Route.load(route), information, cycles, discount)
    given = None if levels is None else whole_numbers("--levels", levels)
    if given is not None and len(given) == 1:
        given = [min(given[0], storage) for storage in problem.route.storages]
    chosen = _spread(problem.route.stops, _STOPS) if stops is None else whole_numbers("--stops", stops)
    picture, data = out / "heat-maps.png", out / "drops.csv"
    require_writable(picture)
    with progress_bar("Reading the policy"):
        policies = {
            name: drop_tables(
                named_policy(name, problem),
                problem.route,
                levels=given,
                stops=chosen,
                information=information,
                cycles_left=cycles,
            )
            for name in dict.fromkeys([policy, *(beside or [])])
        }
    draw_heat_maps(picture, policies)
    tables = [(name, each) for name, listed in policies.items() for each in listed]
    columns = ("policy", "stop", "customer", "load", "level", "drop", "order_up_to", "visits")
    write_csv(data, columns, ((name, t.stop, t.name, *cell) for name, t in tables for cell in _cells(t)))
    fields = ("stop", "name", "drops", "order_up_to", "visits")
    others = "weighted by how often they occur (· is not met)" if given is None else "as given"
    left_out = f" Only {len(chosen)} of the stops are shown: choose others with --stops."
    report(
        as_json,
        {
            "tables": [{"policy": name} | {key: getattr(t, key) for key in fields} for name, t in tables],
            "levels": given,
            "heat_maps": picture,
        },
        f"{problem}\nThe level after the drop, by load (down) and level on arrival (across).",
        f"The other customers' levels are {others}.\n",
        *(part for name, each in tables for part in (f"{name} at {each.title}", _printed(each))),
        f"Wrote {picture} and {data}." + left_out * (stops is None and len(chosen) < problem.route.stops),
    )


def _spread(count: int, most: int) -> list[int]:
    """All of `range(count)`, or `most` of them evenly spread from the first to the last."""
    return list(range(count)) if count <= most else [k * (count - 1) // (most - 1) for k in range(most)]


def _cells(drops: "DropTable") -> Iterator[tuple[Any, ...]]:
    for load, row in enumerate(drops.drops.tolist()):
        for level, drop in enumerate(row):
            if not math.isnan(drop):
                yield (
                    load,
                    level,
                    drop,
                    level + drop,
                    None if drops.visits is None else drops.visits[load, level],
                )


def _printed(drops: "DropTable") -> Any:
    rows, levels = drops.rows(), _spread(drops.drops.shape[1], _LEVELS)
    shown = [rows[place] for place in _spread(len(rows), _LOADS)]
    made = table(
        ["Load", *map(str, levels)], ([loads, *(cells[k] for k in levels)] for loads, cells in shown)
    )
    made.collapse_padding = True
    if len(shown) < len(rows) or len(levels) < drops.drops.shape[1]:
        made.caption = "The CSV file has every load and level."
    return made
