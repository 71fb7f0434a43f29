"""A user's function, in a form that another process can load: named by its file, or given as it is."""

import contextlib
import importlib
import inspect
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vmi_benchmark.code.digests import PROJECT, digests, locations
from vmi_benchmark.code.fingerprint import fingerprint
from vmi_benchmark.code.pickling import Pickled, pickled
from vmi_benchmark.code.user_modules import (
    forget_outdated,
    held_by,
    keeping_imported,
    running_users_code,
    top_name,
    with_imports,
)
from vmi_gym import InputError
from vmi_gym.support import checks
from vmi_gym.support.files import expanded

Function = Callable[..., Any]


@dataclass(frozen=True)
class UserFunction:
    """A function that makes a policy, and all of the user's code that it depends on.

    Attributes:
        source: `module:function`, or the function itself.
        folders: Where its modules are looked for first.
        code: The digest of each of those modules.
        read_anew: Those of them that a run imports from their files.
        fingerprint: A digest of the function itself, if that was given.
    """

    source: str | Function | Pickled
    folders: Sequence[str]
    code: dict[str, str]
    read_anew: set[str]
    fingerprint: str = ""

    def load(self) -> Function:
        """The function. Call this, and the function, within `running_users_code(self.folders)`."""
        forget_outdated(self.read_anew)
        if isinstance(self.source, Pickled):
            return self.source.load()
        return _imported_function(self.source) if isinstance(self.source, str) else self.source


def user_function(
    given: str | Function, arguments: Callable[[Function], Sequence[str]], needs_pickling: bool
) -> UserFunction:
    """Load a method now, so that a slip shows before any run.

    Args:
        given: `module:function`, `path/to/file.py:function` or a function.
        arguments: Tells the names of the arguments that a function will be called with.
        needs_pickling: Whether it is to run in another process.

    Returns:
        The method, with the digests of its code as that is now.
    """
    if isinstance(given, str):
        method, function = _named(given)
    elif callable(given) and not hasattr(given, "predict"):
        method, function = _given(given, needs_pickling), given
    else:
        raise InputError(f"this is {checks.shown(given)}: give a function that makes a policy, or its name")
    _require_signature(function, arguments(function))
    return method


def _named(name: str) -> tuple[UserFunction, Function]:
    module, _, attribute = name.rpartition(":")
    if not module or not attribute:
        raise InputError(
            "give module:function, as in my_method:make. A baseline goes after --baseline, and a saved agent "
            "after --agent"
        )
    folder, file = Path.cwd(), None
    if module.endswith(".py"):
        file = expanded(module).resolve()
        if not file.is_file():
            raise InputError(f"there is no file {module}: check the path")
        folder, module = file.parent, file.stem
    source, top = f"{module}:{attribute}", top_name(module)
    with running_users_code([str(folder)]), keeping_imported(), contextlib.redirect_stdout(sys.stderr):
        forget_outdated(with_imports([top]))
        function = _imported_function(source)
        found = getattr(sys.modules[module], "__file__", None)
        if file is not None and (found is None or Path(found).resolve() != file):
            raise InputError(
                f"the module name {module} is already taken by {found or 'Python'}: rename the file"
            )
        # Importing may have added to the path, or have imported by a computed name.
        own = with_imports([top, *held_by(sys.modules[module])])
        folders = [str(folder), *_folders_of(own)]
        return UserFunction(
            source, list(dict.fromkeys(folders)), digests({top, *own} - {*PROJECT}), own
        ), function


def _imported_function(source: str) -> Function:
    module, _, attribute = source.partition(":")
    try:
        names = vars(importlib.import_module(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"importing {module} raised {type(error).__name__}: {error}. "
            f"Check that `import {module}` works in {sys.path[0]}"
        ) from None
    public = [key for key, value in names.items() if callable(value) and not key.startswith("_")]
    if not callable(function := names.get(attribute)):
        raise InputError(f"{module} has no function {attribute!r}. {checks.suggestion(attribute, public)}")
    return function


def _given(function: Function, needs_pickling: bool) -> UserFunction:
    found, home = fingerprint(function), getattr(function, "__module__", None) or "__main__"
    held = {top_name(name) for name in found.modules}
    own = with_imports({*held, *map(top_name, found.imports)})
    modules = [sys.modules[name] for name in sorted(found.modules) if name in sys.modules]
    # A single file is sent as it is in this session, with whatever was changed in it since its import. A
    # package is imported by the worker, since its import often does more than define things.
    by_value = [
        module
        for module in modules
        if not hasattr(module, "__path__") and (module.__name__ == home or "." not in module.__name__)
    ]
    source = pickled(function, by_value) if needs_pickling else function
    installed = {top_name(home)} - {"__main__", *PROJECT, *sys.stdlib_module_names}
    return UserFunction(
        source,
        _folders_of(own),
        digests(own | installed),
        own if needs_pickling else own - held,
        found.digest,
    )


def _folders_of(modules: set[str]) -> list[str]:
    """The folders that these are imported from. A cluster's workers have a path of their own."""
    return list(dict.fromkeys(str(place.parent) for name in sorted(modules) for place in locations(name)))


def _require_signature(function: Function, arguments: Sequence[str]) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        name = getattr(function, "__name__", "make").replace("<lambda>", "make")
        raise InputError(
            f"{name} cannot take {len(arguments)} arguments: write `def {name}({', '.join(arguments)})`"
        ) from None
