"""The run sheet: the time that it takes, what its suggested load saves, and what rounding for paper costs.

Name the parts to run, of time, loads and paper. By default all run. The exit code is 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vmi_baselines.analysis.day_plan import for_loading
from vmi_baselines.policies.look_ahead import LookAhead
from vmi_cli.sheet.writing import paper_steps
from vmi_gym import Route, random_route
from vmi_gym.costs import level_costs

Floats = NDArray[np.float64]

MOST_SECONDS, MOST_EXTRA_COST = 10, 0.002
WARM_UP, BATCHES = 100, 20
# The customers and the scale of drawn routes, and how many of each.
FAMILIES = [(4, 1, 40), (12, 1, 10), (3, 6, 10)]


def simulate(route: Route, cycles: int, *, suggested: bool = False, on_paper: bool = False) -> Floats:
    """The mean cost of a cycle in each batch, for a driver with a new sheet in each cycle.

    The demand is the same whatever the driver does, so that differences are precise.
    """
    policy, rng = LookAhead(route), np.random.default_rng(0)
    loader, costs = for_loading(policy), [each.total.tolist() for each in level_costs(route)]
    # Demand beyond the storage empties the shelf all the same.
    tails = [each.demand.exceeds(np.arange(each.storage)) for each in route.customers]
    demands = np.transpose([np.searchsorted(-tail, -rng.random(WARM_UP + cycles)) for tail in tails])
    levels, paid = [0] * route.stops, []
    for demand in demands.tolist():
        load = loader.best_load(levels) if suggested else route.truck
        for stop, fill_to in enumerate(policy.fill_levels(levels)):
            found = max(levels[stop] - demand[stop], 0)
            level = fill_to[load + found]
            if on_paper:
                level = max(each for start, each in paper_steps(fill_to) if start <= load + found)
            levels[stop] = max(int(level), found)
            load -= levels[stop] - found
        assert load >= 0
        paid.append(
            sum(cost[level] for cost, level in zip(costs, levels, strict=True)) + route.penalty * load
        )
    return np.reshape(paid[WARM_UP:], (BATCHES, -1)).mean(axis=1)


def change(new: Floats, old: Floats) -> tuple[float, float]:
    """The relative change of the cost, and its standard error."""
    return new.mean() / old.mean() - 1, np.std(new - old, ddof=1) / np.sqrt(BATCHES) / old.mean()


def loads() -> bool:
    route = Route.load("default")
    full, suggested = simulate(route, 100_000), simulate(route, 100_000, suggested=True)
    print(f"default: {suggested.mean():.2f} a cycle as suggested, and {full.mean():.2f} leaving full")
    worst = []
    for customers, scale, count in FAMILIES:
        routes = [random_route(seed, customers=customers, scale=scale) for seed in range(count)]
        changes = [change(simulate(each, 10_000, suggested=True), simulate(each, 10_000)) for each in routes]
        savings, (most, error) = -np.array(changes)[:, 0], max(changes)
        print(
            f"{count} routes of {customers} customers at scale {scale}: saves {savings.mean():.1%} on "
            f"average and {savings.max():.1%} at most. At worst the cost changes by {most:+.3%} ± {error:.3%}"
        )
        worst.append(most)
    return max(worst) <= MOST_EXTRA_COST


def paper() -> bool:
    route = Route.load(Path(__file__).with_name("routes") / "twelve-bulky.toml")
    extra, error = change(simulate(route, 4000, on_paper=True), simulate(route, 4000))
    print(f"twelve-bulky: the rounded ranges change the cost by {extra:+.2%} ± {error:.2%}")
    return True


def timing() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "sheet.html")
        command = [str(Path(sys.executable).with_name("vmi-gym")), "sheet", "food-bank", "--out", str(page)]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        for cache in ("empty", "full"):
            start, before = time.perf_counter(), os.times()
            subprocess.run(command, env=environment, capture_output=True, check=True)
            seconds, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
            print(
                f"food-bank, {cache} cache of compiled kernels: {seconds:.1f} s ({cpu:.1f} s of CPU), "
                f"for a page of {page.stat().st_size / 1000:.0f} kB"
            )
    return seconds < MOST_SECONDS


def main() -> None:
    parts = {"time": timing, "loads": loads, "paper": paper}
    if missed := [name for name in sys.argv[1:] or parts if not parts[name]()]:
        sys.exit(f"Missed the target of: {', '.join(missed)}")


if __name__ == "__main__":
    main()
