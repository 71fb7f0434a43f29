"""What a benchmark says while it runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vmi_benchmark import Progress
from vmi_cli.terminal import NOTICEABLE_SECONDS, announce, note, progress_bar


@contextmanager
def watching(trains: bool) -> Iterator[Callable[[Progress], None]]:
    """Yield the `progress` of `run_benchmark`. It announces long work, and names the runs in hand."""
    started: set[str] = set()

    with progress_bar("Benchmark") as update:

        def show(progress: Progress) -> None:
            if not progress.ended and not progress.under_way:
                _announce(progress, trains)
            # A log has no bar, so each run gets a line there.
            logged = not sys.stderr.isatty() and (progress.untimed or progress.seconds > NOTICEABLE_SECONDS)
            for run in [run for run in progress.under_way if run not in started]:
                started.add(run)
                if logged:
                    note(f"Run {len(started)} of {progress.runs}: {run}")
            in_hand = [run + f": {done:.0%}" * (done > 0) for run, done in progress.under_way.items()]
            update(
                progress.share, 1.0, "; ".join([f"{progress.ended} of {progress.runs} runs", *in_hand[:1]])
            )

        yield show


def _announce(progress: Progress, trains: bool) -> None:
    timed = progress.runs - progress.untimed
    quicker = "--no-train is quicker" if trains else "--baseline NAME, for one baseline only, is quicker"
    announce(f"Doing {timed:,} built-in run{'s' * (timed != 1)}", progress.seconds, quicker)
    if progress.untimed:
        note(f"Runs of your own methods, whose time cannot be told beforehand: {progress.untimed:,}.")
