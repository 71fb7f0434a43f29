"""Finding a customer by a name as a person types it."""

import unicodedata
from collections.abc import Sequence


def matching_names(typed: str, names: Sequence[str]) -> list[int]:
    """Find the names that `typed` may stand for. It is a unique part of a name if there is just one.

    Args:
        typed: A name, or any part of one.
        names: The names to choose from.

    Returns:
        The places in `names` of those spelt exactly so. Failing that, of those that differ only in letter
        case and spacing, and failing that, of those that hold it as a part.
    """
    wanted, known = _folded(typed), list(map(_folded, names))
    return (
        [place for place, name in enumerate(names) if name == typed]
        or [place for place, name in enumerate(known) if name == wanted]
        or [place for place, name in enumerate(known) if wanted and wanted in name]
    )


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
