"""What each policy would have cost on recorded sales that it was not fitted to.

The history is cut in two. Every customer's demand is fitted anew to the earlier cycles, the policies are
built on that, and each then drives the later cycles once, from the route's initial levels. A cycle's demand
is what a customer is asked for between that cycle's visit and the next.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.policies.registry import BASELINES, baseline
from vmi_baselines.policy import actor
from vmi_gym import checks
from vmi_gym.demand import Empirical, NegativeBinomial, Poisson
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.errors import InputError, TooLargeError, located
from vmi_gym.route import Route, RouteLike
from vmi_gym.sales import Sales
from vmi_gym.sales.cells import counted, folded, listed
from vmi_gym.sales.fitting import fit_demand
from vmi_gym.spaces import LEVELS, LOAD, action_offset, drop_range

_KINDS: dict[type, str] = {Poisson: "poisson", NegativeBinomial: "negative-binomial"}
# A route's mean demand this far from that of the sales suggests other options than it was fitted with.
_MISMATCH = 0.2


@dataclass(frozen=True, eq=False)
class Replayed:
    """One policy's costs a cycle, its fill rate over all customers, and its cost in each judged cycle."""

    policy: str
    cost: float
    holding: float
    shortage: float
    penalty: float
    fill_rate: float
    cycle_costs: NDArray[np.float64] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Replay:
    """The policies' results, cheapest first.

    Attributes:
        route: The route as the policies knew it, with demand fitted to the earlier cycles.
        fitted: The number of earlier cycles.
        judged: The number of later cycles.
        notes: What was assumed or left out.
    """

    rows: tuple[Replayed, ...]
    route: Route = field(repr=False)
    fitted: int
    judged: int
    notes: tuple[str, ...] = field(repr=False)

    @property
    def summary(self) -> str:
        return f"{self.route}; fitted on {counted(self.fitted, 'cycle')}, judged on the next {self.judged:,}"

    def __str__(self) -> str:
        width = max(len(row.policy) for row in self.rows)
        rows = [
            f"{row.policy:{width}}  cost {row.cost:.3f}, fill rate {row.fill_rate:.1%}" for row in self.rows
        ]
        return "\n".join([self.summary, *rows, *self.notes])


def replay(
    route: RouteLike,
    sales: Sales | None = None,
    *,
    policies: str | Iterable[str] | Mapping[str, Callable[[Route], Any]] = BASELINES,
    judged: int | None = None,
) -> Replay:
    """Fit on the earlier cycles of a history, and run each policy through the later ones.

    Args:
        route: Gives the order, the capacities and the costs, and the kind of demand to fit.
        sales: The history, matched to the customers by name. Without it, the route's own histories are
            lined up at their ends, which is exact unless cycles were dropped from them.
        policies: Names of baselines, or for each label a function from the fitted route to a policy.
        judged: The number of cycles at the end to judge on. By default a third of them.
    """
    route, makers = Route.load(route), _makers(policies)
    if route.accounting == "period":
        raise InputError(
            "accounting is 'period', but a history does not say when in a cycle its demand came: "
            'replay the route with accounting = "cycle"'
        )
    notes: list[str] = []
    demand = _own_histories(route, notes) if sales is None else _matched(route, sales, notes)
    if len(demand) < 2:
        raise InputError("the history has one cycle: give at least one to fit on and one to judge on")
    judged = (
        max(1, len(demand) // 3) if judged is None else checks.whole("judged", judged, len(demand) - 1, 1)
    )
    earlier, later = demand[:-judged], demand[-judged:]

    known = np.asarray(earlier.filled(0).any(axis=0))
    if not known.any():
        raise InputError(
            f"no customer has demand in the first {len(earlier):,} cycles: judge on fewer cycles"
        )
    if not known.all():
        unknown = [route.names[stop] for stop in np.flatnonzero(~known)]
        notes.append(f"Left out, with no demand in the earlier cycles to fit to: {listed(unknown)}.")
    route, later = _refitted(route, earlier, known), later[:, known]
    if later.mask.all():
        raise InputError(f"nothing was recorded in the last {counted(judged, 'cycle')}: judge on more cycles")
    if later.mask.any():
        notes.append(
            f"In {counted(int(later.mask.sum()), 'visit')} the demand that followed was not recorded. There "
            "the customer's mean demand is taken off its level, and no holding or shortage is charged."
        )

    rows = []
    for name, make in makers.items():
        try:
            with located(name):
                rows.append(_run(name, make(route), route, later))
        except TooLargeError as error:
            if len(makers) == 1:
                raise
            notes.append(f"Left out: {error}.")
    if not rows:
        raise TooLargeError("none of these policies fits this route: add look-ahead, which fits any")
    return Replay(tuple(sorted(rows, key=lambda row: row.cost)), route, len(earlier), judged, tuple(notes))


def _makers(policies: Any) -> Mapping[str, Callable[[Route], Any]]:
    if isinstance(policies, Mapping):
        if not policies or not all(map(callable, policies.values())):
            raise InputError(
                f"policies is {checks.shown(policies)}: give each label a function from a route to a policy"
            )
        return policies
    names = checks.items("policies", [policies] if isinstance(policies, str) else policies, 1000)
    return {checks.choice("policy", name, BASELINES): partial(baseline, name) for name in names}


def _own_histories(route: Route, notes: list[str]) -> np.ma.MaskedArray:
    """The route's histories as (cycles, customers), masked before each one starts."""
    histories = []
    for name, customer in zip(route.names, route.customers, strict=True):
        if not isinstance(customer.demand, Empirical) or customer.demand.history is None:
            raise InputError(
                f"the demand of {checks.shown(name)} is not a history, so there is nothing to replay: "
                "give the sales file with --sales"
            )
        histories.append(customer.demand.history)
    lengths = set(map(len, histories))
    demand = np.ma.masked_all((max(lengths), route.stops), np.int64)
    for stop, history in enumerate(histories):
        demand[-len(history) :, stop] = history
    if len(lengths) > 1:
        notes.append(
            "The histories differ in length, and are taken to end together. If cycles were dropped from any, "
            "give the sales file with --sales to line them up by date."
        )
    return demand


def _matched(route: Route, sales: Sales, notes: list[str]) -> np.ma.MaskedArray:
    """The sales as (cycles, customers), in the route's order."""
    if not isinstance(sales, Sales):
        raise InputError(f"sales is {checks.shown(sales)}: give the result of read_sales(path, every)")
    sites = {folded(name): site for site, name in enumerate(sales.names)}
    order = []
    for name in route.names:
        if folded(name) not in sites:
            raise InputError(
                f"the customer {checks.shown(name)} has no sales of its own in {sales.source}: "
                f"name it after one of {listed([sales.names[site] for site in sites.values()], most=40)}"
            )
        order.append(sites.pop(folded(name)))
    notes += sales.notes
    if sites:
        notes.append(f"Not on the route: {listed([sales.names[site] for site in sites.values()])}.")
    demand = sales.demand[:, order]
    if off := np.flatnonzero(np.abs(demand.mean(axis=0) / route.mean_demands - 1) > _MISMATCH).tolist():
        notes.append(
            "The sales differ from the route's demand, so check that --every, --where and --unit are as they "
            f"were for fit: {listed([route.names[stop] for stop in off])}."
        )
    return demand


def _refitted(route: Route, earlier: np.ma.MaskedArray, known: NDArray[np.bool_]) -> Route:
    customers = []
    for stop in np.flatnonzero(known).tolist():
        customer = route.customers[stop]
        with located(checks.shown(route.names[stop])):
            demand = fit_demand(
                earlier[:, stop].compressed().tolist(), _KINDS.get(type(customer.demand), "history")
            )
        customers.append(replace(customer, demand=demand))
    return replace(route, customers=customers)


def _run(name: str, policy: Any, route: Route, recorded: np.ma.MaskedArray) -> Replayed:
    demand = np.where(recorded.mask, np.rint(route.mean_demands), recorded.data).astype(np.int64)
    levels, returned = _drive(policy, route, demand)
    counts = ~np.ma.getmaskarray(recorded)
    lost = np.maximum(demand - levels, 0) * counts
    holding = (np.maximum(levels - demand, 0) * counts) @ [customer.holding for customer in route.customers]
    shortage = lost @ [customer.shortage for customer in route.customers]
    penalty = route.penalty * returned
    costs, asked = holding + shortage + penalty, (demand * counts).sum()
    return Replayed(
        name,
        cost=float(costs.mean()),
        holding=float(holding.mean()),
        shortage=float(shortage.mean()),
        penalty=float(penalty.mean()),
        fill_rate=float(1 - lost.sum() / asked) if asked else 1.0,
        cycle_costs=costs,
    )


def _drive(
    policy: Any, route: Route, demand: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The level left at each (cycle, stop), and the load that each cycle brings home."""
    act, dynamics = actor(policy, route), Dynamics(route)
    outcome, offset = dynamics.new_outcome(), action_offset(route)
    levels, returned = np.empty_like(demand), np.empty(len(demand), np.int64)
    # A level falls when the truck next arrives, so a customer's demand waits here from one visit to the next.
    waiting = np.zeros((1, route.stops), np.int64)
    for cycle in range(len(demand)):
        for stop in range(route.stops):
            obs = dynamics.state.copy()
            drop = np.clip(act(obs) - offset, *drop_range(route, obs))
            levels[cycle, stop] = obs[0, LEVELS + stop] + drop[0]
            returned[cycle] = obs[0, LOAD] - drop[0]
            waiting[0, stop] = demand[cycle, stop]
            dynamics.step(drop + offset, outcome, demand=waiting)
    return levels, returned
