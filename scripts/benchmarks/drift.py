"""What following demand saves on real sales, what it costs where nothing moves, and how well `--stock` does.

Give a folder that holds cash_machines.csv and vending_sales.csv to include the real sales.
"""

import datetime
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vmi_baselines import Policy, baseline, price_bound
from vmi_baselines.replay import Replayed, replay
from vmi_gym import Route
from vmi_gym.sales import Sales, fit, read_sales

FILES, CYCLES = 150, 39
COSTS: dict[str, Any] = {"holding": 0.05, "shortage": 1, "penalty": 0}


def at_the_bound_s_price(route: Route) -> Policy:
    """`look-ahead` without its search for a price, which would take about half an hour over all the files."""
    return baseline("look-ahead", route, price=price_bound(route).price)


def look_ahead(sales: Sales, refit: bool, demand: str, search: bool = True) -> dict[str, Replayed]:
    """A replay with a truck of 1.5 times the mean demand, and storage for the largest cycle."""
    truck = round(1.5 * sales.demand.mean(axis=0).sum())
    route = fit(sales, truck=truck, storage=int(sales.demand.max()), **COSTS).route
    policies: Any = "look-ahead" if search else {"look-ahead": at_the_bound_s_price}
    rows = replay(route, sales, policies=policies, refit=refit, demand=demand).rows
    return {row.policy: row for row in rows}


def real(name: str, sales: Sales) -> None:
    once = look_ahead(sales, False, "history")["look-ahead"].cost
    whole, recent = (look_ahead(sales, True, demand) for demand in ("history", "recent"))
    print(f"{name}, {sales}\n  {'fitted once':24}{once:8.2f}")
    for label, row in (
        ("refitted, whole history", whole["look-ahead"]),
        ("refitted, recent", recent["look-ahead"]),
        ("moving average", recent["moving-average"]),
    ):
        print(f"  {label:24}{row.cost:8.2f}  {row.cost / once:.2f} times that", flush=True)


def made_up(demand: NDArray[np.int64], empty: NDArray[np.bool_] | None = None) -> Sales:
    names = tuple(f"site {site}" for site in range(demand.shape[1]))
    table, start = np.ma.MaskedArray(demand, False), datetime.date(2024, 1, 1)
    return Sales(names, table, (0,) * len(names), start, 7, 1, "made up", (), empty=empty)


def steady_demand(
    seed: int, cycles: int, means: tuple[int, ...]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Four sites and their means: Poisson demand for an even seed, else negative binomial of shape 4."""
    random = np.random.default_rng(seed)
    chosen = random.choice(means, 4)
    spread = random.gamma(4, 1 / 4, (cycles, 4)) if seed % 2 else np.ones((cycles, 4))
    return random.poisson(chosen * spread), chosen


def steady() -> None:
    files = [made_up(steady_demand(seed, CYCLES, (1, 2, 5, 10))[0]) for seed in range(1000)]
    noted = sum("--demand recent follows" in str(fit(sales, truck=1, storage=1, **COSTS)) for sales in files)
    print(
        f"Demand that does not move, 4 sites, {CYCLES} cycles\n  drift is noted in {noted} files of "
        f"{len(files):,}"
    )
    logs = [
        np.diff(
            np.log(
                [
                    look_ahead(sales, True, kind, search=False)["look-ahead"].cost
                    for kind in ("history", "recent")
                ]
            )
        )[0]
        for sales in files[:FILES]
    ]
    error = np.std(logs, ddof=1) / np.sqrt(FILES)
    print(
        f"  refitted, recent costs {np.exp(np.mean(logs)):.3f} ± {2 * error:.3f} times the whole history, in "
        f"{FILES} files"
    )


def empty_shelves(cycles: int) -> None:
    ratios, shares = [], []
    for seed in range(50):
        demand, means = steady_demand(seed, cycles + 2000, (5, 10, 20, 50))
        shelves = np.quantile(demand[cycles:], 2 / 3, axis=0, method="lower").astype(int)
        # Of the two sizes around that quantile, the one that is empty in nearer a third of the cycles.
        off = [np.abs((demand[cycles:] >= shelves + more).mean(axis=0) - 1 / 3) for more in (0, 1)]
        shelves += off[1] < off[0]
        sales = made_up(np.minimum(demand[:cycles], shelves), empty := demand[:cycles] >= shelves)
        fitted = fit(sales, truck=1, storage=1, **COSTS).route.mean_demands
        ratios.append([sales.demand.mean(axis=0) / means, fitted / means])
        shares.append(empty.mean())
    sold, estimated = np.array(ratios).swapaxes(0, 1)
    print(
        f"{cycles} cycles, {np.mean(shares):.0%} of them empty, 200 sites: sales are {sold.mean():.3f} times "
        f"the mean demand, and the fit {estimated.mean():.3f}, with a standard deviation of "
        f"{estimated.std():.3f}"
    )


def main() -> None:
    if len(sys.argv) > 1:
        folder = Path(sys.argv[1])
        others = [f"NN5-{machine:03}" for machine in range(21, 112)]
        real("Cash machines", read_sales(folder / "cash_machines.csv", 7, skip=others))
        water = read_sales(
            folder / "vending_sales.csv",
            7,
            site="Machine",
            date="TransDate",
            quantity="RQty",
            where={"Category": "Water"},
        )
        real("Water", water)
    empty_shelves(52)
    empty_shelves(520)
    steady()


if __name__ == "__main__":
    main()
