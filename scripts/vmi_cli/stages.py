"""Shows the stages of a library call that takes `progress` and `announce`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vmi_cli.terminal import announce, progress_bar


@contextmanager
def stages(label: str, quicker: str) -> Iterator[dict[str, Any]]:
    """Yield those two keyword arguments. A long stage is announced together with what is `quicker`."""
    with progress_bar(label) as update:
        yield {"progress": update, "announce": lambda doing, seconds: announce(doing, seconds, quicker)}
