from typing import Annotated

import typer

from vmi_cli.options import Cases, Cycles, Discount, Information, Json, RouteArgument
from vmi_cli.routes import open_route
from vmi_cli.terminal import percent, report, table
from vmi_cli.waiting import waiting


def command(
    route: RouteArgument,
    information: Information = "imperfect",
    cycles: Cycles = None,
    discount: Discount = None,
    tie: Annotated[
        float | None, typer.Option(help="Count a drop among the best if it costs at most this much more.")
    ] = None,
    cases: Cases = None,
    as_json: Json = False,
) -> None:
    """Check the paper's Propositions 1 to 3 and Property 4 at every state of a route.

    A claim that fails is a finding, not an error: the exit code is 0 either way.
    """
    from vmi_baselines.paper.propositions import check_propositions
    from vmi_baselines.problem import Problem

    problem = Problem(open_route(route, cases), information, cycles, discount)
    with waiting("fewer --cycles are quicker" if cycles else "a coarser route, with --cases, is quicker"):
        findings = check_propositions(problem, tie=tie)
    rows = [
        (
            f.name,
            "yes" if f.holds else "no",
            f"{f.broken:,}",
            percent(f.share, 3),
            percent(f.visits, 3),
        )
        for f in findings
    ]
    lines = [f"{f.name}: {f.statement}." + ("" if f.holds else f" Yet {f.counterexample}.") for f in findings]
    if len({(c.storage, c.demand, c.holding, c.shortage) for c in problem.route.customers}) > 1:
        lines.append("These customers differ, and the paper makes its claims for identical customers only.")
    report(
        as_json,
        {"states": findings[0].states, "claims": [finding.to_dict() for finding in findings]},
        f"{problem}; {problem.objective}; {findings[0].states:,} states",
        table(("Claim", "Holds", "Broken in", "Of states", "Of visits"), rows, text_columns=2),
        *lines,
    )
