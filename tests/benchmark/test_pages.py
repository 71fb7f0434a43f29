"""The published tables are those of the published runs."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

from vmi_baselines import BASELINES, score
from vmi_benchmark import SUITES, run_benchmark
from vmi_benchmark.suites import open_suite
from vmi_benchmark.told import baseline_told

PAGES = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "benchmarks" / "suite_pages.py"))


@pytest.mark.parametrize("suite", SUITES)
def test_a_pages_tables_are_those_of_its_runs(suite):
    text = PAGES["page_path"](suite).read_text(encoding="utf-8")
    assert PAGES["TABLE"].search(text)
    assert PAGES["page"](suite) == text, "run scripts/benchmarks/suite_pages.py"


@pytest.mark.parametrize("suite", SUITES)
def test_the_published_runs_say_what_a_new_run_would_of_what_it_was_told(suite):
    routes = open_suite(suite, None, None)[1]
    for line in PAGES["read_lines"](suite):
        assert line["model_based"] == str(line["told"] != "play")
        if line["policy"] in BASELINES:
            route = routes.get(line["route"]) or routes[suite]
            assert line["told"] == baseline_told(line["policy"], route)


def test_the_published_baselines_of_standard_still_cost_the_same():
    lines = [
        line for line in PAGES["read_lines"]("standard") if line["route"] == "default" and not line["seed"]
    ]
    assert {line["policy"] for line in lines} == {*SUITES["standard"].baselines, "pooled"}
    for line in lines:
        assert score(line["policy"], "default").cost == pytest.approx(float(line["cost"]), rel=1e-7)


def test_a_users_runs_become_a_row(folder, monkeypatch):
    pages = shutil.copytree(PAGES["FOLDER"], folder / "pages")
    monkeypatch.setitem(PAGES["page"].__globals__, "FOLDER", pages)
    methods = {"nothing": lambda route, seed: lambda obs: 0 * obs[:, 0]}
    options = {"routes": ["default"], "train": False, "baselines": [], "seeds": 2, "workers": 0}
    found = run_benchmark("standard", methods=methods, out="out", **options)
    for _ in range(2):
        PAGES["add_runs"](found.files[0])
    # Dropping nothing loses 8 units at 4 each, and brings back 8 at 4 each.
    assert f"| `nothing` | play | {64 / 12.028317 - 1:.2%} ± 0.00 |  |" in PAGES["page"]("standard")
    assert [line["policy"] for line in PAGES["read_lines"]("standard")].count("nothing") == 2
    found.files[0].write_text(json.dumps(found.to_dict() | {"failed": [{}]}))
    with pytest.raises(SystemExit, match="failed"):
        PAGES["add_runs"](found.files[0])
