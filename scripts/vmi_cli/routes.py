"""Opens the route that a command was given."""

from typing import TYPE_CHECKING

from vmi_cli.terminal import qualify

if TYPE_CHECKING:
    from vmi_gym import Route


def open_route(source: str, cases: int | None = None) -> "Route":
    """The route in a file or of a built-in name. In cases, all that the command shows then says so."""
    from vmi_gym import Route

    route = Route.load(source)
    if cases is None:
        return route
    coarser = route.in_cases(cases)
    qualify_cases(cases)
    return coarser


def qualify_cases(cases: int) -> None:
    """Mark the report, its JSON, the pictures and any error as being of a route in cases."""
    if cases > 1:
        qualify(
            f"Counted in cases of {cases}: every quantity is in cases, and every result is for that coarser "
            "route, not for the original.",
            cases=cases,
        )
