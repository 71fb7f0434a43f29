from typing import TYPE_CHECKING, Annotated

import typer

from vmi_cli.options import Cases, Cycles, Discount, Information, Json, PolicyOption, RouteArgument, Seed
from vmi_cli.routes import open_route
from vmi_cli.terminal import percent, report, table

if TYPE_CHECKING:
    from vmi_baselines import Score


def command(
    route: RouteArgument,
    policy: PolicyOption,
    information: Information = "imperfect",
    cycles: Cycles = None,
    discount: Discount = None,
    exact: Annotated[
        bool | None,
        typer.Option(
            "--exact/--simulate",
            help="Insist on one of the two. By default, exact if that fits in memory and in ten minutes.",
        ),
    ] = None,
    seed: Seed = 0,
    runs: Annotated[int | None, typer.Option(help="If simulated: the number of independent runs.")] = None,
    length: Annotated[
        int | None, typer.Option(help="If simulated: the cycles to average in each run.")
    ] = None,
    warm_up: Annotated[int | None, typer.Option(help="If simulated: the cycles before those.")] = None,
    cases: Cases = None,
    as_json: Json = False,
) -> None:
    """Find what a policy costs on a route, and how far that is from the optimum.

    A route that is too large to score exactly is simulated. Where the optimum is not known, the gap is to a
    lower bound on it, and so an upper limit on the true gap.
    """
    from vmi_baselines.problem import Problem
    from vmi_baselines.simulation.estimate import run_count
    from vmi_cli.policies import named_policy
    from vmi_cli.scores import cost_lines, scored

    problem = Problem(open_route(route, cases), information, cycles, discount)
    if exact is False:
        run_count(problem, runs, length, warm_up)
    found = scored(
        named_policy(policy, problem),
        problem,
        "fewer --runs are quicker" if cycles else "a shorter --length or fewer --runs are quicker",
        exact=exact,
        seed=seed,
        runs=runs,
        length=length,
        warm_up=warm_up,
    )
    lines = [f"{policy} on {route}: {problem}", *cost_lines(found, cases), _parts(found)]
    if found.clipped > 1e-9:
        lines.append(f"{percent(found.clipped)} of its drops were infeasible, and clipped")
    rows = zip(
        problem.route.names, found.customer_holding, found.customer_shortage, found.fill_rates, strict=True
    )
    report(
        as_json,
        found.to_dict(),
        *lines,
        table(
            ["Customer", "Holding", "Shortage", "Fill rate"],
            ((name, f"{held:.4f}", f"{short:.4f}", percent(rate)) for name, held, short, rate in rows),
        ),
    )


def _parts(found: "Score") -> str:
    parts = {"Holding": found.holding, "shortage": found.shortage, "penalty": found.penalty}
    if found.problem.route.depot:
        parts |= {"depot holding": found.depot_holding, "ordering": found.ordering}
    if found.problem.cycles:
        parts["terminal"] = found.terminal
    return ", ".join(f"{name} {cost:.4f}" for name, cost in parts.items())
