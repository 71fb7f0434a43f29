"""Arguments that several commands share."""

from typing import Annotated

import typer

RouteArgument = Annotated[
    str, typer.Argument(metavar="ROUTE", help="A route file, or a built-in name such as default or water.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the tables.")]
Information = Annotated[
    str, typer.Option(help="What the truck knows of the levels: imperfect, updated or complete.")
]
Cycles = Annotated[int | None, typer.Option(help="Take the total cost over this many cycles.")]
Discount = Annotated[float | None, typer.Option(help="Take the total cost, discounted by this much a stop.")]
Seed = Annotated[int, typer.Option(help="The seed of the random numbers.")]
PolicyOption = Annotated[
    str,
    typer.Option(
        "--policy",
        metavar="NAME_OR_FOLDER",
        help="A baseline such as heuristic-2, a shipped agent, a saved agent's folder or a saved solution.",
    ),
]
Cases = Annotated[
    int | None,
    typer.Option(
        metavar="UNITS",
        help="Count the route in cases of this many units, which makes it smaller. "
        "Every quantity that you give or see is then in cases.",
    ),
]
Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite", help="Replace what is in the way, even if it is not this command's own output."
    ),
]
DepotStock = Annotated[
    int | None, typer.Option(help="On a route with a depot: its stock, without what is on the truck.")
]
OnOrder = Annotated[
    str | None,
    typer.Option(
        metavar="X,X,...", help="On a route with a depot: the units that arrive in 1, 2, ... cycles."
    ),
]
