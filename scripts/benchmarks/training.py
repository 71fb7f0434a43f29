"""Train with the default settings on random routes that had no part in tuning them.

python scripts/benchmarks/training.py short   five routes of four customers
python scripts/benchmarks/training.py depot   three routes with a depot, with lead times 0 to 2

Each line has an exact gap, and the processor time that training took.
"""

import sys
import time
from dataclasses import replace

import numpy as np

from vmi_agents import train
from vmi_baselines import score
from vmi_gym import Customer, Depot, Poisson, Route

ROUTE_SEED = 2026


def random_route(generator: np.random.Generator, stops: int) -> Route:
    """Unlike customers. Rounding the truck may move the capacity ratio out of range: draw again then."""
    while True:
        customers = [
            Customer(
                storage=int(generator.integers(3, 9)),
                demand=Poisson(generator.uniform(0.5, 3)),
                holding=generator.uniform(0.2, 2),
                shortage=generator.uniform(2, 9),
            )
            for _ in range(stops)
        ]
        truck = round(generator.uniform(0.8, 1.3) * sum(customer.demand.mean for customer in customers))
        route = Route(truck, generator.uniform(0.5, 4), customers)
        if 0.8 <= route.capacity_ratio <= 1.3:
            return route


def with_random_depot(route: Route, generator: np.random.Generator, lead_time: int) -> Route:
    """A truck half as large again, and a depot with an order cost and room for five cycles' mean demand."""
    demand = route.mean_demands.sum()
    depot = Depot(
        storage=round(5 * demand),
        holding=generator.uniform(0.05, 0.3),
        lead_time=lead_time,
        max_order=round(3 * demand),
        order_cost=generator.uniform(0, 10),
    )
    return replace(route, truck=round(1.5 * route.truck), penalty=generator.uniform(0, 0.5), depot=depot)


def measure(route: Route) -> None:
    print(f"{route}: base-stock's gap is {score('base-stock', route).gap:.2%}", flush=True)
    for algo in ("ppo", "value"):
        started = time.process_time()
        agent = train(route, algo, curve_points=0)
        seconds = time.process_time() - started
        print(f"  {algo:<6} gap {score(agent, route, exact=True).gap:.3%}, {seconds:.0f} s", flush=True)


def main(parts: list[str]) -> None:
    if not parts or set(parts) - {"short", "depot"}:
        sys.exit(__doc__)
    if "short" in parts:
        generator = np.random.default_rng(ROUTE_SEED)
        for _ in range(5):
            measure(random_route(generator, 4))
    if "depot" in parts:
        generator = np.random.default_rng(ROUTE_SEED + 1)
        for lead_time in range(3):
            measure(with_random_depot(random_route(generator, 2), generator, lead_time))


if __name__ == "__main__":
    main(sys.argv[1:])
