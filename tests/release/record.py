"""Pin a release: with that release installed, run `python tests/release/record.py FOLDER`.

A recording is never edited or made again. A new release gets a new folder, `tests/samples/release-VERSION`.
"""

import json
import sys
from pathlib import Path

import interface


def write(path, value):
    """One entry a line, so that a search finds a name together with what was recorded of it."""
    if isinstance(value, dict):
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(each)}" for key, each in value.items())
        path.write_text(f"{{\n{lines}\n}}\n")
    else:
        path.write_text("[\n" + ",\n".join(map(json.dumps, value)) + "\n]\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    write(folder / "names.json", interface.names())
    write(folder / "options.json", interface.options())
    write(folder / "episodes.json", interface.episodes())
