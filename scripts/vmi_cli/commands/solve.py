from pathlib import Path
from typing import Annotated, Any

import typer

from vmi_cli.options import Cycles, Discount, Information, Json, RouteArgument
from vmi_cli.terminal import percent, progress_bar, report, table


def command(
    route: RouteArgument,
    information: Information = "imperfect",
    cycles: Cycles = None,
    discount: Discount = None,
    tolerance: Annotated[
        float, typer.Option(help="How far apart the bounds may be, relative to the cost.")
    ] = 1e-6,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the solution, to use later as a --policy.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find the optimal cost of a route, with bounds that certify it."""
    from vmi_baselines.solver.iteration import solve
    from vmi_cli.exports import require_writable

    if out is not None:
        require_writable(out)
    with progress_bar("Solving") as update:
        best = solve(
            route,
            information=information,
            cycles=cycles,
            discount=discount,
            tolerance=tolerance,
            progress=lambda sweeps, lower, upper: update(text=f"sweep {sweeps}: {lower:.6f} to {upper:.6f}"),
        )
        if out is not None:
            best.save(out)
        result: dict[str, Any] = {
            key: getattr(best, key) for key in ("cost", "lower", "upper", "states", "sweeps", "seconds")
        }
        parts: list[Any] = [
            f"{route}: {best.problem}",
            f"Optimal {best.problem.objective}: {best.cost:.6f} "
            f"(between {best.lower:.8f} and {best.upper:.8f})",
            f"{best.states:,} states, {best.sweeps} sweeps, {best.seconds:.2f} s",
        ]
        if best.problem.average:
            update(text=f"cost {best.cost:.6f}; finding the fill rates")
            result["fill_rates"] = best.fill_rates
            rows = zip(best.route.names, map(percent, best.fill_rates), strict=True)
            parts.append(table(["Customer", "Fill rate"], rows))
    report(as_json, result, *parts, *([f"Saved {out}"] if out else []))
