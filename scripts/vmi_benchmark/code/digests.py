"""Digests of modules and packages by their top-level names, which mean the same on every machine."""

import functools
import hashlib
import importlib.util
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from vmi_gym import InputError


def _folder_of(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


PROJECT = {name: _folder_of(name) for name in ("vmi_gym", "vmi_baselines", "vmi_agents", "vmi_benchmark")}
# No result of our own methods depends on these parts, so each has a digest apart from its package's.
SIDE_PARTS = (
    *("vmi_gym.sales", "vmi_gym.render"),
    *("vmi_baselines.analysis", "vmi_baselines.fairness", "vmi_baselines.paper", "vmi_baselines.replay"),
)
# A string, a comment, or the blanks before a line end. `tokenize` would add a second to each process's start.
_PIECES = re.compile(
    rb"""(?sx)
    (?P<string> \"\"\" (?:\\.|.)*? \"\"\" | ''' (?:\\.|.)*? '''
        | " (?:\\.|[^"\n])*? " | ' (?:\\.|[^'\n])*? ' )
    | \s*+ \# (?P<comment> [^\n]* )
    | \s+ (?=\n)
    """
)


def locations(name: str) -> list[Path]:
    """The file or the folders that a first `import name` would read now."""
    package, _, part = name.partition(".")
    if package in PROJECT:
        return [PROJECT[package] / part]
    # `importlib.util.find_spec` would answer with a module that is already imported, from wherever that was.
    for finder in sys.meta_path:
        if spec := getattr(finder, "find_spec", lambda *_: None)(name, None):
            places = spec.submodule_search_locations or ([spec.origin] if spec.has_location else [])
            return [Path(place) for place in places]
    return []


def source_files(name: str) -> dict[str, Path]:
    """A module's file or a package's files, by their paths within it. Ours include routes and weights."""
    files: dict[str, Path] = {}
    pattern = "*" if name in (*PROJECT, *SIDE_PARTS) else "*.py"
    for place in locations(name):
        for file in place.rglob(pattern) if place.is_dir() else [place]:
            within = file.relative_to(place.parent)
            # Caches, and the files that editors keep beside a source, change while the code does not.
            passing = any(
                part.startswith((".", "#", "__pycache__")) or part[-1] == "~" for part in within.parts
            )
            if file.is_file() and not passing and ".".join(within.parts[:2]) not in SIDE_PARTS:
                files.setdefault(within.as_posix(), file)
    return files


@functools.lru_cache(maxsize=4096)
def without_comments(source: bytes) -> bytes:
    """Python source without its comments and blank lines."""

    def kept(piece: re.Match[bytes]) -> bytes:
        # Since Python 3.12, what looks like a comment may be the rest of an f-string with quotes in it.
        return piece[0] if piece["string"] or b"}" in (piece["comment"] or b"") else b""

    return _PIECES.sub(kept, source).strip()


def digest_of_files(files: Mapping[str, Path]) -> str:
    """A digest of these names and their files' contents. Line ends, and Python's comments, do not count."""
    total = hashlib.sha256()
    for name, file in sorted(files.items()):
        content = file.read_bytes().replace(b"\r\n", b"\n")
        content = without_comments(content) if file.suffix == ".py" else content
        total.update(name.encode(errors="replace") + hashlib.sha256(content).digest())
    return total.hexdigest()[:16]


def digests(names: Iterable[str]) -> dict[str, str]:
    """The digest of each of these modules and packages that is to be found, as it is on disk now."""
    return {name: digest_of_files(files) for name in sorted(names) if (files := source_files(name))}


# Python keeps what it has imported, so this is the code that this process runs, whatever is on disk later.
_IMPORTED = digests([*PROJECT, *SIDE_PARTS])


def require_unchanged(code: Mapping[str, str]) -> None:
    """Refuse to go on unless this process and this machine's files have the code of these digests."""
    for name, found in digests(code).items():
        if found != code[name]:
            raise InputError(
                f"{locations(name)[0]} is not the code that the benchmark started with. If it was edited "
                "meanwhile, start the benchmark again. On a cluster, give every worker the same code"
            )
        if _IMPORTED.get(name, found) != found:
            raise InputError(
                f"{name} has changed since this process imported it: restart Python, or use worker processes"
            )
