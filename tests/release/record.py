"""Pin a release: with that release installed, run `python tests/release/record.py FOLDER`.

A recording is never edited or made again. A new release gets a new folder, `tests/samples/release-VERSION`.
"""

import contextlib
import json
import sys
import tempfile
from pathlib import Path

import answers
import interface
import specs
from typer.testing import CliRunner

from vmi_cli.main import app


def write(path, value):
    """One entry a line, so that a search finds a name together with what was recorded of it."""
    if isinstance(value, dict):
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(each)}" for key, each in value.items())
        path.write_text(f"{{\n{lines}\n}}\n")
    else:
        path.write_text("[\n" + ",\n".join(map(json.dumps, value)) + "\n]\n")


def json_keys(line):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.modules.pop("pinned_methods", None)
        text = answers.answer_text(line, lambda *words: CliRunner().invoke(app, words).stdout)
    return answers.shape(json.loads(text))


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    write(folder / "names.json", interface.names())
    write(folder / "options.json", interface.options())
    write(folder / "episodes.json", interface.episodes())
    stored = {name: {"spec": text, "steps": specs.played(text)} for name, text in specs.written().items()}
    write(folder / "specs.json", stored)
    write(folder / "json-keys.json", {line: json_keys(line) for line in answers.LINES})
