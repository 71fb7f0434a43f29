"""How every Numba kernel in the project is compiled.

Some speed comes from parts of Numba that it does not promise to keep. Where one of those has gone, a slower
way that gives the same results is taken, with one warning.
"""

import pkgutil
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

# False under `NUMBA_DISABLE_JIT=1`.
COMPILING = is_jitted(numba.njit(lambda: None))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile as serial code that releases the GIL, cached on disk where a folder is writable.

    Numba's own threading layers are never used: OpenMP kills a child forked afterwards and changes
    torch's thread count, and `workqueue` aborts on concurrent calls.

    With `NUMBA_DISABLE_JIT=1` it runs as plain Python, in which whole numbers also wrap round silently.
    """
    if not COMPILING:
        return np.errstate(all="ignore")(function)
    # No kernel is passed as a value to another, which is all that the C wrapper is compiled for.
    options = _private_options("compiling takes longer", no_cfunc_wrapper=True)
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        from vmi_gym.support.kernel_cache import keep_on_disk

        keep_on_disk(compiled, function)
    except (ImportError, AttributeError):
        _warn_once("every process compiles its kernels anew")
    return compiled


def inlined(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, compiled into each caller so that a call costs nothing."""
    return numba.njit(inline="always", error_model="numpy")(function)


def uncounted(function: Callable[..., Any]) -> Any:
    """A piece of a kernel that allocates and returns no array, and so need not count references."""
    options = _private_options("some policies are slower", _nrt=False, forceinline=True)
    return numba.njit(error_model="numpy", **options)(function)


def records(**fields: str) -> np.dtype[Any]:
    """The type of a table whose rows have `fields` as attributes, in compiled and in plain code."""
    return np.dtype((np.record, list(fields.items())))


def specialised(compiled: Any, *examples: Any) -> Callable[..., Any]:
    """A kernel for arguments of exactly the types of `examples`, which no call then has to work out."""
    if COMPILING:
        typed = hasattr(compiled, "compile") and compiled.compile(tuple(map(numba.typeof, examples)))
        if callable(typed):
            return typed
        _warn_once("a single environment is slower")
    return compiled


def numba_has(*names: str, otherwise: str) -> bool:
    """Whether Numba has these private parts, each as "module:attribute". If not, warn of `otherwise`."""
    try:
        for name in names:
            pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        _warn_once(otherwise)
        return False
    return True


def _private_options(otherwise: str, **options: bool) -> Any:
    """All of these options or none, since Numba refuses one that it does not know."""
    names = (f"numba.core.cpu:CPUTargetOptions.{name}" for name in options)
    return options if numba_has(*names, otherwise=otherwise) else {}


@cache
def _warn_once(consequence: str) -> None:
    warnings.warn(
        f"Numba {numba.__version__} lacks a part that vmi-gym uses for speed, so {consequence}. "
        "The results are the same. A newer vmi-gym or an older Numba may be faster",
        stacklevel=2,
    )
