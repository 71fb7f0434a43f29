"""The user's own modules, as opposed to installed libraries: finding them, and importing them anew."""

import ast
import functools
import importlib
import importlib.util
import inspect
import multiprocessing
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from vmi_benchmark.code.digests import PROJECT, digests, locations, source_files

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
# For each of the user's modules that this process has imported for a run: where it lay, and its digest.
_imported: dict[str, tuple[list[Path], str]] = {}


def top_name(module: str) -> str:
    return module.partition(".")[0]


def _is_users_place(name: str, place: Path) -> bool:
    installed = place.is_relative_to(_STANDARD_LIBRARY) or {"site-packages", "dist-packages"} & {*place.parts}
    return not installed and top_name(name) not in (*PROJECT, "vmi_cli")


def is_users(module: str) -> bool:
    """Whether the imported module of this name is the user's. A script or a notebook is."""
    if module == "__main__" or module not in sys.modules:
        return True
    file = inspect.getattr_static(sys.modules[module], "__file__", None)
    return isinstance(file, str) and file.endswith(".py") and _is_users_place(module, Path(file))


def with_imports(names: Iterable[str]) -> set[str]:
    """The user's among these top-level modules, and among all that those import, in functions too."""
    found, seen, waiting = set(), {"__main__", ""}, set(names)
    while waiting := waiting - seen:
        seen.add(name := waiting.pop())
        if any(_is_users_place(name, place) for place in locations(name)):
            found.add(name)
            waiting = waiting.union(
                *(_top_imports(file.read_bytes()) for file in source_files(name).values())
            )
    return found


@functools.lru_cache(maxsize=4096)
def _top_imports(source: bytes) -> frozenset[str]:
    return frozenset(map(top_name, _imports(source)))


def _imports(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=str(module), level=0):
                yield module
            case ast.Call(func=function, args=[ast.Constant(value=str(module)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    yield module


def held_by(module: Any) -> set[str]:
    """The top-level modules whose objects this module holds. They include imports by a computed name."""
    held = (inspect.getmodule(value) for value in vars(module).values() if _is_definition(value))
    return {top_name(each.__name__) for each in held if each is not None}


def _is_definition(value: Any) -> bool:
    return inspect.ismodule(value) or inspect.isfunction(value) or inspect.isclass(value)


@contextmanager
def running_users_code(folders: Sequence[str]) -> Iterator[None]:
    """Look for modules in these folders first, and let the code choose how it starts processes.

    A program may make that choice only once, and a worker or an earlier run has made it already.
    """
    choose = multiprocessing.set_start_method
    sys.path[:0] = folders
    importlib.invalidate_caches()
    _replace_chooser(lambda method, force=True: choose(method, force=True))
    try:
        yield
    finally:
        _replace_chooser(choose)
        for folder in folders:
            with suppress(ValueError):
                sys.path.remove(folder)


def _replace_chooser(function: Callable[..., None]) -> None:
    for name in {"multiprocessing", "torch.multiprocessing"} & sys.modules.keys():
        vars(sys.modules[name])["set_start_method"] = function


@contextmanager
def keeping_imported() -> Iterator[None]:
    """Afterwards, give the session back any module of its own that was imported anew meanwhile."""
    before = dict(sys.modules)
    try:
        yield
    finally:
        for name, module in before.items():
            if sys.modules.get(name) is not module and top_name(name) in _imported:
                sys.modules[name] = module
                _imported[top_name(name)] = [], ""


def forget_outdated(names: Iterable[str]) -> None:
    """Make the next import of these modules read their files, unless all were imported as they now are."""
    now = {name: (locations(name), digest) for name, digest in digests(names).items()}
    if all(_imported.get(name) == each for name, each in now.items()):
        return
    for module in [module for module in list(sys.modules) if top_name(module) in now and is_users(module)]:
        del sys.modules[module]
    # Python trusts its compiled copy after an edit that keeps the size and falls within the same second.
    for file in (file for name in now for file in source_files(name).values()):
        with suppress(OSError):
            Path(importlib.util.cache_from_source(str(file))).unlink()
    _imported.update(now)
