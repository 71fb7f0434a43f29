"""The figures of the baselines and of the price bound. Name the parts to run, or none for all of them.

python scripts/benchmarks/long_routes.py [timing] [short] [depot] [fifty] [food-bank] [coverage] [heuristics]
"""

import itertools
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from vmi_baselines.bounds.price import price_bound
from vmi_baselines.policies.registry import BASELINES, applicable_baselines, baseline
from vmi_baselines.problem import Problem
from vmi_baselines.scoring.difference import paired_difference
from vmi_baselines.scoring.methods import score
from vmi_gym import Customer, Poisson, Route, TooLargeError

RATIOS = 0.5, 0.75, 1, 1.25

simulate = partial(score, exact=False)


def like(
    customers: int, ratio: float = 1, penalty: float = 4, holding: float = 1, shortage: float = 4
) -> Route:
    return Route.uniform(customers, round(2 * customers * ratio), 6, 2, holding, shortage, penalty)


def unlike(customers: int) -> Route:
    draw = np.random.default_rng(0)
    listed = [
        Customer(
            int(draw.integers(3, 9)), Poisson(draw.uniform(0.5, 3)), draw.uniform(0.2, 2), draw.uniform(2, 9)
        )
        for _ in range(customers)
    ]
    return Route(round(sum(customer.demand.mean for customer in listed)), 2, listed)


@contextmanager
def timed(label: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{label}: {time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.2f} s of CPU)")


def timing() -> None:
    """The bound and look-ahead for 500 customers. Targets: 5 s, and 30 s with the search for the price."""
    simulate(baseline("look-ahead", like(30), price=1), like(30), cycles=1)  # Compiles the kernels.
    for kind, route in ("like", like(500)), ("unlike", unlike(500)):
        start = [route.truck, 0, *[0] * route.stops]
        with timed(f"500 {kind} customers: bound, policy at its price and first drop"):
            baseline("look-ahead", route, price=price_bound(route).price)(start)
        with timed("  with the search for the price"):
            policy = baseline("look-ahead", route)
            policy(start)
        with timed("  its simulation"):
            print(f"  {simulate(policy, route)}")


def short() -> None:
    """Exact gaps on the 36 four-customer routes. Targets: look-ahead's mean 0.05%, and 0.5% on water."""
    grid = itertools.product(RATIOS, (0, 1, 4), ((1, 4), (1, 1), (4, 1)))
    routes = [like(4, ratio, penalty, *costs) for ratio, penalty, costs in grid]
    gaps: dict[str, list[Any]] = {}
    for route in *routes, Route.load("default"), Route.load("water"):
        policies = {name: baseline(name, route) for name in BASELINES[1:]}
        policies["look-ahead at the bound's price"] = baseline(
            "look-ahead", route, price=price_bound(route).price
        )
        for name, policy in policies.items():
            gaps.setdefault(name, []).append(score(policy, route).gap)
    for name, (*each, default, water) in gaps.items():
        figures = f"mean {np.mean(each):.3%}, worst {max(each):.2%}; default {default:.2%}, water {water:.2%}"
        print(f"{name:32} {figures}")


def depot() -> None:
    """Exact gaps with a depot. Target: look-ahead within 0.6% on the first three."""
    for route in "depot", "depot-batch", "depot-slow", "lost-sales":
        for name in applicable_baselines(Problem(Route.load(route)))[1:]:
            with timed(f"{name} on {route}, tuned"):
                policy = baseline(name, route)
            print(f"  {score(policy, route).gap:.2%}: {policy}")
        informed = score("look-ahead", route, information="complete").gap
        unchanged = score(baseline("look-ahead", route), route, information="complete").gap
        print(f"look-ahead under complete information: {informed:.2%} if tuned for it, else {unchanged:.2%}")


def fifty() -> None:
    """Look-ahead's gap to the bound with 50 like customers. Target: 1.5%, allowing for the interval."""
    for penalty, ratio in itertools.product((1, 4), RATIOS):
        found = simulate("look-ahead", like(50, ratio, penalty), length=2000)
        print(f"penalty {penalty}, capacity ratio {ratio}: {_gap(found)}")
    print(f"60 unlike customers: {_gap(simulate('look-ahead', unlike(60)))}")


def food_bank() -> None:
    """Every baseline on food-bank, and its paired difference from look-ahead."""
    route, best = Route.load("food-bank"), None
    print(price_bound(route))
    for name in BASELINES[1:]:
        try:
            with timed(f"{name}, built and simulated"):
                found = simulate(name, route)
        except TooLargeError as error:
            print(error)
            continue
        best = best or found
        print(f"  {_gap(found)}; lowest fill rate {found.fill_rates.min():.1%}")
        print(f"  more than look-ahead by {paired_difference(found, best)}")


def coverage() -> None:
    """How many of 200 seeds give an interval that holds the exact figure. Target: about 95%."""
    cases: list[tuple[str, str, dict[str, Any]]] = [
        ("default", "look-ahead", {}),
        ("default", "fill-up", {}),
        ("water", "base-stock", {}),
        ("default", "heuristic-2", {"information": "updated"}),
        ("mixed", "random", {"cycles": 10}),
        ("default", "single-cycle", {"discount": 0.99}),
    ]
    hits: list[bool] = []
    for route, name, options in cases:
        policy = baseline(name, route)
        exact = score(policy, route, **options).cost
        sizes: dict[str, Any] = {"runs": 64} | ({} if "cycles" in options else {"length": 200})
        runs = [simulate(policy, route, seed=seed, **options, **sizes) for seed in range(200)]
        hits += [_holds(found.interval, exact) for found in runs]
        print(f"{name} on {route} {options or ''}: {np.mean(hits[-200:]):.1%}")
    print(f"All {len(hits):,} intervals: {np.mean(hits):.1%}")


def heuristics() -> None:
    """The time to build the paper's heuristics on routes near the longest that they take."""
    for name, customers in ("heuristic-1", 130), ("heuristic-2", 36):
        with timed(f"{name}, {customers} customers"):
            baseline(name, like(customers))


def _holds(interval: Any, value: float) -> bool:
    return bool(interval[0] <= value <= interval[1])


def _gap(found: Any) -> str:
    half = (found.interval[1] - found.interval[0]) / 2
    return f"cost {found.cost:.2f} ± {half:.2f}, {found.gap:.2%} ± {half / found.bound:.2%} above the bound"


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {
        part.__name__.replace("_", "-"): part
        for part in (timing, short, depot, fifty, food_bank, coverage, heuristics)
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for chosen in sys.argv[1:] or parts:
        print(f"\n{parts[chosen].__doc__}")
        parts[chosen]()
