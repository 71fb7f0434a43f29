from pathlib import Path
from typing import Annotated

import typer

from vmi_cli.options import Information, Json, RouteArgument
from vmi_cli.terminal import progress_bar, report, table


def command(
    route: RouteArgument,
    stop: Annotated[int, typer.Option(help="Where the truck is. The first stop is 0.")],
    load: Annotated[int, typer.Option(help="The units on the truck.")],
    levels: Annotated[
        str,
        typer.Option(
            metavar="X,X,…",
            help="Each customer's level, in route order: here as just seen, elsewhere as the truck left it.",
        ),
    ],
    information: Information = "imperfect",
    exact: Annotated[
        bool | None,
        typer.Option(
            "--exact/--look-ahead",
            help="Insist on one of the two. By default, exact if the route can be solved.",
        ),
    ] = None,
    solution: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A saved solution of the route, to spare solving it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Say what to drop at this stop, and what each other drop would cost."""
    from vmi_baselines.analysis.advice import advise
    from vmi_baselines.solver.solution import Solution
    from vmi_cli.number_lists import whole_numbers
    from vmi_gym import Route

    loaded, seen = Route.load(route), whole_numbers("--levels", levels)
    with progress_bar("Weighing the drops"):
        solved = None if solution is None else Solution.load(solution, loaded)
        advice = advise(loaded, stop, load, seen, information=information, exact=exact, solution=solved)

    name = loaded.customers[stop].name
    action = f"Drop {advice.drop}" if advice.drop >= 0 else f"Pick up {-advice.drop}"
    if advice.exact:
        source = "These figures are exact."
    else:
        source = "These figures are look-ahead's estimates"
        source += ", as the route is too large to solve exactly." if exact is None else "."
        source += " It weighs no pickups." * loaded.pickups
    rows = [
        (drop, seen[stop] + drop, f"{extra:.4f}", "best" * (drop == advice.drop))
        for drop, extra in zip(advice.drops.tolist(), advice.extra_cost, strict=True)
    ]
    report(
        as_json,
        vars(advice) | {"method": advice.method},
        f"{action} at stop {stop}" + (f" ({name})." if name else "."),
        table(["Drop", "Level after", "Extra cost", ""], rows, text_columns=0),
        f"An extra cost is the total over this cycle and all later ones. {source}",
    )
