"""Draws the test routes of the suite `unseen`, and stores them with the bounds and the runs of `look-ahead`.

If the file changes, the suite needs a new version.
"""

import json
import math
from typing import Any

from vmi_baselines.bounds.pooled import finished_bound
from vmi_benchmark import SUITES
from vmi_benchmark.protocols.unseen import simulated
from vmi_benchmark.protocols.unseen_routes import PATH, route_from
from vmi_gym import random_route

# The customers and the scale of each route, by set.
SETS = {"alike": [(4, 1)] * 100, "bulkier": [(3, 6)] * 20, "longer": [(12, 1)] * 10 + [(50, 1)] * 10}
FIRST_SEEDS = {"alike": 24_000_000, "bulkier": 24_100_000, "longer": 24_200_000}
BOUND_SECONDS = 40


def drawn(name: str, number: int) -> dict[str, Any]:
    """A route of this set as it is stored, with its figures rounded."""
    route = random_route(FIRST_SEEDS[name] + number, *SETS[name][number])
    customers = [
        [round(x, 3) for x in (c.storage, c.demand.mean, c.demand.variance, c.holding, c.shortage)]
        for c in route.customers
    ]
    return {"truck": route.truck, "penalty": round(route.penalty, 3), "customers": customers}


def line(name: str, number: int) -> str:
    stored = drawn(name, number)
    if name == "longer":
        route = route_from(stored)
        # Rounded down, it is still a bound.
        stored["bound"] = math.floor(1000 * finished_bound(route, BOUND_SECONDS).cost) / 1000
        runs = simulated("look-ahead", route).run_costs
        assert runs is not None
        stored["look_ahead_runs"] = [round(cost, 5) for cost in runs]
        print(f"{route}: at least {stored['bound']}", flush=True)
    return json.dumps(stored, separators=(",", ":"))


if __name__ == "__main__":
    lines = {name: ",\n".join(line(name, number) for number in range(len(SETS[name]))) for name in SETS}
    sets = ", ".join(f'"{name}": [\n{text}\n]' for name, text in lines.items())
    text = f'{{"version": {SUITES["unseen"].version}, "sets": {{{sets}}}}}\n'
    PATH.write_text(text, encoding="utf-8", newline="\n")
