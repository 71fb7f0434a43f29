from dataclasses import asdict
from typing import Annotated

import typer

from vmi_cli.options import Cycles, Discount, Information, Json, RouteArgument
from vmi_cli.terminal import percent, progress_bar, report, table


def command(
    route: RouteArgument,
    information: Information = "imperfect",
    cycles: Cycles = None,
    discount: Discount = None,
    tie: Annotated[
        float | None, typer.Option(help="Count a drop among the best if it costs at most this much more.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the paper's Propositions 1 to 3 and Property 4 at every state of a route.

    A claim that fails is a finding, not an error: the exit code is 0 either way.
    """
    from vmi_baselines.paper.propositions import check_propositions
    from vmi_baselines.problem import Problem
    from vmi_gym import Route

    problem = Problem(Route.load(route), information, cycles, discount)
    with progress_bar("Checking"):
        findings = check_propositions(problem, tie=tie)
    fields = ("name", "statement", "holds", "broken", "share", "visits")
    claims = [
        {name: getattr(finding, name) for name in fields}
        | {"counterexample": finding.counterexample and asdict(finding.counterexample)}
        for finding in findings
    ]
    rows = [
        (
            f.name,
            f.statement,
            "yes" if f.holds else "no",
            f"{f.broken:,}",
            percent(f.share, 3),
            percent(f.visits, 3),
        )
        for f in findings
    ]
    lines = [f"{finding.name}: {finding.counterexample}." for finding in findings if not finding.holds]
    if len({(c.storage, c.demand, c.holding, c.shortage) for c in problem.route.customers}) > 1:
        lines.append("These customers differ, and the paper makes its claims for like customers only.")
    report(
        as_json,
        {"states": findings[0].states, "claims": claims},
        f"{problem}; {problem.objective}; {findings[0].states:,} states",
        table(("Claim", "Says", "Holds", "Broken in", "Of states", "Of visits"), rows, text_columns=3),
        *lines,
    )
