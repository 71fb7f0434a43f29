"""Reading text as people save it, and writing files that are never left half-written."""

import codecs
import errno
import io
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from vmi_gym.support.errors import InputError

PathLike = str | os.PathLike[str]

_written: ContextVar[list[PathLike] | None] = ContextVar("written", default=None)

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def expanded(path: PathLike) -> Path:
    """A path with `~` filled in. A name such as `~draft.toml`, which is nobody's home, stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_bytes(path: PathLike, most: int) -> bytes:
    """A file's content, refused if it is longer than `most` bytes."""
    try:
        with expanded(path).open("rb") as file:
            too_long = os.fstat(file.fileno()).st_size > most
            # A pipe has no size, so the reading is capped too. One read of `most` would reserve it all.
            content = io.BytesIO()
            while not too_long and (piece := file.read(2**20)):
                content.write(piece)
                too_long = content.tell() > most
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({reason}): check the path") from None
    if too_long:
        raise InputError(f"the file is over the limit of {most / 2**20:g} MiB: give a smaller one")
    return content.getvalue()


def marked_encoding(content: bytes) -> str | None:
    """The encoding that the first bytes show: by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:256:2], content[1:256:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def read_text(path: PathLike, most: int) -> str:
    """A Unicode file's text, with every kind of line end turned into a line feed."""
    content = read_bytes(path, most)
    encoding = marked_encoding(content) or "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} has the byte 0x{error.object[error.start]:02x}, which is not {encoding.upper()} "
            "text: save the file as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def try_writing(folder: PathLike, size: int = 0) -> None:
    """Make and remove a file of `size` bytes in `folder`, or raise `OSError`.

    `tempfile` will not do: on Windows it takes "access denied" for a name in use, and retries for hours.
    """
    probe = Path(folder, f".{uuid.uuid4().hex}")
    try:
        with probe.open("xb") as file:
            for written in range(0, size, 2**20):
                file.write(bytes(min(size - written, 2**20)))
    finally:
        with suppress(OSError):
            probe.unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that takes the place of `path` once it is written whole."""
    target = expanded(path)
    # A device or a pipe, such as /dev/null, must stay what it is.
    special = target.exists() and not (target.is_file() or target.is_dir())
    try:
        with (_copied_into if special else _renamed_to)(target) as scratch:
            yield scratch
    except OSError as error:
        # The scratch name would mean nothing to the user.
        raise OSError(error.errno or errno.EIO, error.strerror or str(error), os.fspath(path)) from None
    if (paths := _written.get()) is not None:
        paths.append(path)


@contextmanager
def listing_writes(paths: list[PathLike]) -> Iterator[None]:
    """Add to `paths` each file that is written whole within the block."""
    token = _written.set(paths)
    try:
        yield
    finally:
        _written.reset(token)


@contextmanager
def _renamed_to(path: Path) -> Iterator[Path]:
    target = path.resolve()
    if target.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    # Renaming would pass over a file that its owner has made read-only.
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def _copied_into(target: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, target.name)
        yield scratch
        with scratch.open("rb") as source, target.open("wb") as sink:
            shutil.copyfileobj(source, sink)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
