"""The things that a benchmark compares. Each makes a policy from a route and a seed."""

import contextlib
import hashlib
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from vmi_baselines.policies.registry import BASELINES
from vmi_gym import InputError, Route, checks
from vmi_gym.errors import located
from vmi_gym.files import expanded

_OWN_PACKAGES = ("vmi_gym", "vmi_baselines", "vmi_agents", "vmi_cli")


@dataclass(frozen=True)
class Entrant:
    """A recipe that can be sent to another process.

    Attributes:
        name: As the user typed it.
        code: A digest of the files that decide what the policy is, so that a resumed benchmark sees an edit.
        source: For a saved policy, its full path or shipped name. For a function, `module:function`.
        folder: The folder from which a function's module is imported.
        steps: A learner's steps, if not its default.
    """

    name: str
    kind: Literal["baseline", "learner", "saved", "function"]
    code: str
    source: str = ""
    folder: str = ""
    steps: int | None = None

    @property
    def seeded(self) -> bool:
        return self.kind in ("learner", "function")


def baseline_entrant(name: str) -> Entrant:
    checks.choice("--baseline", name, BASELINES)
    return Entrant(name, "baseline", _digest(_package_files("vmi_baselines")))


def learner_entrant(algo: str, steps: int | None) -> Entrant:
    from vmi_agents import ALGORITHMS

    checks.choice("--algo", algo, ALGORITHMS)
    steps = None if steps is None else checks.whole("--steps", steps, least=1)
    return Entrant(algo, "learner", _digest(_package_files("vmi_agents")), steps=steps)


def saved_entrant(name: str) -> Entrant:
    path = expanded(name).resolve()
    if not path.exists():
        return Entrant(name, "saved", _digest(_package_files("vmi_agents", "*.safetensors")), source=name)
    files = [path] if path.is_file() else [*path.glob("agent.json"), *path.glob("*.safetensors")]
    return Entrant(name, "saved", _digest(files), source=str(path))


def function_entrant(name: str) -> Entrant:
    """From `module:function` or `path/to/file.py:function`. It is imported now, so a slip shows early."""
    module, _, attribute = name.rpartition(":")
    if not module or not attribute:
        raise InputError(
            f"--policy is {checks.shown(name)}: give module:function, as in my_method:make, where it "
            "takes a route and a seed. A baseline goes after --baseline, and a saved agent after --agent"
        )
    folder = Path.cwd()
    with located(f"--policy {name}"):
        if module.endswith(".py"):
            file = expanded(module).resolve()
            if not file.is_file():
                raise InputError(f"there is no file {module}: check the path")
            folder, module = file.parent, file.stem
        with contextlib.redirect_stdout(sys.stderr):
            imported_function(f"{module}:{attribute}", str(folder))
        found = Path(sys.modules[module].__file__ or "").resolve()
        if name.rpartition(":")[0].endswith(".py") and found != file:
            raise InputError(f"the module name {module} is already taken by {found}: rename the file")
    files = {found, *_package_files(module.partition(".")[0]), *_imported_from(folder)}
    return Entrant(name, "function", _digest(files), source=f"{module}:{attribute}", folder=str(folder))


def imported_function(source: str, folder: str) -> Callable[[Route, int], Any]:
    module, _, attribute = source.partition(":")
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        names = vars(importlib.import_module(module))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"importing {module} raised {type(error).__name__}: {error}. "
            f"Check that `import {module}` works in {folder}"
        ) from None
    public = [key for key, value in names.items() if callable(value) and not key.startswith("_")]
    if not callable(function := names.get(attribute)):
        raise InputError(f"{module} has no function {attribute!r}. {checks.suggestion(attribute, public)}")
    try:
        inspect.signature(function).bind("route", "seed")
    except TypeError:
        raise InputError(
            f"{attribute} cannot take two arguments: write `def {attribute}(route, seed)`"
        ) from None
    return function


def _package_files(name: str, pattern: str = "*.py") -> list[Path]:
    spec = importlib.util.find_spec(name)
    folders = spec.submodule_search_locations if spec else None
    return [file for folder in folders or () for file in Path(folder).resolve().rglob(pattern)]


def _imported_from(folder: Path) -> list[Path]:
    """The user's own modules among those imported so far."""
    files = []
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        file = inspect.getattr_static(module, "__file__", None)
        if top not in _OWN_PACKAGES and isinstance(file, str) and file.endswith(".py"):
            path = Path(file)
            if path == folder / f"{top}.py" or path.is_relative_to(folder / top):
                files.append(path)
    return files


def _digest(files: Iterable[Path]) -> str:
    """Of the contents alone, so that moving a folder changes nothing."""
    each = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files if file.is_file())
    return hashlib.sha256(b"".join(each)).hexdigest()[:16]
