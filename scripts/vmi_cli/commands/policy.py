import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli.options import (
    Cases,
    DepotStock,
    Information,
    Json,
    OnOrder,
    Overwrite,
    PolicyOption,
    RouteArgument,
)
from vmi_cli.routes import open_route
from vmi_cli.terminal import report, table
from vmi_cli.waiting import waiting

if TYPE_CHECKING:
    from vmi_baselines.analysis.drop_tables import DropTable
    from vmi_baselines.problem import Problem

# More than these cannot be read at a glance, so an even spread of them is shown.
_STOPS, _LOADS, _LEVELS = 12, 40, 21
_COLUMNS = "policy", "stop", "customer", "load", "level", "drop", "order_up_to", "visits"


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
            metavar="X,X,...",
            help="Fix the other customers' levels: one for each customer, or one for all (capped at "
            "each storage). Otherwise they are weighted by how often the policy meets them.",
        ),
    ] = None,
    stops: Annotated[
        str | None,
        typer.Option(
            metavar="I,I,...", help=f"The stops to show, by number or name. Otherwise all, up to {_STOPS}."
        ),
    ] = None,
    depot_stock: DepotStock = None,
    on_order: OnOrder = None,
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
    cases: Cases = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Show what a policy does: its order-up-to levels, and heat maps of its drop against load and level."""
    from vmi_baselines.analysis.drop_tables import drop_tables
    from vmi_baselines.problem import Problem
    from vmi_cli.heat_maps import draw_heat_maps
    from vmi_cli.number_lists import whole_numbers
    from vmi_cli.policies import named_policy
    from vmi_gym.support.exports import write_csv
    from vmi_gym.support.outputs import require_replaceable

    problem = Problem(open_route(route, cases), information, cycles, discount)
    loaded, names = problem.route, list(dict.fromkeys([policy, *(beside or [])]))
    given = None if levels is None else whole_numbers("--levels", levels)
    if given is not None and len(given) == 1:
        given = [min(given[0], storage) for storage in loaded.storages]
    chosen = _chosen_stops(problem, stops)
    picture, data = out / "heat-maps.png", out / "drops.csv"
    require_replaceable(picture, "picture", overwrite)
    require_replaceable(data, "csv", overwrite, having=_COLUMNS)
    options: dict[str, Any] = {
        "levels": given,
        "stops": chosen,
        "information": information,
        "cycles_left": cycles,
    }
    options |= {"depot_stock": depot_stock, "on_order": on_order and whole_numbers("--on-order", on_order)}
    _refuse_early(problem, names, options)
    policies = {}
    for name in names:
        made = named_policy(name, problem)
        with waiting("--levels is quicker"):
            policies[name] = drop_tables(made, loaded, **options)
    draw_heat_maps(picture, policies)
    tables = [(name, each) for name, listed in policies.items() for each in listed]
    write_csv(data, _COLUMNS, ((name, t.stop, t.name, *cell) for name, t in tables for cell in _cells(t)))
    others = "weighted by how often they occur (· is not met)" if given is None else "as given"
    at_depot = (
        "At the depot: all stock and orders after the order, by the stock on order or at the customers "
        "(down) and the depot's own (across).\n"
    )
    left_out = f" Only {len(chosen)} of the stops are shown: choose others with --stops."
    report(
        as_json,
        {
            "tables": [{"policy": name} | t.to_dict() for name, t in tables],
            "levels": given,
            "heat_maps": picture,
        },
        f"{problem}\nThe level after the drop, by load (down) and level on arrival (across).",
        f"{at_depot * (loaded.stops in chosen)}The other customers' levels are {others}.\n",
        *(part for name, each in tables for part in (f"{name} at {each.title}", _printed(each))),
        f"Wrote {picture} and {data}." + left_out * (stops is None and len(chosen) < problem.decisions),
    )


def _chosen_stops(problem: "Problem", text: str | None) -> list[int]:
    from vmi_baselines.analysis.given_state import stop_number
    from vmi_cli.number_lists import whole_numbers

    if text is None:
        return _spread(problem.decisions, _STOPS)
    named = any(map(str.isalpha, text))
    return [
        stop_number(problem.route, each)
        for each in (text.split(",") if named else whole_numbers("--stops", text))
    ]


def _refuse_early(problem: "Problem", names: list[str], options: dict[str, Any]) -> None:
    """Try a baseline that takes no time to make in place of those that do, so that a refusal comes first."""
    from vmi_baselines import BASELINES, baseline, drop_tables
    from vmi_baselines.analysis.drop_tables import require_weighable
    from vmi_baselines.policies.registry import making_seconds

    route = problem.route
    if not any(1 < making_seconds(name, problem) < math.inf for name in names if name in BASELINES):
        return
    # Like the baselines that are slow to make, single-cycle rations the load, and so meets as many states.
    stand_in = (
        (lambda obs: route.layout.drop_range(obs)[1]) if route.depot else baseline("single-cycle", route)
    )
    if options["levels"] is None and problem.cycles is None:
        require_weighable(stand_in, problem)
    else:
        drop_tables(stand_in, route, **options | {"stops": options["stops"][-1:]})


def _spread(count: int, most: int) -> list[int]:
    """All of `range(count)`, or `most` of them evenly spread from the first to the last."""
    return list(range(count)) if count <= most else [k * (count - 1) // (most - 1) for k in range(most)]


def _cells(drops: "DropTable") -> Iterator[tuple[Any, ...]]:
    """At a depot, the stock elsewhere takes the load's place."""
    after = drops.order_up_to
    for load, row in enumerate(drops.drops.tolist()):
        for level, drop in enumerate(row):
            if not math.isnan(drop):
                yield (
                    load,
                    level,
                    drop,
                    after[load, level],
                    None if drops.visits is None else drops.visits[load, level],
                )


def _printed(drops: "DropTable") -> Any:
    rows = drops.rows()
    # Most of a depot's stocks are never met.
    met = [
        k for k in range(drops.drops.shape[1]) if not drops.at_depot or any(row[k] != "·" for _, row in rows)
    ]
    levels = [met[place] for place in _spread(len(met), _LEVELS)]
    shown = [rows[place] for place in _spread(len(rows), _LOADS)]
    cut = len(shown) < len(rows) or len(levels) < len(met)
    return table(
        ["Elsewhere" if drops.at_depot else "Load", *map(str, levels)],
        ([loads, *(cells[k] for k in levels)] for loads, cells in shown),
        caption="The CSV file has every load and level." * cut,
    )
