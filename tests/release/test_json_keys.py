"""Every JSON key that a release printed is still printed, with the same kind of value."""

import json
import sys

import pytest

from release import answers
from release.recordings import recorded

# Most lines are in every release's recording, and are run once.
SHAPES = {}


@pytest.mark.parametrize(("line", "before"), recorded("json-keys.json"))
def test_json_keys(line, before, cli, rough_pictures, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "pinned_methods", raising=False)

    def run(*words):
        ran = cli(*words)
        assert ran.out, ran.err
        return ran.out

    if line not in SHAPES:
        SHAPES[line] = answers.shape(json.loads(answers.answer_text(line, run)))
    now = SHAPES[line]
    assert [key for key in before if key not in now] == []
    # A null may become a value, as when a gap that was missing is found.
    assert {key: now[key] for key, kind in before.items() if kind not in (None, now[key])} == {}
