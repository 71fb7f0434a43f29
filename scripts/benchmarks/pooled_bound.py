"""The pooled bound's figures in docs/guides/long-routes.md. Name the parts, or none for all but the last.

python scripts/benchmarks/pooled_bound.py [timing] [short] [certified] [thirty] [certificates]
"""

import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from vmi_baselines import baseline, bounds, pooled_bound, price_bound, score
from vmi_baselines.bounds.pooled import search_seconds
from vmi_baselines.bounds.pooled_search import USUAL_SWEEPS
from vmi_gym import Customer, Poisson, Route

SHORT = "default", "lumpy", "unlike", "six", "tight", "water"
SHIPPED = "long-12", "long-20"
# Of routes that had no part in tuning the search.
SEEDS = 1, 2, 3
BULKY = Path(__file__).parent / "routes" / "twelve-bulky.toml"


def drawn(customers: int, seed: int) -> Route:
    """A route of the family of long-12 and long-20."""
    draw = np.random.default_rng([customers, seed])
    listed = [
        Customer(
            int(draw.integers(3, 9)), Poisson(draw.uniform(0.5, 3)), draw.uniform(0.2, 2), draw.uniform(2, 9)
        )
        for _ in range(customers)
    ]
    return Route(round(sum(customer.demand.mean for customer in listed)), 2, listed)


def timing() -> None:
    """The whole search, without the shipped certificates. Targets: 5 s and 40 s on two cores, and 2 GB."""
    pooled_bound("mixed")  # Compiles the kernels.
    for name in SHIPPED:
        _timed_search(name, Route.load(name), reuse=False)


def short() -> None:
    """Against the optimum. Targets: the bound within 0.7%, or 1.7% on the last two; `pooled`'s mean 0.15%."""
    gaps: list[Any] = []
    for name in SHORT:
        pooled, look_ahead = score("pooled", name), score("look-ahead", name)
        assert pooled.optimum is not None
        under = [1 - bound(name).cost / pooled.optimum for bound in (price_bound, pooled_bound)]
        gaps.append([*under, pooled.gap, look_ahead.gap])
        print(f"{name:8}", _four_gaps(gaps[-1]))
    print(f"{'mean':8}", _four_gaps(np.mean(gaps, axis=0)))


def certified() -> None:
    """Both policies above the pooled bound. Targets for the better: 0.5%, and 2.5% on the bulky route."""
    routes = {name: Route.load(name) for name in SHIPPED}
    routes |= {f"{size} customers, seed {seed}": drawn(size, seed) for size in (12, 20) for seed in SEEDS}
    routes["twelve-bulky in cases of 16"] = Route.load(BULKY).in_cases(16)
    for name, route in routes.items():
        _certify(name, route)


def thirty() -> None:
    """The same with 30 customers."""
    _certify("30 customers, seed 1", drawn(30, 1))


def certificates() -> None:
    """Search anew for the certificates that ship with the package, and write them."""
    folder = Path(bounds.__file__).parent / "certificates"
    for name in SHIPPED:
        _timed_search(name, Route.load(name), reuse=False).certificate.save(folder / f"{name}.json", name)


def _four_gaps(gaps: list[float]) -> str:
    return "price bound {:.2%} under, pooled bound {:.2%} under; pooled {:.3%}, look-ahead {:.3%}".format(
        *gaps
    )


def _timed_search(name: str, route: Route, reuse: bool) -> bounds.PooledBound:
    wall, cpu = time.perf_counter(), time.process_time()
    bound = pooled_bound(route, reuse=reuse)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{name}: {bound.cost:.4f} in {wall:.1f} s ({cpu:.1f} s of CPU; a search is estimated at "
        f"{search_seconds(route, USUAL_SWEEPS):.1f} s), peak {peak:.2f} GB"
    )
    return bound


def _certify(name: str, route: Route) -> None:
    bound, by_price = _timed_search(name, route, reuse=True).cost, price_bound(route).cost
    for policy in "pooled", "look-ahead":
        found = score(baseline(policy, route), route, exact=False, runs=512, length=2000)
        assert found.interval is not None
        print(
            f"  {policy:10} {found.cost / bound - 1:.2%} ± {(found.interval[1] - found.cost) / bound:.2%} "
            f"above it, and {found.cost / by_price - 1:.2%} above the price bound",
            flush=True,
        )


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {
        part.__name__: part for part in (timing, short, certified, thirty, certificates)
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for chosen in sys.argv[1:] or list(parts)[:-1]:
        print(f"\n{parts[chosen].__doc__}")
        parts[chosen]()
