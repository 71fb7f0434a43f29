"""A disk cache for Numba kernels that notices a change to anything that a kernel is built from.

Numba's own cache watches only the kernel's file. It therefore serves stale machine code after a callee or a
constant in another file has changed, as happens when pip upgrades the package and leaves the cache behind.
Numba has no public way to add to its key, so this extends its cache class. If a name that this needs has
gone, importing it raises `ImportError` or `AttributeError`, or `keep_on_disk` does.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile

from vmi_gym.support.files import try_writing


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give the `compiled` form of `function` a disk cache, if there is a folder to write to."""
    # Numba raises this where no folder is writable.
    with suppress(RuntimeError):
        cache = KernelCache(function)
        # Setting or overriding a name that Numba no longer reads would fail silently, and serve stale code.
        attrgetter("_cache")(compiled)
        attrgetter("load_overload", "save_overload")(FunctionCache)
        attrgetter("_cache_file", "_cache_path", "_index_key", "_impl.filename_base")(cache)
        compiled._cache = cache


class _CheckedFolder:
    """Replaces Numba's check of a cache folder, which uses `tempfile`."""

    def ensure_cache_path(self: Any) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)
        try_writing(self.get_cache_path())


class _Storage(CompileResultCacheImpl):
    _locator_classes: Any = [  # noqa: RUF012
        type(locator.__name__, (_CheckedFolder, locator), {})
        for locator in CompileResultCacheImpl._locator_classes
    ]


class KernelCache(FunctionCache):
    """Stores each compiled form under a name made from its sources, so that a stale one is never found."""

    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Now, and not when first compiling: by then the files may be newer than the code in memory.
        self._sources = _digest(*_ingredients(sys.modules[function.__module__], set()))

    def _open(self, signature: Any, codegen: Any) -> None:
        # With one index for each form, two processes that compile at once cannot mix up their entries.
        form = _digest(repr(self._index_key(signature, codegen)).encode())
        name = f"{self._impl.filename_base}-{self._sources}-{form}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, self._sources)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._open(sig, target_context.codegen())
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        self._open(sig, data.codegen)
        # A full disk costs only the time to compile again.
        with suppress(OSError):
            super().save_overload(sig, data)
            for file in Path(self._cache_path).glob(f"{self._impl.filename_base.split('-')[0]}-*.nb[ic]"):
                if self._sources not in file.name:
                    file.unlink()


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]


def _ingredients(thing: Any, seen: set[ModuleType]) -> Iterator[bytes]:
    """A constant's value, or the source and the constants of a module of ours and of those that it calls."""
    if isinstance(thing, ModuleType):
        if thing.__name__.startswith("vmi_") and thing.__file__ and thing not in seen:
            seen.add(thing)
            yield Path(thing.__file__).read_bytes()
            for name, value in list(vars(thing).items()):
                # Which submodules a package holds depends on what has been imported so far.
                submodule = isinstance(value, ModuleType) and value.__name__ == f"{thing.__name__}.{name}"
                if not name.startswith("__") and not submodule:
                    yield from _ingredients(value, seen)
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _ingredients(item, seen)
    elif isinstance(thing, int | float | str | np.generic | np.dtype):
        yield repr(thing).encode()
    elif isinstance(thing, np.ndarray):
        yield thing.tobytes()
    elif callable(thing) and not isinstance(thing, type):
        yield from _ingredients(sys.modules.get(getattr(thing, "__module__", "")), seen)
