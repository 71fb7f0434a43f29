"""Checks of values. Each returns the value in its plain form, or raises `InputError`."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Mapping, Set
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vmi_gym.support.errors import InputError


class _Quoter(reprlib.Repr):
    def __init__(self) -> None:
        super().__init__()
        self.maxstring = self.maxother = 80
        self.maxlevel = 3

    def repr1(self, x: Any, level: int) -> str:
        if isinstance(x, np.ndarray) and x.size <= 1000:
            x = x.tolist()
        if isinstance(x, numbers.Integral) and abs(int(x)) > 10**30:
            return "a number of over 30 digits"
        return str(x) if isinstance(x, numbers.Real) else super().repr1(x, level)


def shown(value: object) -> str:
    """A value as a message quotes it: short, and without NumPy's type names."""
    return _Quoter().repr(value)


def number(field: str, value: Any, most: float = math.inf, least: float = 0) -> float:
    """A finite number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        fix = "write a number, without quotes" if isinstance(value, str) else "give a number"
        raise InputError(f"{field} is {shown(value)}, which is not a number: {fix}")
    # Comparing a float32 with a limit would overflow.
    value = value.item() if isinstance(value, np.generic) else value
    if value != value:
        raise InputError(f"{field} is NaN (not a number): give a number of {least:g} or more")
    if value in (math.inf, -math.inf):
        raise InputError(f"{field} is {value}, which is infinite: give a finite number")
    if value < least:
        fault = "negative" if value < 0 else "too small"
        raise InputError(f"{field} is {shown(value)}, which is {fault}: give {least:g} or more")
    if not value <= min(most, 1e300):
        limit = f"{min(most, 1e300):,.15g}"
        raise InputError(f"{field} is {shown(value)}, which is over the limit: give {limit} or less")
    return float(value) + 0.0  # The sum turns -0.0 into 0.0.


def whole(field: str, value: Any, most: float = math.inf, least: int = 0) -> int:
    """A whole number from `least` to `most`. 6.0 counts as 6."""
    if not number(field, value, most, least).is_integer():
        low = math.floor(value)
        raise InputError(f"{field} is {value}, which is not a whole number: give {low} or {low + 1}")
    return int(value)


def whole_array(field: str, values: ArrayLike) -> NDArray[np.int64]:
    """Whole numbers as an integer array. Floats such as 2.0, which networks and buffers give, count."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind in "iub" or (
        array.dtype.kind == "f" and (np.abs(array) < 2.0**62).all() and (array == np.rint(array)).all()
    ):
        return array.astype(np.int64, copy=False)
    raise InputError(f"{field} is {shown(values)}: give whole numbers")


def one_whole(field: str, value: Any) -> int:
    """One whole number of any sign, which may come in an array or as a float, as an action does."""
    array = whole_array(field, value)
    if array.size != 1:
        raise InputError(f"{field} is {shown(value)}: give one whole number") from None
    return array.item()


def flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} is {shown(value)}: give true or false, without quotes")
    return bool(value)


def items(field: str, value: Any, most: int) -> tuple[Any, ...]:
    """A list of 1 to `most` items."""
    # A set has no order and drops repeats, and both matter to customers and to demands.
    if isinstance(value, str | bytes | Mapping | Set) or not np.iterable(value):
        raise InputError(f"{field} is {shown(value)}, which is not a list: give a list")
    found = tuple(item for _, item in zip(range(most + 1), value, strict=False))
    if not found:
        raise InputError(f"{field} is empty: give at least one")
    if len(found) > most:
        raise InputError(f"{field} is over the limit of {most:,} entries: give fewer")
    return found


def suggestion(word: object, options: Collection[str]) -> str:
    """The option nearest to a misspelt word, and all the options."""
    listed = f"Choose from: {', '.join(options)}"
    near = difflib.get_close_matches(word[:80].strip().lower(), options, n=1) if isinstance(word, str) else []
    return f"Did you mean {near[0]!r}? {listed}" if near else listed


def choice(field: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{field} is {shown(value)}, which is not known. {suggestion(value, options)}")
    return value


def keys(table: Any, required: Collection[str], optional: Collection[str] = ()) -> Mapping[str, Any]:
    """A mapping that has every required key and no unknown one."""
    if not isinstance(table, Mapping):
        raise InputError(f"found {shown(table)}, but expected a table of {', '.join(required or optional)}")
    known = [*required, *optional]
    for key in table:
        if key not in known:
            raise InputError(f"the key {shown(key)} is not known. {suggestion(key, known)}")
    for key in required:
        if key not in table:
            raise InputError(f"{key} is missing: add it, as in `{key} = ...`")
    return table


def format_version(value: Any, newest: int) -> int:
    """The `format` of a stored file, which this release must be able to read."""
    if value is None:
        raise InputError(f"format is missing: a file of this kind starts with `format = {newest}`")
    version = whole("format", value, least=1)
    if version > newest:
        raise InputError(
            f"format is {version}, but this release reads formats up to {newest}: upgrade vmi-gym to open it"
        )
    return version
