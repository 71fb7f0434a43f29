"""The errors that the project raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A route, file or argument is wrong. The message names the field, the value and the fix."""


class TooLargeError(InputError):
    """The input is valid, but the work that it asks for does not fit in memory."""


class MissingExtraError(ImportError):
    """An optional part of the project is not installed. `extra` is its name."""

    extra: str | None = None

    @classmethod
    def of(cls, extra: str, cause: ImportError) -> "MissingExtraError":
        """Return the error that says how to install `extra`, whose import failed with `cause`."""
        error = cls(
            f"this needs the [{extra}] extra, and {cause.name or cause} is not installed. "
            f'In a clone of vmi-gym, run: pip install ".[{extra}]"'
        )
        error.extra = extra
        return error


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a customer, a field) in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
