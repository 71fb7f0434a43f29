from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from vmi_cli.options import Json
from vmi_cli.terminal import progress_bar, report, table


def command(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write the figures and the page.")],
    storage: Annotated[
        int, typer.Option(help="Each customer's storage, which the paper does not give. Figure 15 keeps 4.")
    ] = 6,
    as_json: Json = False,
) -> None:
    """Redo the paper's Figures 2 to 15, and say which of its claims hold.

    Writes each figure as a picture and a CSV file, and index.html, which sets each claim beside our
    measurement.
    """
    from vmi_baselines.paper.claims import figure_claims, structure_claims
    from vmi_baselines.paper.propositions import check_propositions
    from vmi_baselines.paper.studies import like_routes, paper_studies
    from vmi_cli.exports import require_writable, write_csv
    from vmi_cli.paper.figures import draw_study, file_stem
    from vmi_cli.paper.page import page, tally
    from vmi_gym.files import expanded, write_text

    studies, routes = paper_studies(storage), like_routes(storage)
    out = expanded(out)
    index = out / "index.html"
    require_writable(index)
    pictures, findings = {}, {}
    with progress_bar("Studies") as update:
        for done, study in enumerate(studies.values()):
            update(done, len(studies), study.title)
            picture = out / f"{file_stem(study)}.png"
            draw_study(picture, study)
            pictures[study.figure] = picture.read_bytes()
            write_csv(
                picture.with_suffix(".csv"), (study.lines.name, study.x.name, study.measure), study.rows()
            )
    with progress_bar("Propositions") as update:
        for done, (setting, route) in enumerate(routes.items()):
            update(done, len(routes), setting)
            findings[setting] = check_propositions(route)
    claims = [*figure_claims(studies), *structure_claims(findings)]
    write_csv(out / "claims.csv", list(asdict(claims[0])), [list(asdict(claim).values()) for claim in claims])
    write_text(index, page(studies, pictures, claims, storage))
    rows = [(claim.figure, claim.paper, "holds" if claim.holds else "fails") for claim in claims]
    report(
        as_json,
        {"claims": [asdict(claim) for claim in claims], "storage": storage, "page": index},
        table(("Figure", "The paper says", "Verdict"), rows, text_columns=3),
        f"{tally(claims)} The measurements and figures are in {index}",
    )
