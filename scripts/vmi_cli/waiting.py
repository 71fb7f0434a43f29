"""Shows the library's long work while a command waits for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vmi_cli.terminal import announce, progress_bar


@contextmanager
def waiting(quicker: str | None = None, **by_verb: str | None) -> Iterator[Callable[[str], None]]:
    """Announce each long job within the block, and show its progress.

    Args:
        quicker: What would be quicker, as in "--simulate is quicker".
        by_verb: The same for the jobs that start with one word, such as `simulating`.

    Yields:
        A function that shows a text beside the bar.
    """
    from vmi_baselines.effort import reporting

    with progress_bar("Working") as update:

        def begin(doing: str, seconds: float) -> None:
            announce(doing, seconds, by_verb.get(doing.partition(" ")[0].lower(), quicker))
            update(doing=doing)

        with reporting(update, begin):
            yield lambda text: update(text=text)
