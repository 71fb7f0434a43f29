"""Sending a function to a worker as it is in the session, and on to any process that it starts there.

`multiprocessing` sends a function or a class by its name, and one that came by value is not to be found under
its name. So it is sent as the whole pickle and a place in it. A process opens that once, as it would import
a module once, and the functions of one file then share their globals.
"""

import contextlib
import io
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.reduction import ForkingPickler
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from vmi_gym import InputError

# For each pickle that this process has opened, the functions and classes that came by value.
_definitions: dict[bytes, list[Any]] = {}


@dataclass(frozen=True)
class Pickled:
    """A function on its way to a worker, which can unpickle it only once the user's folders are known."""

    content: bytes

    def load(self) -> Callable[..., Any]:
        unpickler = pickle.Unpickler(io.BytesIO(self.content))
        function, _definitions[self.content] = unpickler.load(), unpickler.load()
        ForkingPickler.reducer_override = _by_place  # type: ignore[method-assign]
        return function


def pickled(function: Callable[..., Any], by_value: Sequence[ModuleType]) -> Pickled:
    """`function`, with all that it needs of these modules and of a script or a notebook."""
    pickler = _Listing(written := io.BytesIO())
    with contextlib.ExitStack() as undo:
        for module in by_value:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            pickler.dump(function)
            # The pickler remembers what it has written, so this refers to the same objects.
            pickler.dump(list(pickler.definitions))
        except Exception as error:
            raise InputError(
                f"it cannot be sent to a worker process ({error}): name it as 'my_method.py:make', which a "
                "worker imports, or give workers=0"
            ) from None
    return Pickled(written.getvalue())


class _Listing(cloudpickle.Pickler):
    """Lists the functions and classes that it writes by value."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.definitions: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented and isinstance(value, FunctionType | type):
            self.definitions.append(value)
        return reduced


def _by_place(_: Any, value: Any) -> Any:
    if isinstance(value, FunctionType | type):
        for content, definitions in _definitions.items():
            for place, each in enumerate(definitions):
                if each is value:
                    return _definition, (content, place)
    return NotImplemented


def _definition(content: bytes, place: int) -> Any:
    if content not in _definitions:
        Pickled(content).load()
    return _definitions[content][place]
