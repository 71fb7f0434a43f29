"""How every Numba kernel in the project is compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
import numpy as np

from vmi_gym.support.kernel_cache import KernelCache


def kernel(function: Callable[..., Any]) -> Any:
    """Compile as serial code that releases the GIL, cached on disk where a folder is writable.

    Numba's own threading layers are never used: OpenMP kills a child forked afterwards and changes
    torch's thread count, and `workqueue` aborts on concurrent calls.

    With `NUMBA_DISABLE_JIT=1` it runs as plain Python, in which whole numbers also wrap round silently.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)
    # No kernel is passed as a value to another, which is all that the C wrapper is compiled for.
    options: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    # Numba raises this where no folder is writable.
    with suppress(RuntimeError):
        compiled._cache = KernelCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, compiled into each caller so that a call costs nothing."""
    return numba.njit(inline="always", error_model="numpy")(function)


def records(**fields: str) -> np.dtype[Any]:
    """The type of a table whose rows have `fields` as attributes, in compiled and in plain code."""
    return np.dtype((np.record, list(fields.items())))


def bound(compiled: Any, *arguments: Any) -> Callable[[], Any]:
    """A kernel with fixed arguments, whose types are worked out once and not at each call."""
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        compiled = compiled.compile(tuple(numba.typeof(argument) for argument in arguments))
    return partial(compiled, *arguments)
