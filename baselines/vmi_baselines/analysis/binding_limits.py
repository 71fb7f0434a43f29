"""The limits of a route that can bind: how often a policy reaches each, and the route with that one wider."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vmi_baselines.policy import check_policy
from vmi_baselines.problem import Problem
from vmi_baselines.simulation.runs import Runs
from vmi_gym.route import Route
from vmi_gym.support import limits

# A limit that is reached in a smaller share of the cycles is not worth a test.
_OFTEN = 0.05
_RUNS, _WARM_UP, _CYCLES = 16, 20, 50


@dataclass(frozen=True)
class Limit:
    """A limit that a policy often reaches.

    Attributes:
        name: The parameter of `sweep` that sets it.
        words: The limit, as the subject of a sentence.
        share: The share of the cycles in which it is reached.
        widened: The route with the limit a tenth wider, and at least one unit.
        change: That widening in words.
    """

    name: str
    words: str
    share: float
    widened: Route
    change: str


def reached_limits(policy: Any, problem: Problem) -> list[Limit]:
    """The limits that `policy` often reaches in a short simulation. Widening one need not lower the cost."""
    route, depot = problem.route, problem.route.depot
    cycles = list(Runs(check_policy(policy, problem), _RUNS, 0).cycles(_WARM_UP + _CYCLES))[_WARM_UP:]
    levels, returned, order, stock, on_order = (
        np.array([getattr(cycle, name) for cycle in cycles])
        for name in ("levels", "returned", "order", "depot_stock", "on_order")
    )
    truck = _wider(route.truck, limits.TRUCK)
    found = [
        Limit(
            "truck",
            "The truck's size",
            (returned == 0).mean(),
            replace(route, truck=truck),
            f"a truck of {truck:,}",
        )
    ]

    filled = (levels == np.array(route.storages)[:, None]).mean(axis=(0, 2))
    customers = [
        replace(each, storage=_wider(each.storage, limits.STORAGE)) if share >= _OFTEN else each
        for each, share in zip(route.customers, filled, strict=True)
    ]
    change = "a tenth more storage, and at least one unit, at the customers that are filled up"
    found.append(
        Limit("storage", "The customers' storage", filled.max(), replace(route, customers=customers), change)
    )

    if depot is not None:
        # An order must fit beside what the cycle before it left.
        no_room = stock[:-1] + on_order[:-1] + order[1:] == depot.storage
        storage, most = (_wider(each, limits.DEPOT_STORAGE) for each in (depot.storage, depot.max_order))
        capped = depot.max_order < depot.storage
        roomier = replace(
            route, depot=replace(depot, storage=storage, max_order=depot.max_order if capped else storage)
        )
        words = "The depot's storage, which counts what is on order,"
        found.append(Limit("depot_storage", words, no_room.mean(), roomier, f"a storage of {storage:,}"))
        if capped:
            freer = replace(route, depot=replace(depot, max_order=most))
            share = (order == depot.max_order).mean()
            found.append(
                Limit("max_order", "The depot's max_order", share, freer, f"a max_order of {most:,}")
            )
    return [each for each in found if each.share >= _OFTEN]


def _wider(limit: int, most: int) -> int:
    return min(limit + max(round(limit / 10), 1), most)
