from pathlib import Path
from typing import Annotated

import typer

from vmi_cli.options import Json, Overwrite
from vmi_cli.terminal import report, table
from vmi_cli.waiting import waiting

# The studies take some seconds for Figure 15 and for drawing, and so many solves of one of their routes.
_FIXED_SECONDS, _SOLVES = 6, 250


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write the figures and the page.")],
    storage: Annotated[
        int, typer.Option(help="Each customer's storage, which the paper does not give. Figure 15 keeps 4.")
    ] = 6,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Redo the paper's Figures 2 to 15, and say which of its claims hold.

    Writes each figure as a picture and a CSV file, and index.html, which sets each claim beside our
    measurement.
    """
    from vmi_baselines.effort import job
    from vmi_baselines.paper.claims import figure_claims, structure_claims
    from vmi_baselines.paper.propositions import check_propositions, check_seconds, require_checkable
    from vmi_baselines.paper.studies import identical_routes, paper_studies
    from vmi_baselines.problem import Problem
    from vmi_baselines.solver import solve_seconds
    from vmi_cli.paper.figures import columns, draw_study, file_stem
    from vmi_cli.paper.page import TITLE, page, tally
    from vmi_gym.support.exports import write_csv
    from vmi_gym.support.files import expanded, write_text
    from vmi_gym.support.outputs import require_replaceable

    studies, out = paper_studies(storage), expanded(out)
    problems = {setting: Problem(route) for setting, route in identical_routes(storage).items()}
    index, listed = out / "index.html", out / "claims.csv"
    require_replaceable(index, "page", overwrite, having=[TITLE])
    require_replaceable(listed, "csv", overwrite, having=["figure", "paper", "measured", "holds"])
    for study in studies.values():
        require_replaceable(out / f"{file_stem(study)}.png", "picture", overwrite)
        require_replaceable(out / f"{file_stem(study)}.csv", "csv", overwrite, having=columns(study))
    for problem in problems.values():
        require_checkable(problem)
    solving = _SOLVES * solve_seconds(next(iter(problems.values())))
    seconds = _FIXED_SECONDS + solving + sum(map(check_seconds, problems.values()))
    pictures = {}
    with (
        waiting("a smaller --storage is quicker") as show,
        job("Redoing the paper's studies", seconds) as meter,
    ):
        for done, study in enumerate(studies.values(), 1):
            show(study.title)
            picture = out / f"{file_stem(study)}.png"
            draw_study(picture, study)
            pictures[study.figure] = picture.read_bytes()
            write_csv(picture.with_suffix(".csv"), columns(study), study.rows())
            meter.count(done, len(studies) + 1)
        show("Propositions")
        findings = {setting: check_propositions(problem) for setting, problem in problems.items()}
    claims = [*figure_claims(studies), *structure_claims(findings)]
    records = [claim.to_dict() for claim in claims]
    write_csv(listed, list(records[0]), [list(record.values()) for record in records])
    write_text(index, page(studies, pictures, claims, storage))
    rows = [
        (claim.figure, claim.paper, "holds" if claim.holds else f"fails by {claim.margin}")
        for claim in claims
    ]
    report(
        as_json,
        {"claims": records, "storage": storage, "page": index},
        table(("Figure", "The paper says", "Verdict"), rows, text_columns=3),
        f"{tally(claims)} The paper gives no storage and few of its grids, so those are our choice.",
        f"The measurements and figures are in {index}",
    )
