from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vmi_cli.options import Cases, DepotStock, Information, Json, OnOrder, RouteArgument
from vmi_cli.routes import open_route
from vmi_cli.terminal import Answer, report, table
from vmi_cli.typesetting import Table
from vmi_cli.waiting import waiting

if TYPE_CHECKING:
    from vmi_baselines import Advice

# With more choices than fit a small screen, the table has these distances from the best, and the two ends.
_MOST_ROWS, _DISTANCES = 15, (0, 1, 2, 5, 20, 100)


def command(
    route: RouteArgument,
    stop: Annotated[
        str,
        typer.Option(
            metavar="NUMBER_OR_NAME",
            help="Where the truck is: any unique part of a customer's name, depot, or a stop's number. "
            "The first stop is 0.",
        ),
    ],
    levels: Annotated[
        str,
        typer.Option(
            metavar="X,X,...",
            help="Each customer's level, in route order: here as just seen, elsewhere as the truck left it.",
        ),
    ],
    load: Annotated[int | None, typer.Option(help="The units on the truck. The depot needs none.")] = None,
    depot_stock: DepotStock = None,
    on_order: OnOrder = None,
    information: Information = "imperfect",
    exact: Annotated[
        bool | None,
        typer.Option(
            "--exact/--look-ahead",
            help="Insist on one of the two. By default, exact if the route can be solved in ten minutes.",
        ),
    ] = None,
    solution: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A saved solution of the route, to spare solving it.")
    ] = None,
    cases: Cases = None,
    as_json: Json = False,
) -> None:
    """Say what to drop at this stop, or to order at the depot, and what other choices would cost."""
    from vmi_baselines import Solution, advise
    from vmi_baselines.analysis.given_state import stop_number
    from vmi_cli.number_lists import whole_numbers
    from vmi_gym import InputError

    loaded, seen = open_route(route, cases), whole_numbers("--levels", levels)
    number = stop_number(loaded, stop)
    at_depot = number == loaded.stops
    if load is None and not at_depot:
        raise InputError("--load is missing: give the units on the truck")
    with waiting(solving="--look-ahead or a coarser unit with --cases is quicker"):
        advice = advise(
            loaded,
            number,
            load or 0,
            seen,
            information=information,
            exact=exact,
            solution=None if solution is None else Solution.load(solution, loaded),
            depot_stock=depot_stock,
            on_order=whole_numbers("--on-order", on_order) if on_order else None,
        )

    if at_depot:
        answer = f"Order {advice.drop} at the depot."
    else:
        name = loaded.customers[number].name
        answer = f"Drop {advice.drop}" if advice.drop >= 0 else f"Pick up {-advice.drop}"
        answer += f" at stop {number}" + (f" ({name})." if name else ".")
    why = ", as the route is too large to solve exactly." if exact is None else "."
    if advice.exact:
        source = "These figures are exact."
    else:
        source = f"These figures are look-ahead's estimates{why}" + " It weighs no pickups." * loaded.pickups
    details = [
        _choices(advice, None if at_depot else seen[number]),
        f"An extra cost is the total over this cycle and all later ones. {source}",
    ]
    if at_depot and not advice.exact:
        details = [f"This is the order of look-ahead's tuned rule, which does not price other orders{why}"]
    report(as_json, advice.to_dict(), Answer(answer), _state_line(advice.state, at_depot), *details)


def _state_line(state: dict[str, Any], at_depot: bool) -> str:
    """The state in words, with what was taken for granted."""
    parts = [f"a load of {state['load']}"] * (not at_depot)
    parts.append(f"the levels {', '.join(map(str, state['levels']))}")
    if "depot_stock" in state:
        due = [
            f"{units} due in {cycles} cycle{'s' * (cycles > 1)}"
            for cycles, units in enumerate(state["on_order"], 1)
            if units
        ]
        parts.append(f"{state['depot_stock']} in the depot")
        parts.append(", ".join(due) or "nothing on order")
    return f"This is for {'; '.join(parts)}."


def _choices(advice: "Advice", level: int | None) -> Table:
    """The extra cost of each drop at this `level`, or without one of each order."""
    extra = dict(zip(advice.drops.tolist(), advice.extra_cost, strict=True))
    near = {advice.drop + sign * distance for distance in _DISTANCES for sign in (-1, 1)}
    shown = [drop for drop in extra if len(extra) <= _MOST_ROWS or drop in near | {min(extra), max(extra)}]
    columns = ["Order"] if level is None else ["Drop", "Level after"]
    rows = (
        (*[drop, (level or 0) + drop][: len(columns)], f"{extra[drop]:.4f}", "best" * (drop == advice.drop))
        for drop in shown
    )
    caption = f"These are {len(shown)} of {len(extra):,} choices; --json has them all."
    return table([*columns, "Extra cost", ""], rows, 0, caption * (len(shown) < len(extra)))
