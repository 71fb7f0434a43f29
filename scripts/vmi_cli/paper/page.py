"""One HTML page, with its pictures inside it, that sets each of the paper's claims beside our measurement."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.metadata import version

from vmi_baselines.paper.claims import RULES, Claim
from vmi_baselines.paper.studies import Study
from vmi_cli.paper.figures import file_stem, heading
from vmi_cli.terminal import percent

TITLE = "Which of Lahmar and Saudale's claims hold?"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; font-size: 1.25rem; }
p { max-width: 48rem; }
table { border-collapse: collapse; font-size: 0.9rem; }
th, td { text-align: left; vertical-align: top; padding: 0.35rem 0.6rem; border-bottom: 1px solid #ddd; }
.study { display: flex; flex-wrap: wrap; gap: 1.5rem; align-items: flex-start; }
.study > * { flex: 1 1 26rem; min-width: 0; }
.study td:first-child { min-width: 8rem; }
.study img { width: 100%; }
details { margin-top: 1rem; overflow-x: auto; }
summary { cursor: pointer; }
.holds, .fails { font-weight: bold; white-space: nowrap; }
.holds { color: #005a8c; }
.fails { color: #a84a00; }
"""


def tally(claims: Sequence[Claim]) -> str:
    return f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold."


def page(
    studies: Mapping[str, Study], pictures: Mapping[str, bytes], claims: Sequence[Claim], storage: int
) -> str:
    """`pictures` has a PNG for each study. A claim about several figures stands beside the last of them."""
    beside = {claim: claim.figure.split(", ")[-1] for claim in claims}
    sections = "".join(
        _section(study, pictures[figure], [claim for claim in claims if beside[claim] == figure])
        for figure, study in studies.items()
    )
    links = " · ".join(f'<a href="#{file_stem(study)}">{escape(name)}</a>' for name, study in studies.items())
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{TITLE}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{TITLE}</h1>
<p><strong>{tally(claims)}</strong> vmi-gym {version("vmi-gym")} redid the studies of <cite>Dynamic Inventory
Allocation under Imperfect Information and Capacitated Supply</cite>, and computed each verdict from the data.
Every number is an exact long-run value: nothing is simulated.</p>
<p><strong>The storage of {storage} and the grids are our choice.</strong> The paper gives no storage and
few of its grids, so a claim that fails here may have held on its authors' routes.</p>
{_summary(claims)}
<h2>The routes</h2>
<p>Unless a chart says otherwise, a route has four customers, each with Poisson demand of mean 2 and storage
{storage}. Stops count from 0. A unit costs <i>h</i> to hold, <i>b</i> to lack, and <i>p</i> to bring back to
the depot. γ is the truck divided by a cycle's mean demand, and μ is <i>h</i> / <i>b</i>. A fill rate is the
share of demand that is met, and a gap is a policy's cost above the optimum, as a share of it.</p>
<nav>Figures: {links} · <a href="#structure">propositions</a></nav>
<h2>How a claim is judged</h2>
{_table(("Words", "Rule"), ([escape(text) for text in rule] for rule in RULES))}
{sections}
<h2 id="structure">The shape of the optimal policy</h2>
<p>Checked at every state of the routes of like customers on the grids above, with ties allowed for.</p>
{_claims([claim for claim in claims if beside[claim] not in studies])}
</body>
</html>
"""


def _summary(claims: Sequence[Claim]) -> str:
    """The claims that fail, the widest miss first."""
    failed = sorted(
        (c for c in claims if not c.holds), key=lambda c: (c.unit != "points", -(c.fails_by or 0))
    )
    narrow = sum(claim.unit == "points" and (claim.fails_by or 0) < 0.5 for claim in failed)
    rows = ([escape(claim.figure), escape(claim.paper), escape(claim.margin)] for claim in failed)
    return f"""<h2>Summary: what fails, and by how much</h2>
<p>Of the {len(failed)} claims that fail, {narrow} fail by under half a percentage point. A claim about a
figure fails by the points that its worst value would have to move. A proposition fails by the share of the
states that break it, on its worst route.</p>
{_table(("Figure", "The paper says", "It fails by"), rows)}"""


def _section(study: Study, picture: bytes, claims: Sequence[Claim]) -> str:
    lines = [escape(study.lines.at(line)) for line in range(len(study.lines.values))]
    rows = ([escape(study.x.at(point)), *map(percent, values)] for point, values in enumerate(study.values.T))
    description = escape(f"{study.label} against {study.x.label}. The values are in the table beside it.")
    return f"""<h2 id="{file_stem(study)}">{escape(heading(study))}</h2>
<div class="study">
<div><img alt="{description}" src="data:image/png;base64,{b64encode(picture).decode()}"></div>
<div>{_claims(claims, study.figure)}
<details><summary>The values</summary>{_table([escape(study.label), *lines], rows)}</details></div>
</div>
"""


def _claims(claims: Sequence[Claim], figure: str = "") -> str:
    def cells(claim: Claim) -> list[str]:
        place = f"Figures {claim.figure}" if figure else claim.figure
        verdict = (
            '<span class="holds">✓ Holds</span>'
            if claim.holds
            else f'<span class="fails">✗ Fails</span> by {escape(claim.margin)}'
        )
        words = claim.paper if claim.figure == figure else f"{place}: {claim.paper}"
        return [escape(words), escape(claim.measured), verdict]

    return _table(("The paper says", "We measure", "Verdict"), map(cells, claims))


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML already."""
    head = "".join(f"<th>{column}</th>" for column in columns)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>\n" for row in rows)
    return f"<table>\n<tr>{head}</tr>\n{body}</table>"
