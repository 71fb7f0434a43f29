"""The README's figures agree with the code, and with the published runs."""

import csv
import re
import statistics
import tomllib
from pathlib import Path

import pytest

from vmi_baselines import BASELINES, score

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| `(.+?)` \|.*\| ?([\d,]*) \| ([\d.]+) \| ([\d.]+%) \|$", README, re.MULTILINE)


def test_every_row_of_the_table_is_read():
    assert len(ROWS) == README.count("\n| `") > 0


@pytest.mark.parametrize(("policy", "steps", "cost", "gap"), ROWS)
def test_the_table(policy, steps, cost, gap):
    if policy in BASELINES:
        found = score(policy, "default")
        runs = [{"cost": found.cost, "gap": abs(found.gap), "steps": ""}]
    else:
        suite = "scarce" if policy in ("plain-ppo", "estimate-then-solve") else "standard"
        lines = (ROOT / "docs" / "reference" / f"{suite}-runs.csv").read_text(encoding="utf-8").splitlines()
        runs = [run for run in csv.DictReader(lines) if (run["route"], run["policy"]) == ("default", policy)]
    mean_cost, mean_gap = (statistics.mean(float(run[key]) for run in runs) for key in ("cost", "gap"))
    assert (cost, gap) == (f"{mean_cost:.4f}", f"{mean_gap:.2%}")
    assert {run["steps"] for run in runs} == {steps.replace(",", "")}


def test_the_example_prints_what_is_shown(capsys):
    program, shown = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", README, re.DOTALL).groups()
    exec(program, {})
    assert capsys.readouterr().out == shown


def test_the_count_of_claims_is_the_paper_page_s():
    count = re.search(r"\d+ of \d+ claims hold", README)[0]
    assert count in (ROOT / "docs" / "reference" / "paper.md").read_text(encoding="utf-8")


def test_the_python_versions_are_the_declared_ones():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    oldest, *_, newest = (
        each.rpartition(" ")[2] for each in project["classifiers"] if "Python :: 3." in each
    )
    assert project["requires-python"] == f">={oldest}"
    for words in (f"Python {oldest} or newer", f"Python {oldest} to {newest}"):
        assert words in README
    assert f"Python {oldest} or newer" in (ROOT / "scripts" / "setup").read_text(encoding="utf-8")
