from pathlib import Path
from typing import Annotated, Any

import typer

from vmi_cli.options import Cases, Cycles, Discount, Information, Json, Overwrite, RouteArgument
from vmi_cli.routes import open_route
from vmi_cli.terminal import Answer, percent, report, table
from vmi_cli.waiting import waiting


def command(
    route: RouteArgument,
    information: Information = "imperfect",
    cycles: Cycles = None,
    discount: Discount = None,
    tolerance: Annotated[
        float, typer.Option(help="How far apart the bounds may be, relative to the cost.")
    ] = 1e-6,
    method: Annotated[
        str | None,
        typer.Option(
            help="value-iteration, the default and the fastest; policy-iteration; or the paper's "
            "modified-policy-iteration."
        ),
    ] = None,
    evaluation_sweeps: Annotated[
        int,
        typer.Option(
            help="The sweeps under each policy in modified-policy-iteration, which takes 5 unless told.",
            show_default=False,
        ),
    ] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the solution, to use later as a --policy.")
    ] = None,
    cases: Cases = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Find the optimal cost of a route, with bounds that certify it."""
    from vmi_baselines.exact.states import start_count
    from vmi_baselines.problem import Problem
    from vmi_baselines.solver import require_solvable, solve
    from vmi_gym.support.outputs import require_replaceable

    problem = Problem(open_route(route, cases), information, cycles, discount)
    require_solvable(problem)
    if out is not None:
        require_replaceable(out, "solution", overwrite, size=8 * start_count(problem.route))
    other_method = evaluation_sweeps or method not in (None, "value-iteration")
    quicker = "--method value-iteration" if other_method else "a wider --tolerance"
    with waiting(
        f"{'fewer --cycles' if cycles else quicker} or --cases makes it quicker", scoring=None
    ) as show:
        best = solve(
            problem.route,
            information=information,
            cycles=cycles,
            discount=discount,
            tolerance=tolerance,
            method=method,
            evaluation_sweeps=evaluation_sweeps,
            progress=lambda sweeps, lower, upper: show(f"sweep {sweeps}: {lower:.6f} to {upper:.6f}"),
        )
        if out is not None:
            best.save(out)
        result = best.to_dict()
    parts: list[Any] = [
        f"{route}: {problem}",
        Answer(
            f"Optimal {problem.objective}: {best.cost:.6f} (between {best.lower:.8f} and {best.upper:.8f})"
        ),
        f"{best.states:,} states, {best.sweeps} sweeps, {best.seconds:.2f} s",
    ]
    if problem.average:
        rows = zip(best.route.names, map(percent, best.fill_rates), strict=True)
        parts.append(table(["Customer", "Fill rate"], rows))
    report(as_json, result, *parts, *([f"Saved {out}"] if out else []))
