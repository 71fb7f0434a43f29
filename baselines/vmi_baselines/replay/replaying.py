"""Fitting on the earlier cycles of a history, and judging on the later ones.

Each policy drives the later cycles once, from the route's initial levels. A cycle's demand is what a customer
is asked for between that cycle's visit and the next.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from vmi_baselines import effort
from vmi_baselines.policies.registry import BASELINES, baseline, making_seconds
from vmi_baselines.problem import Problem
from vmi_baselines.replay import moving_average
from vmi_baselines.replay.driving import Maker, run_policy
from vmi_baselines.replay.moving_average import MovingAverage
from vmi_baselines.replay.past import Past, matched_past, own_past
from vmi_baselines.replay.results import FEWEST_FOR_AN_INTERVAL, Replay, Replayed, mean_interval
from vmi_gym.route import Route, RouteLike
from vmi_gym.sales import Sales
from vmi_gym.sales.estimation import fitting_seconds, kind_of, require_kind
from vmi_gym.sales.readers.cells import counted, listed
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, TooLargeError, located

# One run of demand cannot tell `pooled` from `look-ahead`, and its search is slow. `generalist` is run
# only where it is named.
USUAL = tuple(name for name in BASELINES if name not in ("pooled", "generalist"))
# With `refit`, a baseline that nobody named is left out if making it for every cycle is estimated to take
# longer.
_MOST_UNASKED_SECONDS = 30


def replay(
    route: RouteLike,
    sales: Sales | None = None,
    *,
    policies: str | Iterable[str] | Mapping[str, Callable[[Route], Any]] = USUAL,
    judged: int | None = None,
    refit: bool = False,
    demand: str | None = None,
    cases: int = 1,
    progress: Callable[[int, int, str], None] | None = None,
    announce: effort.Announce | None = None,
) -> Replay:
    """Fit on the earlier cycles of a history, and run each policy through the later ones: a backtest.

    Each policy is checked as for a score. One that samples is run once, from a fixed seed, and one with
    memory keeps it for as long as its function returns the same object.

    Args:
        route: Gives the order, the capacities and the costs. It has no depot.
        sales: The history, matched to the customers by name. Without it, the route's own histories are
            lined up at their ends, which is exact unless cycles were dropped from them.
        policies: Names of baselines, or for each label a function from the fitted route to a policy. By
            default they are the baselines that fit the route, except `pooled` and `generalist`.
        judged: The number of cycles at the end to judge on. By default a third of them.
        refit: Whether to fit the demand and make the policies anew before each judged cycle, on the cycles
            before it. Each is then also compared with a moving-average rule.
        demand: The kind of demand to fit, as for `vmi_gym.sales.fit`. By default each customer keeps its
            kind.
        cases: Count the route and the history in cases of this many units.
        progress: Called with the cycles that are done, their total, and the work in hand.
        announce: Called once, before the work, with what it is and its estimated seconds.

    Returns:
        Each policy's costs, cheapest first.

    Example:
        >>> result = replay("water", policies="base-stock", refit=True, demand="recent")
        >>> result.judged, sorted(row.policy for row in result.rows)
        (11, ['base-stock', 'moving-average'])
    """
    route, named, refit = Route.load(route), _checked_policies(policies), checks.flag("refit", refit)
    if moving_average.NAME in named and not named[moving_average.NAME] and not refit:
        raise InputError(f"policy is {moving_average.NAME!r}, which moves with each cycle: give --refit too")
    require_replayable(route)
    notes: list[str] = []
    past = own_past(route, notes) if sales is None else matched_past(route, sales, notes)
    if demand is not None:
        require_kind(demand, past.empty is not None)
    kinds = [demand or kind_of(customer.demand) for customer in route.customers]
    route, past = route.in_cases(cases), past.in_cases(int(cases))
    if (cycles := len(past.sales)) < 2:
        raise InputError("the history has one cycle: give at least one to fit on and one to judge on")
    judged = max(1, cycles // 3) if judged is None else checks.whole("judged", judged, cycles - 1, 1)
    fitted = cycles - judged
    stops = _known_stops(route, past, fitted, notes)
    route = replace(route, customers=[route.customers[stop] for stop in stops])
    past, kinds = past.of_stops(stops), [kinds[stop] for stop in stops]
    first, fits = past.fitted(route, kinds, fitted), judged if refit else 1

    problem = Problem(first)
    if refit and policies is USUAL:
        named = dict.fromkeys(
            _without_slow({name: fits * making_seconds(name, problem) for name in named}, notes)
        )
    if refit:
        named = {moving_average.NAME: None, **named}
    # The estimated seconds for each judged cycle, of the fitting and of each policy.
    fitting = fits / judged * fitting_seconds(past.sales, past.empty is not None or "recent" in kinds)
    playing = dict.fromkeys(named, route.stops * effort.REPLAY_DECISION_SECONDS)
    for name in (name for name in named if name in BASELINES and not named[name]):
        if math.isfinite(making := making_seconds(name, problem, likely=True)):
            playing[name] += fits / judged * making
    seconds, done, total = judged * (fitting + sum(playing.values())), count(1), (len(named) + 1) * judged

    with (
        effort.reporting(announce=announce),
        effort.job(f"Replaying {counted(judged, 'cycle')}", seconds) as meter,
    ):

        def tick(doing: str, spent: float) -> None:
            meter.spend(spent)
            if progress:
                progress(next(done), total, doing)

        routes = []
        for cycle in range(judged):
            routes.append(past.fitted(route, kinds, fitted + cycle) if refit and cycle else first)
            tick("fitting", fitting)
        rows = []
        for name, function in named.items():
            make, after_cycle = _maker(name, function, past, fitted), partial(tick, name, playing[name])
            try:
                with located(name):
                    rows.append(run_policy(name, make, routes, past.sales[fitted:], notes, after_cycle))
            except TooLargeError as error:
                if len(named) == 1 + refit:
                    raise
                notes.append(f"Left out: {error}.")
    if len(rows) <= refit < len(named):
        raise TooLargeError("none of these policies fits this route: add look-ahead, which fits any")
    if refit:
        rows = _compared(rows, notes)
    return Replay(
        tuple(sorted(rows, key=lambda row: row.cost)), first, fitted, judged, tuple(notes), refit=refit
    )


def require_replayable(route: Route) -> None:
    """Refuse a `route` that a history of sales cannot drive."""
    route.require_no_depot(
        "a replay",
        "sales say nothing of the depot's stock and orders when the judged cycles began, and on so short a "
        "run those would decide the cost. Replay a copy without [depot] to judge the drops",
    )
    if route.accounting == "period":
        raise InputError(
            "accounting is 'period', but a history does not say when in a cycle its demand came: "
            'replay the route with accounting = "cycle"'
        )


def _checked_policies(policies: Any) -> dict[str, Callable[[Route], Any] | None]:
    """Each policy's function, or `None` for one of our own."""
    if isinstance(policies, Mapping):
        if not policies or not all(map(callable, policies.values())):
            raise InputError(
                f"policies is {checks.shown(policies)}: give each label a function from a route to a policy"
            )
        return dict(policies)
    names = checks.items("policies", [policies] if isinstance(policies, str) else policies, 1000)
    return dict.fromkeys(checks.choice("policy", name, (*BASELINES, moving_average.NAME)) for name in names)


def _known_stops(route: Route, past: Past, fitted: int, notes: list[str]) -> list[int]:
    """The stops that have demand to fit to in the earlier cycles."""
    known = past.sales[:fitted].filled(0).any(axis=0)
    if not known.any():
        raise InputError(f"no customer has demand in the first {fitted:,} cycles: judge on fewer cycles")
    if not known.all():
        unknown = [route.names[stop] for stop in np.flatnonzero(~known)]
        notes.append(f"Left out, with no demand in the earlier cycles to fit to: {listed(unknown)}.")
    unrecorded = np.ma.getmaskarray(past.sales)[fitted:, known]
    if unrecorded.all():
        last = counted(len(unrecorded), "cycle")
        raise InputError(f"nothing was recorded in the last {last}: judge on more cycles")
    if unrecorded.any():
        notes.append(
            f"In {counted(int(unrecorded.sum()), 'visit')} the demand that followed was not recorded. There "
            "the customer's mean demand is taken off its level, and no holding or shortage is charged."
        )
    return np.flatnonzero(known).tolist()


def _without_slow(seconds: Mapping[str, float], notes: list[str]) -> list[str]:
    """The baselines to make anew for each cycle when none is named."""
    slow = [
        name
        for name, each in seconds.items()
        if name != "look-ahead" and _MOST_UNASKED_SECONDS < each < math.inf
    ]
    if slow:
        notes.append(
            f"Left out, as slow to make anew for each cycle: {listed(slow)}. Name one with --policy to run "
            "it."
        )
    return [name for name in seconds if name not in slow]


def _maker(name: str, function: Callable[[Route], Any] | None, past: Past, fitted: int) -> Maker:
    if function is not None:
        return lambda route, _: function(route)
    if name == moving_average.NAME:
        return lambda route, cycle: MovingAverage(route, past.sales[: fitted + cycle])
    # With one seed for all cycles, `random` would repeat its draws in each.
    return lambda route, cycle: baseline(name, route, seed=cycle)


def _compared(rows: list[Replayed], notes: list[str]) -> list[Replayed]:
    """The rows, with each one's difference from the first."""
    rule, *others = rows
    if len(rule.cycle_costs) < FEWEST_FOR_AN_INTERVAL:
        notes.append(f"An interval needs at least {FEWEST_FOR_AN_INTERVAL} judged cycles: raise --judged.")
    return [rule] + [
        replace(
            row, difference=row.cost - rule.cost, interval=mean_interval(row.cycle_costs - rule.cycle_costs)
        )
        for row in others
    ]
