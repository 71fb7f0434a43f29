"""Reads what `record.py` wrote of each release."""

import json
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[1] / "samples"


def recorded(file):
    """The name and the value of each entry, in every release that has `file`, as the parameters of a test."""
    cases = []
    for path in sorted(SAMPLES.glob(f"release-*/{file}")):
        entries = json.loads(path.read_text(encoding="utf-8"))
        for name, value in entries.items() if isinstance(entries, dict) else enumerate(entries):
            cases.append(pytest.param(name, value, id=f"{path.parent.name}-{name}"))
    assert cases, "no release has been recorded"
    return cases
