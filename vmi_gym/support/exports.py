"""Results as JSON and CSV."""

import csv
import io
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from vmi_gym.support.files import PathLike, write_text


def plain(value: Any) -> Any:
    """Return `value` in JSON's own types. JSON has no infinity or NaN, so those become `None`."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def json_text(result: Mapping[str, Any]) -> str:
    return json.dumps(plain(result), indent=2)


def write_json(path: PathLike, result: Mapping[str, Any]) -> None:
    write_text(path, json_text(result) + "\n")


def _cell(value: Any) -> Any:
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else plain(value)


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Give numbers as numbers: text that starts with a minus sign gets an apostrophe."""
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in (columns, *rows))
    write_text(path, text.getvalue())
