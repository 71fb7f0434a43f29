"""The time for the curve of cost against the floor on `default`, and the table of the guide to fairness."""

import time
from dataclasses import replace

from vmi_baselines.fairness import fair, fair_curve, highest_floor, rotation
from vmi_baselines.solver.iteration import solve
from vmi_gym import Route


def time_curve() -> None:
    fair("mixed", 0.72)  # Compiles the kernels, or loads them.
    solves: list[int] = []
    began, began_cpu = time.perf_counter(), time.process_time()
    curve = fair_curve("default", progress=solves.append)
    print(
        f"The curve for default, {len(curve.floors)} floors up to {curve.highest:.2%}: "
        f"{time.perf_counter() - began:.1f} s ({time.process_time() - began_cpu:.1f} s of CPU, "
        f"{len(solves)} solves); the target is 10 s\n"
    )


def remedies(route: Route) -> dict[str, str]:
    rotated = rotation(route)
    given, highest = rotated.turns[0], highest_floor(route)
    floor, picking_up = rotated.fill_rates.min(), solve(replace(route, pickups=True), tolerance=1e-9)

    def cell(fill_rate: float, cost: float) -> str:
        return f"{fill_rate:.2%} at {round(100 * (cost / given.cost - 1), 2) + 0.0:+.2f}%"

    return {
        "Optimal cost per cycle": f"{given.cost:.3f}",
        "Fill rates at the optimum": f"{given.lowest_fill_rate:.2%} to {given.fill_rates.max():.2%}",
        "Rotation": cell(floor, rotated.cost),
        "Floor at rotation's fill rate": cell(floor, fair(route, floor).cost),
        "Highest floor": cell(highest, fair(route, highest).cost),
        "Pickups": cell(picking_up.fill_rates.min(), picking_up.cost),
        "Payments per cycle, by stop": ", ".join(f"{paid:+.3f}" for paid in rotated.payments),
    }


def main() -> None:
    time_curve()
    routes = {f"γ = {truck / 8:g}": replace(Route.load("default"), truck=truck) for truck in (4, 6, 8, 10)}
    columns = {name: remedies(route) for name, route in (routes | {"`water`": Route.load("water")}).items()}
    print("| |", " | ".join(columns), "|")
    print("|---" * (len(columns) + 1) + "|")
    for row in columns["`water`"]:
        print(f"| {row} |", " | ".join(column[row] for column in columns.values()), "|")


if __name__ == "__main__":
    main()
