"""Fixed sets of routes and rules, under which results from different people can be compared."""

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vmi_benchmark.protocols import PROTOCOLS, EvaluationProtocol, FixedBounds
from vmi_gym import InputError, Route, built_in_routes
from vmi_gym.route import RouteLike
from vmi_gym.support import checks
from vmi_gym.support.errors import located
from vmi_gym.support.files import expanded


@dataclass(frozen=True)
class Suite:
    """Routes, the rules under which a method meets them, and what runs unless the user asks for others.

    Attributes:
        name: As the command takes it.
        version: Raised whenever a route, a rule or a bound changes. It is `None` for any other routes.
        routes: The name of each route.
        learners: Each learner, and the routes that it trains on.
        baselines: The policies that need no training, or `None` for all that apply to each route.
        seeds: How many seeds each learner and each method runs with.
        trial: The name of its evaluation protocol, which says what a method is given and how its policy is
            measured: "route", "scarce", "hidden" or "unseen".
        bounds: For each route that cannot be solved, the lower bound that gaps are to, and its method.
        notes: Caveats that hold for every result.
    """

    name: str
    version: int | None
    routes: tuple[str, ...]
    learners: Mapping[str, tuple[str, ...]]
    baselines: tuple[str, ...] | None
    seeds: int
    trial: str = "route"
    bounds: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def protocol(self) -> type[EvaluationProtocol]:
        """The class that holds the suite's rules. Its interface is the package's own, and may change."""
        return FixedBounds if self.bounds else PROTOCOLS[self.trial]

    def __str__(self) -> str:
        return self.name if self.version is None else f"{self.name}, version {self.version}"

    def __repr__(self) -> str:
        return f"Suite({self})"


_STANDARD = ("default", "water", "tight", "lumpy", "unlike", "six")
_LONG = ("long-12", "long-20", "long-70", "food-bank")
_DEPOT = ("depot", "depot-batch", "depot-slow", "lost-sales")
_SIMPLE_RULES = ("single-cycle", "base-stock", "fill-up", "random")

SUITES = {
    suite.name: suite
    for suite in (
        Suite(
            "standard",
            version=1,
            routes=_STANDARD,
            learners={"ppo": _STANDARD, "value": _STANDARD, "dqn": ("default",), "a2c": ("default",)},
            baselines=("optimal", "look-ahead", "heuristic-2", "heuristic-1", *_SIMPLE_RULES),
            seeds=5,
        ),
        Suite(
            "scarce",
            version=1,
            routes=_STANDARD,
            learners={"plain-ppo": _STANDARD},
            baselines=("optimal", "estimate-then-solve", "base-stock"),
            seeds=3,
            trial="scarce",
        ),
        Suite(
            "hidden",
            version=1,
            routes=("hidden",),
            learners={"recurrent-ppo": ("hidden",)},
            baselines=("optimal", "estimate-then-solve", "sales-as-demand", "optimal-for-mean-2"),
            seeds=3,
            trial="hidden",
        ),
        Suite(
            "long",
            version=1,
            routes=_LONG,
            learners={"ppo": _LONG},
            baselines=("pooled", "look-ahead", *_SIMPLE_RULES),
            seeds=3,
            bounds={
                "long-12": (33.786, "pooled"),
                "long-20": (49.994, "pooled"),
                "long-70": (187.338, "price"),
                "food-bank": (137.609, "price"),
            },
        ),
        Suite(
            "depot",
            version=1,
            routes=_DEPOT,
            learners={"ppo": _DEPOT, "value": _DEPOT},
            baselines=("optimal", "look-ahead", *_SIMPLE_RULES),
            seeds=3,
        ),
        Suite(
            "unseen",
            version=1,
            routes=("unseen",),
            learners={"plain-ppo": ("unseen",), "generalist": ("unseen",)},
            baselines=("look-ahead", "base-stock"),
            seeds=3,
            trial="unseen",
        ),
    )
}

SuiteLike = RouteLike | Sequence[RouteLike] | Mapping[str, RouteLike]


def open_suite(given: SuiteLike, only: SuiteLike | None, cases: int | None) -> tuple[Suite, dict[str, Route]]:
    """The suite of this name, or one made of these routes, and its routes by name."""
    if not (sources := _sources("suite", given)):
        raise InputError("suite is empty: give a suite's name, or one or more routes")
    chosen = None if only is None else _sources("routes", only)
    if chosen == {}:
        raise InputError("routes is empty: name at least one of the suite's routes, or leave it out")
    first, *others = sources.values()
    if isinstance(first, str) and first in SUITES and not others and not isinstance(given, Mapping):
        suite = _published(SUITES[first], chosen, cases)
        sources = chosen or {name: name for name in suite.routes}
    else:
        sources = sources if isinstance(given, Mapping) else _with_suites_listed(sources)
        names = tuple(sources)
        suite = Suite(
            ", ".join(_sources("suite", given)), None, names, {"ppo": names}, baselines=None, seeds=1
        )
        suite = suite if chosen is None else _part(suite, chosen)
    return suite, {name: _route(name, sources[name], suite, cases) for name in suite.routes}


def _published(suite: Suite, chosen: Mapping[str, RouteLike] | None, cases: int | None) -> Suite:
    """The suite, some of its routes, or its rules and methods on routes that are not its own."""
    if cases not in (None, 1):
        fixed = f"cases is {cases}, but the routes of {suite.name} are fixed"
        if suite.protocol.own_route(suite.routes[0]) is not None:
            raise InputError(f"{fixed}: leave it out")
        if chosen is None:
            raise InputError(
                f"{fixed}: choose some to run outside the suite, as in --route {suite.routes[0]}"
            )
    if chosen is None:
        return suite
    # A route that is given as an object may go by the name of one of the suite's.
    others = [name for name, source in chosen.items() if name not in suite.routes or source != name]
    if others and not suite.protocol.takes_other_routes:
        checks.choice("route", chosen[others[0]], suite.routes)
    if not others and cases in (None, 1):
        return _part(suite, chosen)
    learners = {
        algo: tuple(name for name in chosen if name in (*on, *others)) for algo, on in suite.learners.items()
    }
    note = f"These are not the routes of the suite {suite.name}, so this is not a result of that suite."
    changes: dict[str, Any] = {
        "name": f"{suite.name} on other routes",
        "version": None,
        "bounds": {},
        "notes": (note,),
    }
    return dataclasses.replace(suite, routes=tuple(chosen), learners=learners, **changes)


def _sources(field: str, given: SuiteLike) -> dict[str, RouteLike]:
    if isinstance(given, Mapping):
        return {str(name): source for name, source in given.items()}
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    sources: dict[str, RouteLike] = {}
    for place, each in enumerate(listed):
        if not isinstance(each, Route | str | os.PathLike):
            raise InputError(f"{field} has {checks.shown(each)}: give a name, or one or more routes")
        unnamed = "route" if len(listed) == 1 else f"route {place}"
        sources[unnamed if isinstance(each, Route) else os.fspath(each)] = each
    return sources


def _with_suites_listed(sources: Mapping[str, RouteLike]) -> dict[str, RouteLike]:
    """Among other names a suite stands for its routes, except that `depot` is then the route."""
    listed: dict[str, RouteLike] = {}
    for name, source in sources.items():
        if not isinstance(source, str) or name not in SUITES or name in built_in_routes():
            listed[name] = source
        elif SUITES[name].protocol.gives_route:
            listed |= {route: route for route in SUITES[name].routes}
        else:
            tuning = ", and routes to tune on after --route" * SUITES[name].protocol.takes_other_routes
            raise InputError(
                f"{name} has rules of its own, so it cannot run with other routes: give it alone{tuning}"
            )
    return listed


def _part(suite: Suite, only: Iterable[str]) -> Suite:
    chosen = {checks.choice("route", name, suite.routes) for name in only}
    learners = {algo: tuple(name for name in on if name in chosen) for algo, on in suite.learners.items()}
    routes = tuple(name for name in suite.routes if name in chosen)
    return dataclasses.replace(suite, routes=routes, learners=learners)


def _route(name: str, source: RouteLike, suite: Suite, cases: int | None) -> Route:
    if (own := suite.protocol.own_route(name)) is not None:
        return own
    known = [*SUITES, *built_in_routes()]
    if isinstance(source, str) and source not in known and not os.path.lexists(expanded(source)):
        raise InputError(
            f"{source!r} is neither a file, a built-in route nor a suite. {checks.suggestion(source, known)}"
        )
    route = Route.load(source)
    with located(name):
        return route if cases is None else route.in_cases(cases)
