"""Everything that is printed. Results go to standard output; notes and progress go to standard error.

Nothing is read as markup, so a customer's name appears as it was typed.
"""

import functools
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TextIO

from vmi_cli.characters import printable
from vmi_cli.pace import Pace
from vmi_cli.typesetting import Table, wrapped

# Work that is expected to take longer than this is announced.
NOTICEABLE_SECONDS = 10
# The lines that a small terminal shows above the prompt.
_SCREEN = 22

# Sentences that hold for all that the running command shows, each with its JSON keys.
_qualifications: dict[str, Mapping[str, Any]] = {}


class Answer(str):
    """The line that the user asked for. `report` says it again at the end if it would have scrolled away."""


def qualify(sentence: str, **keys: Any) -> None:
    """Put `sentence` on the running command's report, pictures and errors, and `keys` in its JSON."""
    _qualifications[sentence] = keys


def qualifications() -> list[str]:
    return list(_qualifications)


def forget_qualifications() -> None:
    _qualifications.clear()


def _width(stream: TextIO) -> int:
    """A file or a pipe has no width to fit."""
    if not stream.isatty():
        return sys.maxsize
    columns = os.environ.get("COLUMNS", "")
    with suppress(OSError, ValueError):
        return (
            (int(columns) if columns.isdecimal() else 0)
            or os.get_terminal_size(stream.fileno()).columns
            or 80
        )
    return 80


def _lines(part: Any, stream: TextIO) -> list[str]:
    width, encoding = _width(stream), getattr(stream, "encoding", None) or "utf-8"
    if isinstance(part, Table):
        return list(part.lines(width, encoding))
    return wrapped(printable(str(part), encoding), width)


def report(as_json: bool, result: Mapping[str, Any], *parts: Any) -> None:
    """Print `result` as one JSON object, or else `parts`: lines of text and tables."""
    if as_json:
        from vmi_gym.support.exports import json_text

        for sentence, keys in _qualifications.items():
            note(sentence)
            result = {**result, **keys}
        print(json_text(result))
        return
    parts = (*map(Answer, _qualifications), *parts)
    blocks = [_lines(part, sys.stdout) for part in parts]
    answers = [place for place, part in enumerate(parts) if isinstance(part, Answer)]
    if answers and sum(map(len, blocks[answers[0] :])) > _SCREEN:
        last = len(parts)
        # Answers that already end the report stay there, after those that are said again.
        while last - 1 in answers:
            last -= 1
        blocks[last:last] = [blocks[place] for place in answers if place < last]
    for block in blocks:
        print(*block, sep="\n")
    sys.stdout.flush()


def show(*lines: str) -> None:
    """Print a first part of the result, ahead of the `report`."""
    print(*(part for line in lines for part in _lines(line, sys.stdout)), sep="\n", flush=True)


def note(text: str) -> None:
    print(*_lines(text, sys.stderr), sep="\n", file=sys.stderr, flush=True)


def announce(doing: str, seconds: float, quicker: str | None = None) -> None:
    """Say what is about to take long, roughly how long, and what is quicker. Short work passes in silence.

    Args:
        doing: The work, as in "Solving 784 million states".
        seconds: Its estimated time. Infinity stands for work that will be refused, and is not announced.
        quicker: The rest of a sentence, as in "--simulate is quicker".
    """
    if NOTICEABLE_SECONDS < seconds < math.inf:
        note(
            f"{doing} will take about {duration(seconds)}" + (f"; {quicker.rstrip('.')}." if quicker else ".")
        )


def duration(seconds: float) -> str:
    """An estimate in words, no more precise than an estimate is."""
    for unit, size, least in (("days", 86_400, 2), ("hours", 3600, 1.5), ("minutes", 60, 1.5)):
        if seconds >= least * size:
            return f"{_roughly(seconds / size):,} {unit}"
    return f"{max(2, _roughly(seconds))} seconds"


def _roughly(count: float) -> int:
    return round(count) if count < 10 else 5 * round(count / 5)


def table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1, caption: str = ""
) -> Table:
    """A table whose first `text_columns` are set left, and whose others, the figures, are set right."""
    return Table(list(columns), [list(map(str, row)) for row in rows], text_columns, caption)


def percent(fraction: float | None, digits: int = 2) -> str:
    """A gap or a rate, or a dash where there is none."""
    return "–" if fraction is None else f"{round(100 * fraction, digits) + 0.0:.{digits}f}%"


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yield `update(done, total, text, doing)`, which keeps what is left out. `doing` begins other work.

    A terminal shows a bar with the time left. A log gets a line with that time now and then.
    """
    pace = Pace(NOTICEABLE_SECONDS)
    with _bar(label) if sys.stderr.isatty() else nullcontext() as draw:

        def update(done: Any = None, total: Any = None, text: str | None = None, doing: str = "") -> None:
            nonlocal label
            fields: dict[str, Any] = {} if text is None else {"text": text}
            if doing:
                label, done = doing, 0
                fields = {"description": doing.partition(" ")[0], "text": "", "left": ""}
                pace.restart()
            if total and (left := pace.seconds_left(done, total)) is not None:
                fields["left"] = f"about {duration(left)} left"
                if not draw and pace.news(left):
                    note(f"{label}: {fields['left']}, at the pace so far.")
            if draw:
                draw(completed=done, total=total, **fields)

        yield update


@contextmanager
def _bar(label: str) -> Iterator[Callable[..., None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        # The bar takes the room that the words leave.
        BarColumn(bar_width=None),
        TaskProgressColumn(),
        TextColumn("{task.fields[left]}", markup=False),
        TextColumn("{task.fields[text]}", markup=False),
    )
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        yield functools.partial(bar.update, bar.add_task(label, total=None, left="", text=""))
