"""Where an agent's route came from, and whether a later command names the same route.

A source is a built-in name or an absolute path. On disk a path is written from the agent's folder, so that
the two can be moved or shared together.
"""

import os
from collections import Counter
from pathlib import Path
from typing import Any

from vmi_gym.route import Route
from vmi_gym.route_file import built_in_routes
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError
from vmi_gym.support.files import expanded


def route_source(route: Any) -> str | None:
    """Return the source of `route`, as given to `Route.load`, or `None` if it is no name or path."""
    if not isinstance(route, str | os.PathLike):
        return None
    if route in built_in_routes():
        return str(route)
    # A link keeps its own name: pointing it at another file is an edit.
    return str(Path(os.path.realpath(expanded(route).parent), expanded(route).name))


def stored_source(source: str | None, folder: Path) -> dict[str, str] | None:
    """Return `source` as it is written in the agent in `folder`."""
    if source is None or not Path(source).is_absolute():
        return None if source is None else {"name": source}
    try:
        return {"path": Path(os.path.relpath(source, os.path.realpath(folder))).as_posix()}
    except ValueError:
        # On Windows, no relative path leads to another drive.
        return {"path": Path(source).as_posix()}


def read_source(stored: Any, folder: Path) -> str | None:
    """Return the source that was `stored` in the agent in `folder`."""
    if stored is None:
        return None
    if isinstance(stored, dict) and len(stored) == 1:
        [(kind, text)] = stored.items()
        if kind in ("name", "path") and isinstance(text, str) and "\0" not in text:
            return text if kind == "name" else os.path.normpath(Path(os.path.realpath(folder), text))
    raise InputError(f"route_source is {checks.shown(stored)}: give a name, a path or null")


def is_same_route(saved: Route, saved_source: str | None, route: Route, source: str) -> bool:
    """Return whether `route`, from `source`, is the route `saved`, from `saved_source`, perhaps edited."""
    if saved_source is None:
        # Format 1 has no source. A built-in route cannot have been edited, and a file is judged by likeness.
        return saved == route or (Path(source).is_absolute() and _is_alike(saved, route))
    old, new = Path(saved_source), Path(source)
    if not (old.is_absolute() and new.is_absolute()):
        return saved_source == source
    try:
        return old.samefile(new)
    except OSError:
        # The file or the agent has been moved.
        return old.name == new.name


def _is_alike(one: Route, other: Route) -> bool:
    """Whether the routes share most of their customers' names, or of their figures if they have no names."""
    named = all(any(each.name for each in route.customers) for route in (one, other))
    first, second = (_names(route) if named else _figures(route) for route in (one, other))
    return (first & second).total() > max(first.total(), second.total()) / 2


def _names(route: Route) -> Counter[Any]:
    return Counter(each.name for each in route.customers if each.name)


def _figures(route: Route) -> Counter[Any]:
    fields = "storage", "demand", "holding", "shortage"
    figures = Counter((name, getattr(each, name)) for each in route.customers for name in fields)
    return figures + Counter((name, getattr(route, name)) for name in ("truck", "penalty"))
