"""The tables of docs/guides/depot.md: python scripts/benchmarks/depot.py [zipkin] [saving]

`zipkin` solves all 32 of Zipkin's lost-sales cases, and fails if one is more than 0.01 from his table.
`saving` sets the tuned order rule against the optimum as the lead time grows. Every cost is exact.
"""

import math
import sys
from dataclasses import replace

from vmi_baselines import baseline, score, solve
from vmi_gym import NegativeBinomial, Poisson, Route, lost_sales

DEMANDS = {"Poisson": Poisson(5), "Geometric": NegativeBinomial(5, 30)}
# Zipkin (2008): by demand and shortage cost, for his lead times 1 to 4.
PUBLISHED = {
    ("Poisson", 4): (4.04, 4.40, 4.60, 4.73),
    ("Poisson", 9): (5.44, 6.09, 6.53, 6.84),
    ("Poisson", 19): (6.68, 7.66, 8.36, 8.89),
    ("Poisson", 39): (7.84, 9.11, 10.04, 10.79),
    ("Geometric", 4): (9.82, 10.24, 10.47, 10.61),
    ("Geometric", 9): (14.51, 15.50, 16.14, 16.58),
    ("Geometric", 19): (19.22, 20.89, 22.06, 22.95),
    ("Geometric", 39): (23.87, 26.21, 27.96, 29.36),
}


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def zipkin() -> None:
    row("Demand", "Shortage cost", *(f"Lead time {lead_time}" for lead_time in (1, 2, 3, 4)))
    worst, states, seconds = 0.0, 0, 0.0
    for (demand, shortage), published in PUBLISHED.items():
        cells = []
        for lead_time, his in enumerate(published, 1):
            best = solve(lost_sales(shortage, lead_time, DEMANDS[demand]))
            worst, states, seconds = (
                max(worst, abs(best.cost - his)),
                max(states, best.states),
                seconds + best.seconds,
            )
            cells.append(f"{best.cost:.3f} ({his:.2f})")
        row(demand, shortage, *cells)
    print(f"At most {worst:.4f} apart. The largest case has {states:,} states, and all take {seconds:.1f} s.")
    if worst > 0.01:
        sys.exit("A cost is more than 0.01 from Zipkin's.")


def with_lead_time(route: Route, lead_time: int) -> Route:
    """Orders count against the storage, so each cycle of lead time adds a cycle's mean demand to it."""
    depot = route.depot
    assert depot is not None
    storage = depot.storage + math.ceil((lead_time - depot.lead_time) * route.mean_demands.sum())
    return replace(route, depot=replace(depot, lead_time=lead_time, storage=storage))


def saving() -> None:
    row("Route", "Lead time", "Storage", "Optimal cost", "Saved over `base-stock`", "Saved over `look-ahead`")
    for name in ("depot", "depot-batch", "depot-slow"):
        for lead_time in range(4):
            route = with_lead_time(Route.load(name), lead_time)
            best = solve(route).cost
            rules = (
                score(baseline(each, route), route, exact=True).cost for each in ("base-stock", "look-ahead")
            )
            storage = route.depot and route.depot.storage
            row(f"`{name}`", lead_time, storage, f"{best:.3f}", *(f"{1 - best / cost:.2%}" for cost in rules))


if __name__ == "__main__":
    parts = {"zipkin": zipkin, "saving": saving}
    for name in sys.argv[1:] or parts:
        if name not in parts:
            sys.exit(f"{name} is not a part. Choose from: {', '.join(parts)}")
        parts[name]()
