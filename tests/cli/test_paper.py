import base64
import csv
import html
import json
import re
from pathlib import Path

import pytest

from reference import REFERENCE
from vmi_baselines.paper.claims import Claim

DOCS = Path(__file__).parents[2] / "docs" / "reference" / "paper.md"
# Each claim's figure and words, and by how much it fails if it does.
VERDICTS = Path(__file__).parents[1] / "samples" / "paper-verdicts.json"


def test_paper_writes_every_figure_and_the_verdicts_that_the_docs_give(cli):
    claims = cli("paper", "--out", "out", "--json").json["claims"]
    assert all(set(claim) == {"figure", "paper", "measured", "holds", "fails_by", "unit"} for claim in claims)
    page = Path("out/index.html").read_text(encoding="utf-8")
    for figure in range(2, 16):
        assert any(claim["figure"] == str(figure) for claim in claims)
        assert base64.b64encode(Path(f"out/figure-{figure:02}.png").read_bytes()).decode() in page
        assert Path(f"out/figure-{figure:02}.csv").is_file()
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    for claim in claims:
        verdict = "holds" if claim["holds"] else "fails"
        words, measured = html.escape(claim["paper"]), html.escape(claim["measured"])
        row = f'{words}</td><td>{measured}</td><td><span class="{verdict}"'
        assert row in page

    rows = csv.DictReader(Path("out/figure-02.csv").read_text().splitlines())
    fill_rates = [float(row["fill_rate"]) for row in rows if row["capacity_ratio"] == "1"]
    assert fill_rates == pytest.approx(REFERENCE["default"]["fill_rates"], abs=1e-6)

    docs = DOCS.read_text("utf-8")
    assert f"{sum(claim['holds'] for claim in claims)} of {len(claims)} claims hold" in docs
    failed = [Claim(**each) for each in claims if not each["holds"]]
    verdicts = {(each["figure"], each["paper"], None) for each in claims if each["holds"]}
    verdicts |= {(claim.figure, claim.paper, claim.margin) for claim in failed}
    assert verdicts == set(map(tuple, json.loads(VERDICTS.read_text("utf-8"))))
    assert set(re.findall(r"^\| (\d+) \| (.+) \| (.+) \|$", docs, re.MULTILINE)) == {
        (claim.figure, claim.paper, claim.margin)
        for claim in failed
        if claim.unit == "points" and claim.fails_by > 1
    }
    for claim in failed:
        assert f"{html.escape(claim.paper)}</td><td>{claim.margin}</td>" in page
    assert "our choice" in page


def test_bad_input_is_refused_before_any_work(cli):
    Path("taken").write_text("kept")
    ran = cli("paper", "--out", "taken")
    assert (ran.code, Path("taken").read_text()) == (2, "kept")
    assert "taken" in ran.err
    ran = cli("paper", "--out", "out", "--storage", 99)
    assert (ran.code, Path("out").exists()) == (2, False)
    assert "storage is 99" in ran.err


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("index.html", "<html>My site</html>"),
        ("claims.csv", "id,amount\n1,2\n"),
        ("figure-15.png", "truck = 3"),
    ],
)
def test_another_file_in_the_folder_is_not_replaced(cli, name, content):
    Path(name).write_text(content)
    ran = cli("paper", "--out", ".")
    assert (ran.code, [path.read_text() for path in Path().iterdir()]) == (2, [content])
    assert "--overwrite" in ran.err
