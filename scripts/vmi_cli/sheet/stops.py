"""The stops of a sheet. Each product has a route of its own, and one truck serves them all."""

import graphlib
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from vmi_gym import InputError, Route
from vmi_gym.sales.readers.cells import folded, listed
from vmi_gym.support import checks


class Stop(NamedTuple):
    """A customer's name, and its place on the route of each product that it takes."""

    name: str
    places: dict[str, int]


def merged_stops(routes: Mapping[str, Route], notes: list[str]) -> list[Stop]:
    """Return the customers of all the products' `routes`, matched by name, in an order that keeps to each."""
    stops: dict[str, Stop] = {}
    order: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for product, route in routes.items():
        keys = list(map(folded, route.names))
        for place, (key, name) in enumerate(zip(keys, route.names, strict=True)):
            if stops.setdefault(key, Stop(name, {})).places.setdefault(product, place) != place:
                raise InputError(
                    f"two customers of {product} are named {checks.shown(name)}, and a sheet tells its stops "
                    "by their names: give each a name of its own"
                )
            order.add(key)
        for earlier, later in pairwise(keys):
            order.add(later, earlier)
    try:
        order.prepare()
    except graphlib.CycleError as error:
        raise _contradiction([stops[key] for key in error.args[1]]) from None

    first_named = {key: rank for rank, key in enumerate(stops)}
    ready: list[str] = []
    merged, unsettled = [], []
    while order.is_active():
        ready = sorted([*ready, *order.get_ready()], key=first_named.__getitem__)
        unsettled += [stops[key].name for key in ready] if len(ready) > 1 else []
        merged.append(stops[ready[0]])
        order.done(ready.pop(0))
    if unsettled:
        notes.append(
            f"No route settles the order of {listed([*dict.fromkeys(unsettled)])}, so the customers of the "
            "route that was given first come first."
        )
    return merged


def _contradiction(circle: list[Stop]) -> InputError:
    """The refusal of a circle of stops, each of which comes just before the next on some route."""
    steps = [
        f"{product} has {checks.shown(earlier.name)} before {checks.shown(later.name)}"
        for earlier, later in pairwise(circle)
        for product in [next(each for each, at in earlier.places.items() if later.places.get(each) == at + 1)]
    ]
    return InputError(
        f"the routes' orders of visits contradict each other: {'; '.join(steps)}. Put the customers in one "
        "order, or make a sheet for each route"
    )
