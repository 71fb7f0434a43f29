"""Checks that come before the work: whether a file can be written, and whether one that is there may go.

A command may replace its own earlier output, and anything else only when told to overwrite. What a file is
comes from its first bytes, not from its name, since the mistake to catch is a wrong name.
"""

import csv
import errno
import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path

from vmi_gym.support import checks
from vmi_gym.support.errors import InputError, located
from vmi_gym.support.files import PathLike, expanded, marked_encoding, try_writing

PICTURE_ENDINGS = (".png", ".svg", ".pdf")

_SAMPLE_BYTES, _TRIAL_BYTES = 2**20, 2**24
# What each kind is called, and what its content matches. The first match decides.
_KINDS = {
    "solution": ("a saved solution", r'(?s)\A.{8}\{.*?"vmi-gym solution"'),
    "network": ("a generalist's network", r'(?s)\A.{8}\{.*?"vmi-gym generalist"'),
    "picture": ("a picture", r"(?s)\A(.PNG\r\n|%PDF.*Matplotlib|\s*(<[?!][^>]*>\s*)*<svg)"),
    "page": ("a web page", r"(?i)\A\s*(<!doctype html|<html)"),
    "agent": ("a saved agent", r'\A\s*\{\s*"kind":\s*"vmi-gym agent"'),
    "json": ("a JSON file", r'\A\s*\{\s*"'),
    "route": ("a route", r"(?m)^[ \t]*(truck[ \t]*=|\[\[customers\]\])"),
    "csv": ("a table", r"\A[^\n\0]*[,;\t][^\n\0]*(\n|\Z)"),
}


def require_writable(path: PathLike, size: int = 0) -> None:
    """Fail now, and not after the work, if a file of about `size` bytes could not be written at `path`."""
    target = expanded(path)
    if target.is_dir():
        raise OSError(errno.EISDIR, "this is a folder: give the name of a file", os.fspath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "this file is read-only: give another name", os.fspath(path))
    if target.exists() and not target.is_file():
        return
    resolved = Path(os.path.realpath(target))
    nearest = next((each for each in resolved.parents if os.path.lexists(each)), resolved.parent)
    try:
        # A full disk still takes an empty file, and the free space does not show a quota.
        try_writing(nearest, min(max(size, 4096), _TRIAL_BYTES))
        if size > _TRIAL_BYTES and (free := shutil.disk_usage(nearest).free) < size:
            raise OSError(errno.ENOSPC, f"{size / 1e6:,.0f} MB are needed, and {free / 1e6:,.0f} MB are free")
    except OSError as error:
        reason = f"{nearest} takes no files ({error.strerror}): give another place"
        raise OSError(error.errno, reason, os.fspath(path)) from None


def require_replaceable(
    path: PathLike, kind: str, overwrite: bool, *, having: Collection[str] = (), size: int = 0
) -> None:
    """Fail now if `path` cannot be written, or if writing it would destroy a file of another kind.

    Args:
        path: The file that is about to be written.
        kind: What it will hold: "route", "solution", "agent", "network", "picture", "csv", "json" or "page".
        overwrite: Whether the user has allowed any file to be replaced.
        having: What tells our own file from the user's of the same kind: columns of a CSV file, keys of a
            JSON file, or words of a page. A sales export is a CSV file too, so those three kinds need it.
        size: Roughly how many bytes will be written.
    """
    if kind == "picture":
        picture_format(path)
    require_writable(path, size)
    if not overwrite and (found := _in_the_way(path, kind, having)):
        raise InputError(
            f"{path} is {found}, and would be lost: give another name, or --overwrite to replace it"
        )


def remove_own(path: PathLike, kind: str, *, having: Collection[str] = ()) -> None:
    """Delete an earlier output that would pass for a new one. A file of another kind stays."""
    if expanded(path).is_file() and not _in_the_way(path, kind, having):
        expanded(path).unlink(missing_ok=True)


def picture_format(path: PathLike) -> str:
    """Return the format that the ending of `path` asks for."""
    with located(path):
        return checks.choice("the file's ending", Path(path).suffix.lower(), PICTURE_ENDINGS)[1:]


def _in_the_way(path: PathLike, kind: str, having: Collection[str]) -> str | None:
    """What is at `path`, in words, unless that is nothing or an earlier output of this kind."""
    assert having or kind not in ("csv", "json", "page"), f"`having` must say which {kind} files are ours"
    wanted, target = _KINDS[kind][0], expanded(path)
    # Devices and pipes are written into, not replaced, and an empty file has nothing to lose.
    if not target.is_file() or target.stat().st_size == 0:
        return None
    try:
        with target.open("rb") as file:
            content = file.read(_SAMPLE_BYTES)
    except OSError:
        return "a file that cannot be read"
    # Latin-1 keeps one character for each byte, which the patterns of binary files count on.
    readings = [content.decode("latin-1"), content.decode(marked_encoding(content) or "utf-8", "replace")]
    for found, (name, pattern) in _KINDS.items():
        if any(re.search(pattern, text) for text in readings):
            if found != kind:
                return f"{name}, not {wanted}"
            return None if _has(readings[1], kind, having) else f"{name} with other contents"
    return f"a file of another kind, not {wanted}"


def _has(text: str, kind: str, having: Collection[str]) -> bool:
    if kind == "csv":
        return set(having) <= set(next(csv.reader(text[:10_000].splitlines()[:1]), []))
    return all((f'"{each}":' if kind == "json" else each) in text for each in having)
