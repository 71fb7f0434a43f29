import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from vmi_cli.options import Cases, Cycles, Discount, Information, Json, Overwrite, RouteArgument
from vmi_cli.routes import open_route
from vmi_cli.terminal import Answer, announce, percent, progress_bar, report, table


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
    from vmi_baselines.solver import require_solvable, solve, solve_seconds
    from vmi_baselines.solver.methods import check_method
    from vmi_gym.support import checks
    from vmi_gym.support.outputs import require_replaceable

    problem = Problem(open_route(route, cases), information, cycles, discount)
    tolerance, evaluations = (
        checks.number("tolerance", tolerance, most=1),
        check_method(method, evaluation_sweeps),
    )
    require_solvable(problem, evaluating=evaluations > 0)
    if out is not None:
        require_replaceable(out, "solution", overwrite, size=8 * start_count(problem.route))
    # Scoring the policy for its fill rates takes up to half as long as the default method's solve.
    seconds = (
        solve_seconds(problem, tolerance, evaluations) + problem.average * solve_seconds(problem, 1e-6) / 2
    )
    quicker = (
        "fewer --cycles" if cycles else "--method value-iteration" if evaluations else "a wider --tolerance"
    )
    announce(f"Solving {problem.route.states:,} states", seconds, f"{quicker} or --cases makes it quicker")
    with progress_bar("Solving") as update:
        best = solve(
            problem.route,
            information=information,
            cycles=cycles,
            discount=discount,
            tolerance=tolerance,
            method=method,
            evaluation_sweeps=evaluation_sweeps,
            progress=_shown_as(update, cycles, tolerance),
        )
        if out is not None:
            best.save(out)
        update(text=f"cost {best.cost:.6f}; finding the fill rates")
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


def _shown_as(
    update: Callable[..., None], cycles: int | None, tolerance: float
) -> Callable[[int, float, float], None]:
    """Without a horizon, each sweep adds about as many right digits as the last, so those are counted."""
    wanted = max(-math.log10(max(tolerance, 1e-13)), 1)

    def show(sweeps: int, lower: float, upper: float) -> None:
        digits = math.log10(upper / (upper - lower)) if upper > lower else wanted
        done, total = (sweeps, cycles) if cycles else (min(digits, wanted), wanted)
        # The rest of the bar is for the fill rates.
        update(done, total * (1 if cycles else 1.25), f"sweep {sweeps}: {lower:.6f} to {upper:.6f}")

    return show
