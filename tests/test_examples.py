"""The examples that need only the project's own extras. `scripts/check-examples` runs them all."""

import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("sb3_normalised", "exact"),
        ("recurrent_ppo", "by regret"),
        ("single_file_ppo", "exact"),
        ("jax_ppo", "exact"),
    ],
)
def test_it_trains_and_scores(name, method, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "1024"])
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    assert re.search(rf"Score\(cost per cycle [\d.]+ \({method}.*, gap \d", capsys.readouterr().out)
