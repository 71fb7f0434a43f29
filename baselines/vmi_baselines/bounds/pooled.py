"""The pooled bound, by state aggregation with penalties. On short routes it is far above the price bound."""

import bisect
import functools
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from vmi_baselines import effort
from vmi_baselines.bounds.certificate import Certificate, read_certificate, route_digest
from vmi_baselines.bounds.pooled_model import stop_states, threaded_model
from vmi_baselines.bounds.pooled_search import (
    FEWEST_SWEEPS,
    MOST_SWEEPS,
    USUAL_SWEEPS,
    Search,
    first_certificate,
)
from vmi_baselines.bounds.price import Bound, price_bound, require_full_truck
from vmi_baselines.effort import Progress
from vmi_gym.route import Route, RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, TooLargeError
from vmi_gym.support.memory import large_number, require_memory

# The estimated seconds that a search may take, unless it is given another limit.
SECONDS = 240.0
# The estimated seconds that a bound may add to a score.
SCORE_SECONDS = 10.0
# The values of these states take 1 GB.
_MOST_STATES = 250_000_000
_SHIPPED = Path(__file__).parent / "certificates"


@dataclass(frozen=True, repr=False)
class PooledBound(Bound):
    """Under imperfect information, no policy's long-run cost per cycle is below `cost`.

    Attributes:
        cost: The bound. It is never below the price bound.
        price: The price bound's price, which the search started from.
        price_bound: The price bound, which also holds for a truck that sees more.
        certificate: What proves the bound: `certificate.check(route)` gives `cost`, up to rounding.
        stopped: Whether Ctrl-C or the clock ended the search. The bound is true all the same.
    """

    method: ClassVar[str] = "pooled"
    price_bound: float
    certificate: Certificate
    stopped: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Return the bound as plain values, without the certificate."""
        return super().to_dict() | {"price_bound": self.price_bound, "stopped": self.stopped, "notes": []}

    def __str__(self) -> str:
        return (
            f"cost per cycle at least {self.cost:.6g}, by the pooled bound" + ", stopped early" * self.stopped
        )

    def __repr__(self) -> str:
        return f"PooledBound(cost={self.cost:.6g}{', stopped early' * self.stopped})"


def pooled_bound(
    route: RouteLike,
    *,
    information: str = "imperfect",
    seconds: float = SECONDS,
    time_limit: float | None = None,
    reuse: bool = True,
    progress: Progress | None = None,
) -> PooledBound:
    """Find a tight lower bound on the optimal long-run cost per cycle, and a certificate that proves it.

    The method is state aggregation with penalties: the customers' levels are summed into two totals, and a
    search finds the best multipliers for what that forgets.

    Ctrl-C ends the search early, and the bound that it has reached is returned.

    Args:
        route: A `Route`, a built-in name or a path. It may not have a depot.
        information: Only "imperfect" is taken, because the bound does not hold for a truck that sees more.
        seconds: The most work to take on, in seconds on two cores as estimated from the route. The search is
            shortened to fit, and the same route and limit give the same search, unless a slow machine needs
            twice as long by the clock. It then ends there, with `stopped` set.
        time_limit: Stop searching after so many seconds by the clock. The check takes a little longer.
        reuse: Whether to take the certificate that ships for this route, or one that was found earlier.
        progress: Called after each step with their number so far, and the number that is planned.

    Returns:
        The bound, with its certificate.

    Raises:
        TooLargeError: At once, if even a short search does not fit in `seconds` or in memory.

    Example:
        >>> bound = pooled_bound("default")
        >>> round(bound.cost, 1), round(bound.certificate.check("default"), 1)  # The optimum is 12.03.
        (12.0, 12.0)
    """
    route, seconds = Route.load(route), checks.number("seconds", seconds)
    require_full_truck(route, "the pooled bound")
    if information != "imperfect":
        raise InputError(
            f"information is {checks.shown(information)}, but the pooled bound holds only for 'imperfect', "
            "since a truck that sees further can do better: use price_bound"
        )
    limit = math.inf if time_limit is None else checks.number("time_limit", time_limit)
    with effort.reporting(progress):
        return _found(route, seconds, checks.flag("reuse", reuse), min(limit, effort.OVERRUN * seconds))


def finished_bound(route: Route, seconds: float) -> PooledBound:
    """`pooled_bound` as a part of other work, which Ctrl-C should end and the clock must not change."""
    bound = _found(route, seconds, reuse=True, time_limit=math.inf)
    if bound.stopped:
        raise KeyboardInterrupt
    return bound


def _found(route: Route, seconds: float, reuse: bool, time_limit: float) -> PooledBound:
    if reuse and (certificate := shipped_certificate(route)):
        return _checked(route, certificate)
    sweeps = require_sweeps(route, seconds)
    kept = _kept(route, sweeps) if reuse else []
    with effort.job("Finding the pooled bound", 0 if kept else search_seconds(route, sweeps)) as meter:
        if kept:
            return kept[0]
        bound = _search(route, sweeps, time_limit, meter.count)
    if not bound.stopped:
        kept.append(bound)
    return bound


def pooled_seconds(route: Route, seconds: float = SECONDS) -> float:
    """The estimated time of `pooled_bound` with this limit, or infinity if it would refuse the route."""
    if shipped_certificate(route) and seconds >= (checking := search_seconds(route, 0)):
        return checking
    sweeps = affordable_sweeps(route, seconds)
    return search_seconds(route, sweeps) if sweeps else math.inf


def search_seconds(route: Route, sweeps: int) -> float:
    """The estimated time of a search that may make so many sweeps, and of its check."""
    states = stop_states(route)
    searching = min(sweeps, USUAL_SWEEPS) * effort.pooled_sweep_seconds(route, states)
    return searching + effort.pooled_check_seconds(route, states)


def affordable_sweeps(route: Route, seconds: float) -> int:
    """The sweeps that fit in so many estimated seconds, or 0 if too few do."""
    if (states := stop_states(route)).sum() > _MOST_STATES:
        return 0
    sweeps = (seconds - search_seconds(route, 0)) / effort.pooled_sweep_seconds(route, states)
    return int(min(sweeps, MOST_SWEEPS)) if sweeps >= FEWEST_SWEEPS else 0


def case_size(route: Route, seconds: float) -> int | None:
    """The smallest case in which a full search fits, if it leaves half the customers room for two."""

    def fits(size: int) -> bool:
        return affordable_sweeps(route.in_cases(size), seconds) >= USUAL_SWEEPS

    sizes = range(2, sorted(route.storages)[route.stops // 2] * 2 // 3 + 1)
    try:
        place = bisect.bisect_left(sizes, True, key=fits)
    except InputError:  # Not every route can be counted in cases.
        return None
    return sizes[place] if place < len(sizes) else None


def require_sweeps(route: Route, seconds: float) -> int:
    """`affordable_sweeps`, or a refusal that says what would fit."""
    states, sweeps = stop_states(route), affordable_sweeps(route, seconds)
    size = None if sweeps else case_size(route, min(seconds, SCORE_SECONDS)) or case_size(route, seconds)
    fix = "use the price bound and look-ahead" + (f", or count in cases of {size:,}" if size else "")
    if states.sum() > _MOST_STATES:
        count = large_number(int(states.sum()))
        raise TooLargeError(
            f"the pooled bound has {count} states here, over its limit of {_MOST_STATES:,}: {fix}"
        )
    if not sweeps:
        least = math.ceil(search_seconds(route, FEWEST_SWEEPS))
        took = f"would take {least:,} seconds or more"
        raise TooLargeError(f"the pooled bound {took}, over the limit of {seconds:g}: {fix}")
    # The values of all stops, a few arrays of one stop, and the making of one customer's `leftover_pmf`.
    require_memory(
        int(4 * states.sum() + 32 * states.max() + 40 * max(route.storages) ** 2), "the pooled bound", fix
    )
    return sweeps


def shipped_certificate(route: Route) -> Certificate | None:
    """The certificate that ships for a route with the same numbers, whatever its name."""
    shipped = _shipped()
    fits = any(len(each.level_prices) == route.stops for each in shipped.values())
    return shipped.get(route_digest(route)) if fits else None


@functools.cache
def _shipped() -> dict[str, Certificate]:
    return dict(map(read_certificate, sorted(_SHIPPED.glob("*.json"))))


@functools.lru_cache(maxsize=64)
def _kept(route: Route, sweeps: int) -> list[PooledBound]:
    """The place where a finished search's bound is kept."""
    return []


@functools.lru_cache(maxsize=8)
def _checked(route: Route, certificate: Certificate, stopped: bool = False) -> PooledBound:
    cost, by_price = certificate.check(route), price_bound(route)
    if cost < by_price.cost:
        return PooledBound(by_price.cost, by_price.price, by_price.cost, first_certificate(route), stopped)
    return PooledBound(cost, by_price.price, by_price.cost, certificate, stopped)


def _search(route: Route, sweeps: int, time_limit: float, progress: Progress) -> PooledBound:
    deadline = None

    def after_step(done: int, total: int) -> None:
        nonlocal deadline
        # The clock starts with the first step behind, since that may have had to compile the kernels.
        deadline = deadline or time.monotonic() + time_limit
        progress(done, total)
        if time.monotonic() >= deadline:
            raise TimeoutError

    stopped = False
    with threaded_model(route) as model:
        search = Search(route, model)
        try:
            search.run(sweeps, after_step)
        except (KeyboardInterrupt, TimeoutError):
            stopped = True
        certificate = search.certificate(hurried=stopped)
    return _checked(route, certificate, stopped)
