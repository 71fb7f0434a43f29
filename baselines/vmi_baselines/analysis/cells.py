"""The two numbers by which a stop's states are sorted into a table.

At a customer they are the load and the level. The load is always 0 at a depot, so there the first is the
stock elsewhere (on order, or at the customers), and the second is the depot's own stock.
"""

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policy import Observations
from vmi_gym.route import Route


def cell_shape(route: Route, stop: int) -> tuple[int, int]:
    if route.depot is None or stop < route.stops:
        return route.truck + 1, route.storages[stop] + 1
    on_order = min(route.depot.storage, route.depot.max_order * max(route.depot.lead_time - 1, 0))
    return sum(route.storages) + on_order + 1, route.depot.storage + 1


def cells(route: Route, obs: Observations) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The row and the column of each observation of a batch."""
    layout = route.layout
    if route.depot is None:
        return layout.load(obs), layout.level(obs)
    elsewhere = layout.on_order(obs).sum(axis=1) + layout.levels(obs).sum(axis=1)
    return np.where(layout.at_depot(obs), elsewhere, layout.load(obs)), layout.level(obs)


def axis_names(at_depot: bool) -> tuple[str, str]:
    """What the rows and the columns are, in words."""
    return ("Stock elsewhere", "Depot's stock") if at_depot else ("Load on arrival", "Level on arrival")


def stop_names(route: Route) -> tuple[str, ...]:
    """The name of each stop, with the depot last."""
    return (*route.names, "depot")[: route.layout.decisions]
