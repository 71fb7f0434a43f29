"""Finished runs on disk, one JSON file each, from which a stopped benchmark goes on.

A file's name ends in a digest of the run's settings. So a run with other settings gets another file: it is
neither mistaken for the earlier one, nor written over it.
"""

import dataclasses
import hashlib
import json
import re
from pathlib import Path
from typing import Any

from vmi_benchmark.run import Finished, Result, Run, Unfinished
from vmi_gym import InputError
from vmi_gym.support import checks
from vmi_gym.support.errors import located
from vmi_gym.support.exports import json_text, write_json
from vmi_gym.support.files import read_text, replacing, write_text

FORMAT = 3

_MOST_BYTES = 256 * 2**20


def slug(name: str) -> str:
    """The last part of a name or path, in characters that every file system takes."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", Path(name).name.removesuffix(".toml")).strip("-")[:40] or "unnamed"


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


def _label(run: Run) -> str:
    return f"{slug(run.route_name)}.{slug(run.method.name)}" + (
        "" if run.seed is None else f".seed{run.seed}"
    )


def read_run_file(path: Path) -> tuple[dict[str, Any], list[Result]]:
    """The settings and the results."""
    with located(path):
        try:
            stored = json.loads(read_text(path, _MOST_BYTES))
        except (json.JSONDecodeError, RecursionError):
            raise InputError("this is not JSON, or it is cut short") from None
        version = checks.format_version(stored.get("format"), FORMAT) if isinstance(stored, dict) else FORMAT
        # Before format 3, a run had one result.
        key = "results" if version >= 3 else "result"
        checks.keys(stored, ("format", "settings", key, "checksum"))
        if stored["checksum"] != _digest([stored["settings"], stored[key]]):
            raise InputError("its content does not match its checksum, so it was edited or damaged")
        results = stored[key] if version >= 3 else [stored[key]]
        return stored["settings"], [
            Result(**(_from_format_1(each) if version == 1 else each)) for each in results
        ]


def _from_format_1(result: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew no depot, and simulated only where it gave a gap to the price bound."""
    simulated = result["interval"] is not None
    return result | {
        "gap_is_upper_limit": simulated,
        "method": "simulated" if simulated else "exact",
        "bound_method": "price" if simulated else None,
        "depot_holding": 0.0,
        "ordering": 0.0,
    }


class RunFolder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def path(self, run: Run) -> Path:
        return self._folder / "runs" / f"{_label(run)}.{_digest(run.settings)}.json"

    def agent_folder(self, run: Run) -> Path:
        return self._folder / "agents" / self.path(run).stem

    def failure_path(self, run: Run) -> Path:
        return self._folder / "failures" / f"{self.path(run).stem}.txt"

    def read(self, run: Run) -> list[Result] | None:
        """The results of this very run, or `None`. A file that cannot be trusted raises `InputError`."""
        if not self.path(run).exists():
            return None
        settings, results = read_run_file(self.path(run))
        if settings != run.settings:
            raise InputError(f"{self.path(run)}: it holds another run than its name says")
        return results

    def changed_settings(self, run: Run) -> set[str]:
        """The names of the settings in which this run differs from the nearest earlier one of its kind."""
        differences = []
        for path in self.path(run).parent.glob(f"{_label(run)}.{'?' * 12}.json"):
            try:
                settings, _ = read_run_file(path)
            except InputError:
                continue
            differences.append({key for key, value in run.settings.items() if settings.get(key) != value})
        return min(differences, key=len, default=set())

    def write(self, run: Run, finished: Finished) -> list[Result]:
        """Store the run, and return its results as a later read gives them."""
        for name, content in finished.agent_files.items():
            with replacing(self.agent_folder(run) / name) as scratch:
                scratch.write_bytes(content)
        results = [json.loads(json_text(dataclasses.asdict(result))) for result in finished.results]
        checksum = _digest([run.settings, results])
        # This file is what marks the run as done, so it comes last.
        write_json(
            self.path(run),
            {"format": FORMAT, "settings": run.settings, "results": results, "checksum": checksum},
        )
        self.failure_path(run).unlink(missing_ok=True)
        return [Result(**result) for result in results]

    def write_failure(self, run: Run, failure: Unfinished) -> Path:
        text = f"{run}: {failure.reason}\n\n{failure.traceback}"
        write_text(self.failure_path(run), text.encode(errors="backslashreplace").decode())
        return self.failure_path(run)
