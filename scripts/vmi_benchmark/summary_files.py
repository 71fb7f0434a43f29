"""The files that sum a benchmark up: `results.json`, `results.csv` and `runs.csv`."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock

from vmi_gym import InputError
from vmi_gym.support.exports import write_csv, write_json
from vmi_gym.support.outputs import require_replaceable

# Each file's kind, and the keys or columns that tell it from a user's file of the same name.
_FILES = {
    "results.json": ("json", ("format", "suite", "rows")),
    "results.csv": ("csv", ("route", "policy", "model_based", "gap_sd")),
    "runs.csv": ("csv", ("route", "policy", "seed", "gap_is_upper_limit")),
}


class SummaryFiles:
    """The summary of one benchmark. Making this checks, before any run, that it can be written.

    It replaces the summary that the folder held when the benchmark began. If another benchmark has written
    its own since, that one stays, and this one becomes `results-2.json` and so on.
    """

    def __init__(self, folder: Path, overwrite: bool) -> None:
        self._folder, self._overwrite = folder, overwrite
        self._at_start = {path: _stamp(path) for path in folder.glob("results*.json")}
        self._require_replaceable("")

    def write(self, record: Mapping[str, Any]) -> list[Path]:
        """Write the three files, and return their paths."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self._folder / "runs" / ".lock"):
            endings = (f"-{number}" * (number > 1) for number in itertools.count(1))
            paths = self._paths(next(filter(self._is_free, endings)))
            write_json(paths[0], record)
            _write_table(paths[1], record["rows"])
            _write_table(paths[2], record["runs"])
        return paths

    def _paths(self, ending: str) -> list[Path]:
        return [self._folder / name.replace(".", f"{ending}.") for name in _FILES]

    def _require_replaceable(self, ending: str) -> None:
        for path, (kind, having) in zip(self._paths(ending), _FILES.values(), strict=True):
            # A benchmark in which no run finished leaves tables that hold only a line end.
            if not (path.is_file() and path.stat().st_size <= 2 and not path.read_bytes().strip()):
                require_replaceable(path, kind, self._overwrite, having=having)

    def _is_free(self, ending: str) -> bool:
        record = self._paths(ending)[0]
        try:
            self._require_replaceable(ending)
        except InputError:
            return False
        return not record.exists() or _stamp(record) == self._at_start.get(record)


def _stamp(path: Path) -> tuple[int, int]:
    """A file is written under another name and then renamed, so each writing changes one of these."""
    status = path.lstat()
    return status.st_ino, status.st_mtime_ns


def _write_table(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """A record's `rows` or `runs` as CSV, with a column for each end of an interval and each stop."""
    flat = [dict(_cells(record)) for record in records]
    columns = list(dict.fromkeys(column for cells in flat for column in cells))
    # A later route may have more stops, and its fill rates belong with the others.
    columns.sort(key=lambda column: column in ("told", "notes"))
    write_csv(path, columns, ([cells.get(column) for column in columns] for cells in flat))


def _cells(record: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if key.endswith("interval"):
            yield from zip((f"{key}_low", f"{key}_high"), value or (None, None), strict=True)
        elif key == "fill_rates":
            yield from ((f"fill_rate_{stop}", rate) for stop, rate in enumerate(value))
        elif key == "notes":
            yield key, " | ".join(value)
        elif key not in ("curve", "route_gaps", "route_seconds"):
            yield key, value
