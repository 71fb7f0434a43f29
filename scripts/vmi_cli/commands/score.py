from typing import TYPE_CHECKING, Annotated

import typer

from vmi_cli.options import (
    Cycles,
    Discount,
    Information,
    Json,
    PolicyOption,
    RouteArgument,
    Seed,
)
from vmi_cli.terminal import percent, progress_bar, report, table

if TYPE_CHECKING:
    from vmi_baselines.scoring.score import Score

_KEYS = (
    *("cost", "gap", "exact", "fill_rates", "interval", "bound", "optimum", "excess"),
    *("holding", "shortage", "penalty", "terminal", "clipped"),
)


def command(
    route: RouteArgument,
    policy: PolicyOption,
    information: Information = "imperfect",
    cycles: Cycles = None,
    discount: Discount = None,
    exact: Annotated[
        bool | None,
        typer.Option("--exact/--simulate", help="Insist on one of the two. By default, exact if that fits."),
    ] = None,
    seed: Seed = 0,
    runs: Annotated[int | None, typer.Option(help="If simulated: the number of independent runs.")] = None,
    length: Annotated[
        int | None, typer.Option(help="If simulated: the cycles to average in each run.")
    ] = None,
    warm_up: Annotated[int | None, typer.Option(help="If simulated: the cycles before those.")] = None,
    as_json: Json = False,
) -> None:
    """Find what a policy costs on a route, and how far that is from the optimum.

    A route that is too large to score exactly is simulated. Its gap is then to a lower bound on the optimum,
    and so an upper limit on the true gap.
    """
    from vmi_baselines.problem import Problem
    from vmi_baselines.scoring.methods import score
    from vmi_cli.policies import named_policy
    from vmi_gym import Route

    problem = Problem(Route.load(route), information, cycles, discount)
    with progress_bar("Scoring") as update:
        found = score(
            named_policy(policy, problem),
            problem.route,
            information=information,
            cycles=cycles,
            discount=discount,
            exact=exact,
            seed=seed,
            runs=runs,
            length=length,
            warm_up=warm_up,
            progress=lambda done, total: update(done, total, f"cycle {done:,} of {total:,}"),
        )
        result = {key: getattr(found, key) for key in _KEYS}
    lines = [f"{policy} on {route}: {problem}", *_cost_lines(found)]
    parts = f"Holding {found.holding:.4f}, shortage {found.shortage:.4f}, penalty {found.penalty:.4f}"
    lines.append(parts + (f", terminal {found.terminal:.4f}" if cycles else ""))
    if found.clipped > 1e-9:
        lines.append(f"{percent(found.clipped)} of its drops were infeasible, and clipped")
    rows = zip(
        problem.route.names, found.customer_holding, found.customer_shortage, found.fill_rates, strict=True
    )
    report(
        as_json,
        result,
        *lines,
        table(
            ["Customer", "Holding", "Shortage", "Fill rate"],
            ((name, f"{held:.4f}", f"{short:.4f}", percent(rate)) for name, held, short, rate in rows),
        ),
    )


def _cost_lines(found: "Score") -> list[str]:
    objective = found.problem.objective
    if found.interval is None:
        best = "too large to solve for" if found.optimum is None else f"{found.optimum:.6f}"
        return [f"Exact {objective}: {found.cost:.6f}; optimum {best}; gap {percent(found.gap)}"]
    low, high = found.interval
    cost = f"Simulated {objective}: {found.cost:.4f} (95% interval {low:.4f} to {high:.4f})"
    if found.bound is None:
        return [cost, "No gap: the lower bound holds only for the cost per cycle"]
    gap = "" if found.gap is None else f"; gap to it {percent(found.gap)}, an upper limit on the true gap"
    return [cost, f"Lower bound on the optimum {found.bound:.4f}{gap}"]
