"""The options that give a depot's part of a state."""

from typing import Annotated

import typer

DepotStock = Annotated[
    int | None, typer.Option(help="On a route with a depot: its stock, without what is on the truck.")
]
OnOrder = Annotated[
    str | None,
    typer.Option(
        metavar="X,X,...", help="On a route with a depot: the units that arrive in 1, 2, ... cycles."
    ),
]
