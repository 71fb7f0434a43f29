"""A digest of a function as it is in memory: its code, and every value and function that it refers to.

A function from a notebook has no file, and two closures from one file are two methods. A plain pickle will
not do: it names a function without its code, and cloudpickle's has paths and identifiers that differ from one
session to the next.
"""

import dis
import functools
import hashlib
import inspect
import io
import sys
import uuid
from collections.abc import Iterator, Set
from dataclasses import dataclass
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from vmi_benchmark.code.user_modules import is_users

# What Python adds to a class, some of it only once the class has been used.
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"}


@dataclass(frozen=True)
class Fingerprint:
    """What a function depends on.

    Attributes:
        digest: Equal only for functions that do the same. One that holds something which cannot be pickled
            gets a digest that no other has.
        modules: The user's modules that it has objects of.
        imports: The modules that it imports when it runs.
    """

    digest: str
    modules: set[str]
    imports: set[str]


def fingerprint(function: Any) -> Fingerprint:
    modules: set[str] = set()
    imports: set[str] = set()
    try:
        digest = _Describer(modules, imports).digest(function)
    except Exception:
        digest = uuid.uuid4().hex
    return Fingerprint(digest[:16], modules, imports)


class _Describer(cloudpickle.Pickler):
    """Writes a pickle that is only ever hashed. A description goes in the state, where it may be cyclic."""

    def __init__(self, modules: set[str], imports: set[str], within: tuple[int, ...] = ()) -> None:
        self._written = io.BytesIO()
        super().__init__(self._written, protocol=5)
        self.modules, self.imports, self._within = modules, imports, within

    def digest(self, value: Any) -> str:
        self.dump(value)
        return hashlib.sha256(self._written.getvalue()).hexdigest()

    def persistent_id(self, value: Any) -> bytes | None:
        # Neither the order of a set nor which equal strings are one object is the same in every session.
        if type(value) in (set, frozenset):
            return f"{type(value).__name__} {self._members(value)}".encode()
        return repr(value).encode(errors="backslashreplace") if type(value) is str else None

    def _members(self, members: Set[Any]) -> list[str] | int:
        """A digest of each, in order. A set that a member leads back to is told by its depth."""
        if id(members) in self._within:
            return self._within.index(id(members))
        within = (*self._within, id(members))
        return sorted(_Describer(self.modules, self.imports, within).digest(each) for each in members)

    def reducer_override(self, value: Any) -> Any:
        description = self._description(value)
        return super().reducer_override(value) if description is None else (list, (), description)

    def _description(self, value: Any) -> list[Any] | None:
        if isinstance(value, CodeType):
            names = [list(each) for each in (value.co_names, value.co_varnames, value.co_freevars)]
            calling = value.co_argcount, value.co_kwonlyargcount, value.co_flags
            return [
                value.co_name,
                value.co_code,
                value.co_exceptiontable,
                list(value.co_consts),
                names,
                *calling,
            ]
        if isinstance(value, ModuleType):
            self._meets(value.__name__)
            return [value.__name__]
        if isinstance(value, FunctionType):
            local = "<" in value.__qualname__
            return self._function(value) if self._meets(value.__module__ or "__main__") or local else None
        if isinstance(value, type):
            if not self._meets(value.__module__):
                return None
            members = {name: each for name, each in vars(value).items() if name not in _BOOKKEEPING}
            return [value.__name__, list(value.__bases__), members]
        if isinstance(value, functools.partial) or is_users(type(value).__module__):
            # These hold values of their own beside any function that they wrap.
            return None
        # A cached or compiled function is pickled by its name, or with an identifier of the session.
        wrapped = inspect.getattr_static(value, "__wrapped__", None)
        return [wrapped] if isinstance(wrapped, FunctionType) else None

    def _meets(self, module: str) -> bool:
        if found := is_users(module):
            self.modules.add(module)
        return found

    def _function(self, function: FunctionType) -> list[Any]:
        steps = list(_instructions(function.__code__))
        self.imports |= {step.argval for step in steps if step.opname == "IMPORT_NAME"}
        names = sorted({step.argval for step in steps if step.opcode in dis.hasname})
        held = {name: function.__globals__[name] for name in names if name in function.__globals__}
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        modules = [each for each in (*held.values(), *closure) if isinstance(each, ModuleType)]
        # Of a module, only what the code names counts. The list grows by the submodules that are met.
        for module in modules:
            if is_users(module.__name__) and module.__name__ in sys.modules:
                used = {name: vars(module)[name] for name in names if name in vars(module)}
                held[f"{module.__name__}."] = used
                modules += [each for each in used.values() if inspect.ismodule(each) and each not in modules]
        own = function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        return [*own, closure, held]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
