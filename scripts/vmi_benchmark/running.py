"""Getting every run of a plan done: from its file if there is one, or else by a worker."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from vmi_benchmark.cluster import cluster_pool
from vmi_benchmark.pools import fitting_workers, in_pool, in_this_process, local_pool
from vmi_benchmark.run import Finished, Result, Run, Unfinished
from vmi_benchmark.run_files import RunFolder
from vmi_gym import InputError

Note = Callable[[str], Any]

# What a run of the user's method counts for in the share that is done.
_UNKNOWN_SECONDS = 60.0


@dataclass(frozen=True)
class Progress:
    """How far a benchmark has come with the runs that were not stored.

    Attributes:
        ended: The runs that have ended.
        runs: The runs in all.
        share: The share of the estimated work that is done, from 0 to 1.
        under_way: The name of each run in hand, with the share of its training that is done.
        seconds: A rough estimate of the wall-clock time of all runs, without those of your own methods.
        untimed: The runs of your own methods, whose time cannot be told beforehand.
    """

    ended: int
    runs: int
    share: float
    under_way: dict[str, float]
    seconds: float
    untimed: int


def stored_results(runs: Sequence[Run], folder: RunFolder, note: Note) -> dict[Run, list[Result]]:
    """The runs that are done already. Tells `note` why any earlier run cannot be used."""
    stored, outdated = {}, []
    for run in runs:
        try:
            results = folder.read(run)
        except InputError as error:
            note(f"Warning: {error}. The run is done again.")
            continue
        if results is not None:
            stored[run] = results
        elif changed := folder.changed_settings(run):
            outdated.append(changed)
    if stored:
        note(f"Using {len(stored)} of {len(runs)} runs from before. --fresh does them all again.")
    if outdated:
        changes = ", ".join(sorted(set.union(*outdated)))
        note(f"Doing {len(outdated)} of {len(runs)} runs again, for a change in: {changes}. Old files stay.")
    return stored


def execute(
    runs: Sequence[Run],
    folder: RunFolder | None,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[Progress], Any],
    note: Note,
) -> dict[Run, list[Result] | Unfinished]:
    """Do these runs, and store each in `folder` as it ends."""
    ended: dict[Run, list[Result] | Unfinished] = {}
    if not runs:
        return ended
    count = min(fitting_workers(runs) if workers is None else workers, len(runs))
    tally = _Tally(runs, max(count, 1), progress)
    if scheduler is not None:
        outcomes = in_pool(runs, functools.partial(cluster_pool, scheduler, note), tally.advance)
    elif count:
        outcomes = in_pool(runs, functools.partial(local_pool, count), tally.advance)
    else:
        outcomes = in_this_process(runs, tally.advance)
    tally.tell()
    with contextlib.closing(outcomes):
        for run, outcome in outcomes:
            if isinstance(outcome, Finished):
                ended[run] = outcome.results if folder is None else folder.write(run, outcome)
            else:
                ended[run] = outcome
                if outcome.status == "failed":
                    where = "" if folder is None else f" (see {folder.write_failure(run, outcome)})"
                    note(f"{run} failed: {outcome.reason}{where}")
            tally.end(run)
    return ended


class _Tally:
    """Keeps count of the work that is done, and tells of each change."""

    def __init__(self, runs: Sequence[Run], at_once: int, progress: Callable[[Progress], Any]) -> None:
        estimates = {run: run.expected_seconds() for run in runs}
        timed = [seconds for seconds in estimates.values() if seconds is not None]
        self._seconds, self._untimed = max([sum(timed) / at_once, *timed]), len(runs) - len(timed)
        self._weights = {run: _UNKNOWN_SECONDS if each is None else each for run, each in estimates.items()}
        self._total, self._done, self._ended = sum(self._weights.values()), 0.0, 0
        self._under_way: dict[Run, float] = {}
        self._progress = progress

    def advance(self, run: Run, fraction: float) -> None:
        self._under_way[run] = min(fraction, 1.0)
        self.tell()

    def end(self, run: Run) -> None:
        del self._under_way[run]
        self._done, self._ended = self._done + self._weights[run], self._ended + 1
        self.tell()

    def tell(self) -> None:
        done = self._done + sum(self._weights[run] * fraction for run, fraction in self._under_way.items())
        named = {str(run): fraction for run, fraction in self._under_way.items()}
        share = min(done / self._total, 1.0)
        self._progress(Progress(self._ended, len(self._weights), share, named, self._seconds, self._untimed))
