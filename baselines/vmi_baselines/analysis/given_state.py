"""The parts of a state as a person gives them, and whether they can occur together."""

import warnings
from collections.abc import Sequence
from typing import Any

from vmi_baselines.analysis.cells import stop_names
from vmi_baselines.exact.depot_states import full_load
from vmi_gym.route import Route
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError
from vmi_gym.support.names import matching_names


def stop_number(route: Route, stop: Any) -> int:
    """The stop with this number, or unique part of a name. Text that is a stop's number counts as that."""
    last = route.layout.decisions - 1
    if not isinstance(stop, str):
        return checks.whole("stop", stop, last)
    names, text = stop_names(route), stop.strip()
    named = matching_names(stop, names)
    if text.removeprefix("-").isdecimal() and len(text) < 30:
        # A number is a name only as a whole, or a mistyped stop would pass for a part of "Shop 12".
        number, named = int(text), [k for k in named if names[k].strip() == text]
        if 0 <= number <= last or not named:
            if named and named != [number]:
                warnings.warn(
                    f"{text} is taken for the stop's number, not for the name of stop {named[0]}",
                    stacklevel=3,
                )
            return checks.whole("stop", number, last)
    if len({names[k] for k in named}) > 1:
        fitting = checks.shown([names[k] for k in named])
        raise InputError(f"{checks.shown(text)} is a part of each of {fitting}: give more of the name")
    if len(named) > 1:
        raise InputError(
            f"stops {checks.shown(named)} are all called {names[named[0]]!r}: give the stop's number"
        )
    if not named:
        near = checks.suggestion(text, names).partition("Choose")[0]
        raise InputError(
            f"stop is {checks.shown(stop)}, which is no stop's name. {near}"
            f"Give a number from 0 to {last}, or one of {checks.shown(list(names))}"
        )
    return named[0]


def depot_state(route: Route, stock: Any, on_order: Any) -> dict[str, Any]:
    """The depot's arguments of `Layout.observation`, checked. Orders left out of the list's end are 0."""
    depot = route.depot
    if depot is None:
        if stock is not None or on_order is not None:
            raise InputError("the route has no depot: leave out the depot's stock and what is on order")
        return {}
    if stock is None:
        raise InputError("the route has a depot: give the depot's stock, and what is on order")
    empty = on_order is None or (hasattr(on_order, "__len__") and not len(on_order))
    listed = () if empty else checks.items("on_order", on_order, limits.LEAD_TIME)
    if len(listed) > depot.lead_time:
        raise InputError(
            f"on_order has {len(listed)} entries, but the lead time is {depot.lead_time}: give at most one "
            "for each cycle of it, starting with the order that arrives next"
        )
    orders = [
        checks.whole(f"the order due in {k + 1}", each, depot.max_order) for k, each in enumerate(listed)
    ]
    stock = checks.whole("the depot's stock", stock, depot.storage)
    if stock + sum(orders) > depot.storage:
        raise InputError(
            f"the depot's stock and what is on order come to {stock + sum(orders)}, but must fit its storage "
            f"of {depot.storage} together"
        )
    return {"depot_stock": stock, "on_order": orders + [0] * (depot.lead_time - len(orders))}


def require_possible(route: Route, stop: int, load: int, state: dict[str, Any]) -> None:
    """Refuse a `load` and a `depot_state` that cannot occur together at `stop`."""
    if (depot := route.depot) is None:
        return
    if stop == route.stops and load:
        raise InputError(f"load is {load}, but at the depot it is 0: count those units in the depot's stock")
    if stop == route.stops and any(state["on_order"][-1:]):
        raise InputError(
            f"the order due in {depot.lead_time} is the one to place now: leave it out, and count an order "
            "that has just arrived in the depot's stock"
        )
    if (units := load + state["depot_stock"] + sum(state["on_order"])) > depot.storage:
        raise InputError(
            f"the load, the depot's stock and what is on order come to {units}, but must fit the depot's "
            f"storage of {depot.storage} together"
        )


def why_unreachable(
    route: Route, information: str, stop: int, load: int, levels: Sequence[int], state: dict[str, Any]
) -> str | None:
    """Why no drops lead to this load at `stop`, with these levels and this `depot_state`, if none do."""
    if stop == route.stops:
        return None
    full, why = full_load(route), "the truck leaves full"
    if (depot := route.depot) is not None:
        if not state["depot_stock"]:
            return None
        why = "stock is left in the depot only when the truck leaves full"
        if full + state["depot_stock"] + sum(state["on_order"]) > depot.storage:
            return (
                f"{why}, with {full}, and those units would not have fitted the depot's storage of "
                f"{depot.storage} beside its stock and what is on order"
            )
    # With updated information, the levels behind have fallen since the drops.
    behind = sum((route.storages if information == "updated" else levels)[:stop])
    if full - load <= behind:
        return None
    dropped = f"the earlier stops cannot have taken over {behind}" if stop else "nothing has been dropped yet"
    return f"{why}, with {full}, and {dropped}, so its load cannot be {load}"
