"""Reads what `record.py` wrote of each release."""

import json
from pathlib import Path

import pytest

RELEASES = sorted((Path(__file__).parents[1] / "samples").glob("release-*"))


def recorded(file):
    """The name and the value of each entry, in every release, as the parameters of a test."""
    cases = []
    for release in RELEASES:
        entries = json.loads((release / file).read_text(encoding="utf-8"))
        for name, value in entries.items() if isinstance(entries, dict) else enumerate(entries):
            cases.append(pytest.param(name, value, id=f"{release.name}-{name}"))
    assert cases, "no release has been recorded"
    return cases
