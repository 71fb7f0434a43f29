"""Today's whole `look-ahead` policy as one short table a stop, and an estimate of what is worth loading.

Within a cycle, `look-ahead` reads the stop, the load, the level found and the levels last left ahead. The
last are known when the truck leaves. The load and the level count only through their sum, since the costs are
convex: there is one best way to split that sum between this shelf and the stops ahead.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policies.look_ahead import LookAhead
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.methods import score
from vmi_baselines.solver import solve_seconds
from vmi_gym.route import Route
from vmi_gym.support import checks
from vmi_gym.support.errors import TooLargeError

# The most entries of all the stops' tables together.
_ENTRIES = 5_000_000
# The gap is found only if solving the route is estimated to take no longer than this.
_QUICK_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class DayPlan:
    """What to load, and what to drop, in one cycle.

    Attributes:
        route: The route.
        levels: The levels that the truck is taken to have left last time.
        fill_to: For each stop, the level to fill to when the load plus the level found is 0, 1, … up to the
            truck plus the storage. The drop is that less the level found, or 0.
        load: The suggested load. The tables hold for any other too.
        gap: That of `look-ahead` with a full truck, or `None` if it is not quick to find or there is none.
        notes: What was assumed.
    """

    route: Route
    levels: list[int]
    fill_to: list[NDArray[np.int64]]
    load: int
    gap: float | None
    notes: list[str]


def require_plannable(route: Route) -> None:
    """Refuse a `route` that has a depot, or whose tables would be too long."""
    route.require_no_depot(
        "a run sheet",
        "its load depends on the depot's stock, and a sheet has no place for the order. Use "
        "`vmi-gym advise`, or leave out the depot",
    )
    if (entries := route.stops * (route.truck + max(route.storages) + 1)) > _ENTRIES:
        raise TooLargeError(
            f"the stops' tables would have {entries:,} entries, which is over the limit of {_ENTRIES:,}: "
            "count in a coarser unit"
        )


def plan_day(route: Route, levels: Sequence[int | None]) -> DayPlan:
    """Plan one cycle.

    Args:
        route: A route that passes `require_plannable`.
        levels: What the truck left at each stop last time, from 0 to its storage. `None` stands for the usual
            level, which is the mean that `look-ahead` leaves there, rounded.

    Returns:
        The plan.
    """
    policy, notes = LookAhead(route), []
    unknown = [stop for stop, level in enumerate(levels) if level is None]
    usual = np.rint(policy.mean_levels()).astype(int).tolist() if unknown else []
    known = [usual[stop] if level is None else level for stop, level in enumerate(levels)]
    if len(unknown) == route.stops:
        notes.append("No levels were given, so each is taken as that customer's usual one.")
    elif unknown:
        taken = ", ".join(f"{usual[stop]} at {checks.shown(route.names[stop])}" for stop in unknown)
        notes.append(f"Where no level was given, the usual one is taken: {taken}.")
    if route.pickups:
        notes.append("The route allows pickups, but a sheet has only drops.")
    gap = None
    if solve_seconds(Problem(route)) <= _QUICK_SECONDS:
        gap = score(policy, route, exact=True).gap
    else:
        notes.append("The gap is not quick to find: `vmi-gym score` with `--policy look-ahead` measures it.")
    return DayPlan(route, known, policy.fill_levels(known), for_loading(policy).best_load(known), gap, notes)


def for_loading(policy: LookAhead) -> LookAhead:
    """Return `policy` at the price at which it values a load fairly: its own, but at least the penalty.

    At a lower price, leftover stock is charged for the penalties that a full truck would pay in later cycles.
    A driver who chooses the load never pays those, and would be told to load too little.
    """
    return LookAhead(policy.route, max(policy.price, policy.route.penalty))
