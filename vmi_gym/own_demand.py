"""Demand that the user gives, as a trace or a function, in place of draws from the route's distributions.

Row t is each customer's demand between its visits in cycles t and t + 1. So a customer's entry is laid by at
the visit, and taken when its level next falls. Before its first visit, nothing is taken.
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.route import Route
from vmi_gym.support import checks, limits
from vmi_gym.support.errors import InputError, located

Integers = NDArray[np.int64]
DemandFunction = Callable[[np.random.Generator, int], ArrayLike]


class OwnDemand:
    """The source of demand behind `demand=`. It refuses a variant of the model that cannot take one.

    Attributes:
        trace: The rows, or `None` for a function.
    """

    def __init__(self, demand: Any, route: Route, information: str, reward: str, cycles: int | None) -> None:
        if reward != "realised":
            raise InputError(
                f"reward is {checks.shown(reward)}, which is a mean over the route's own demand: with "
                "demand=, give reward='realised'"
            )
        if information == "updated" or route.accounting == "period":
            cause = "information is 'updated'" if information == "updated" else "accounting is 'period'"
            raise InputError(
                f"{cause}, which needs the demand of each leg, but demand= gives that of whole cycles: "
                "leave out one of the two"
            )
        self._function: DemandFunction = demand
        self.trace = None if callable(demand) else checked_trace(demand, route)
        if self.trace is not None and cycles is not None and checks.whole("cycles", cycles) > len(self.trace):
            raise InputError(
                f"demand has {len(self.trace):,} rows, but cycles is {cycles:,}: row {len(self.trace):,} is "
                "missing for every customer. Give a row for each cycle, or fewer cycles"
            )
        self._rows = np.zeros((0, route.stops), np.int64)

    def max_cycles(self, asked: int | None) -> int | None:
        """The cycles before an episode is truncated: those `asked` for, unless the rows run out first."""
        if self.trace is None:
            return asked
        return len(self.trace) if asked is None else min(checks.whole("max_cycles", asked), len(self.trace))

    def __call__(self, dynamics: Dynamics, moving: NDArray[np.bool_], demand: Integers) -> None:
        if len(self._rows) != len(demand):
            self._rows = np.zeros_like(demand)
        stops = dynamics.layout.stop(dynamics.state)
        demand[moving & (dynamics.steps == 0)] = 0
        if len(starting := np.flatnonzero(moving & (stops == 0))):
            self._rows[starting] = self._next_rows(dynamics, starting)
        visiting = np.flatnonzero(moving & (stops < dynamics.route.stops))
        demand[visiting, stops[visiting]] = self._rows[visiting, stops[visiting]]

    def _next_rows(self, dynamics: Dynamics, copies: Integers) -> Integers:
        cycles = dynamics.steps[copies] // dynamics.layout.decisions
        if self.trace is not None:
            if cycles.max() >= len(self.trace):
                raise gym.error.ResetNeeded("the rows of demand have run out: call reset() before step()")
            return self.trace[cycles]
        seeds = dynamics.random_bits(copies, 1)[:, 0]
        rows = [
            _checked_row(self._function(np.random.default_rng(seed), cycle), cycle, dynamics.route)
            for seed, cycle in zip(seeds.tolist(), cycles.tolist(), strict=True)
        ]
        return np.array(rows)


def checked_trace(demand: Any, route: Route) -> Integers:
    """Return a copy of `demand` with shape (cycles, customers). It may be a `Sales` or a data frame too."""
    if hasattr(demand, "histories"):
        demand = _recorded_sales(demand, route)
    elif sorted(map(str, getattr(demand, "columns", ()))) == sorted(route.names):
        demand = np.asarray(demand)[:, [[*map(str, demand.columns)].index(name) for name in route.names]]
    if not isinstance(demand, np.ma.MaskedArray) and hasattr(demand, "__array__"):
        demand = np.asarray(demand)
    if type(demand) is np.ndarray and demand.shape[1:] == (route.stops,) and demand.dtype.kind in "iuf":
        valid = (demand >= 0) & (demand <= limits.DEMAND) & (demand == np.rint(demand))
        if valid.all() and 0 < len(demand) <= limits.CYCLES:
            return demand.astype(np.int64)
    # Row by row is slow, but finds the place of a fault.
    rows = checks.items("demand", demand, limits.CYCLES)
    return np.array([_checked_row(row, number, route) for number, row in enumerate(rows)])


def _checked_row(row: Any, number: int, route: Route) -> list[int]:
    with located(f"row {number:,} of demand"):
        row = row.tolist() if hasattr(row, "tolist") else row
        row = list(row) if np.iterable(row) and not isinstance(row, str) else [row]
        if len(row) != route.stops:
            fault = f"has none for {route.names[len(row)]}" if len(row) < route.stops else "has too many"
            raise InputError(
                f"it is {checks.shown(row)}, and so {fault}: give a number for each of the {route.stops} "
                "customers, and a row for each cycle"
            )
        for stop, units in enumerate(row):
            if type(units) is not int or not 0 <= units <= limits.DEMAND:
                field = f"the demand of {route.names[stop]}"
                if units is None or (isinstance(units, float) and units != units):
                    raise InputError(f"{field} is missing: give a whole number, or leave out the row")
                row[stop] = checks.whole(field, units, limits.DEMAND)
        return row


def _recorded_sales(sales: Any, route: Route) -> Integers:
    """The customers' columns of a `Sales`, from the first cycle after which all of them are recorded."""
    from vmi_gym.sales.updating import match_sites

    sites = match_sites(route, sales)
    for stop, name in enumerate(route.names):
        if stop not in sites:
            raise InputError(f"the sales have no site {name!r}. {checks.suggestion(name, sales.names[:40])}")
    columns = sales.demand[:, [sites[stop] for stop in range(route.stops)]]
    gaps = np.argwhere(np.ma.getmaskarray(columns))
    if len(gaps) and gaps[-1, 0] == len(columns) - 1:
        raise InputError(
            f"row {gaps[-1, 0]:,} of the sales, which is the last, is missing for "
            f"{route.names[gaps[-1, 1]]}, so no unbroken run of cycles reaches their end: give an "
            "array of the rows that you want"
        )
    return columns.data[gaps[-1, 0] + 1 if len(gaps) else 0 :]
