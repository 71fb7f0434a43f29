"""Private copies of a user's policy or environment, and what pickling one shows of its contents.

`copy.deepcopy` will not do. It shares functions, so a wrapper's lambda would go on reading the user's own
environment; and `VecNormalize` leaves out the environment that it wraps.
"""

import contextlib
import functools
import hashlib
import inspect
import io
import math
import pickle
import sys
import types
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
import numpy as np

from vmi_baselines.policy.base import RandomisedPolicy
from vmi_baselines.policy.generators import global_generators, is_generator
from vmi_baselines.policy.layers import (
    MONITORS,
    is_a,
    is_environment,
    is_ours,
    is_parallel,
    is_stock_model,
    library_name,
)
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.render.renderer import Renderer
from vmi_gym.support.errors import InputError

# A policy's array or table of more entries than this is taken to be its knowledge, and not its memory.
_LARGE_ARRAY, _LARGE_TABLE = 100_000, 5000
_SCALARS = (int, float, str, bytes, bool, type(None))
# Most of what is pickled is of these kinds, none of which is ever shared.
_PLAIN = {*_SCALARS, tuple, np.int64, np.float64, np.float32, np.bool_, types.BuiltinFunctionType}
_TABLES = dict | list | set | deque
_FETCH = "_send_a_copy"


@functools.lru_cache(maxsize=1024)
def _is_users(module: str) -> bool:
    """Whether a module is neither Python's, nor ours, nor in a folder that libraries were installed into."""
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names or is_ours(package):
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None or package == "__main__":
        return module not in sys.modules or package == "__main__"
    path = Path(file)
    folder = path.parents[: module.count(".") + (path.stem == "__init__") + 1][-1]
    return not any(folder.glob("*.dist-info"))


def _is_constant(thing: Any) -> bool:
    """Whether copies of an environment can share `thing`: routes, solutions, trained models and the like."""
    if isinstance(thing, type | types.ModuleType) or is_stock_model(thing):
        return True
    changes = is_environment(thing) or isinstance(thing, Dynamics | Renderer | RandomisedPolicy)
    return is_ours(type(thing).__module__) and not changes


def _is_outside_a_policy(thing: Any) -> bool:
    if isinstance(thing, np.ndarray) or _is_tensor(thing):
        return math.prod(thing.shape) > _LARGE_ARRAY or type(thing).__name__ == "Parameter"
    if isinstance(thing, _TABLES):
        return len(thing) > _LARGE_TABLE
    return _is_constant(thing) or is_environment(thing)


def _is_tensor(thing: Any) -> bool:
    return "torch" in sys.modules and issubclass(type(thing), sys.modules["torch"].Tensor)


class _Pickler(cloudpickle.Pickler):
    """Pickles the user's functions with what they refer to, and notes what is `shared` by its place only."""

    def __init__(self, file: Any, shares: Callable[[Any], bool]) -> None:
        super().__init__(file)
        self._shares = shares
        self.shared: list[Any] = []
        self._globals = {id(generator) for generator in global_generators()}

    def persistent_id(self, thing: Any) -> Any:
        if type(thing) in _PLAIN or not (id(thing) in self._globals or self._shares(thing)):
            return None
        self.shared.append(thing)
        return len(self.shared) - 1

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.FunctionType) and _is_users(str(thing.__globals__.get("__name__"))):
            # A function that can be imported is pickled by its name, and its duplicate cannot be imported.
            duplicate = types.FunctionType(
                thing.__code__, thing.__globals__, thing.__name__, thing.__defaults__, thing.__closure__
            )
            duplicate.__kwdefaults__, duplicate.__dict__ = thing.__kwdefaults__, thing.__dict__
            return super().reducer_override(duplicate)
        if isinstance(thing, Renderer):
            return Renderer, (None,)
        if is_parallel(thing):
            return _serial_batch, (isinstance(thing, gym.vector.VectorEnv), _fetch(thing))
        if library_name(thing) in MONITORS or is_a(thing, "VecEnvWrapper", "SyncVectorEnv", "EzPickle"):
            return object.__new__, (type(thing),), _attributes(thing), None, None, _restore
        reduced = super().reducer_override(thing)
        if isinstance(thing, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            # A worker's class is sent whole. Its last argument but one is an id by which cloudpickle would
            # find the user's own class here, and overwrite its methods.
            make, arguments, *rest = reduced
            return make, (*arguments[:-2], None, arguments[-1]), *rest
        return reduced


def _attributes(layer: Any) -> dict[str, Any]:
    held = {name: value for name, value in vars(layer).items() if name not in ("class_attributes", "env_fns")}
    if library_name(layer) not in MONITORS:
        return held
    # Its files and records stay with the user's own.
    return {
        name: value
        if isinstance(value, (*_SCALARS, gym.Space)) or is_environment(value) or "metadata" in name
        else ([] if isinstance(value, list) else None)
        for name, value in held.items()
    }


def _restore(layer: Any, attributes: dict[str, Any]) -> None:
    vars(layer).update(attributes)
    if is_a(layer, "VecEnvWrapper"):
        layer.class_attributes = dict(inspect.getmembers(type(layer)))


class _Unpickler(pickle.Unpickler):
    shared: list[Any]

    def persistent_load(self, place: int) -> Any:
        return self.shared[place]


class Copier:
    """Makes copies of an environment, or of a policy, as it is now. It raises as `pickle` does.

    Attributes:
        shared: What the copies have in common with the original, such as a policy's weights and environments.
    """

    def __init__(self, thing: Any) -> None:
        pickler = _Pickler(
            file := io.BytesIO(), _is_constant if is_environment(thing) else _is_outside_a_policy
        )
        pickler.dump(thing)
        self._pickled, self.shared = file.getvalue(), pickler.shared

    def __call__(self, stand_ins: dict[int, Any] | None = None) -> Any:
        """A new copy. `stand_ins` has what it holds in place of shared things, by the id of each."""
        unpickler = _Unpickler(io.BytesIO(self._pickled))
        unpickler.shared = [(stand_ins or {}).get(id(each), each) for each in self.shared]
        return unpickler.load()


class _Sender:
    """Set on an environment in a worker, which then pickles that environment when this is called.

    A batch can only fetch attributes, and a worker dies if one of them cannot be pickled.
    """

    def __call__(self) -> bytes | str:
        try:
            # The caller is the worker's loop, which holds the environment.
            env = next(each for each in sys._getframe(1).f_locals.values() if isinstance(each, gym.Env))
            vars(env).pop(_FETCH, None)
            _Pickler(file := io.BytesIO(), lambda _: False).dump(env)
        except Exception as error:
            return str(error)
        return file.getvalue()


def _fetch(batch: Any) -> list[bytes]:
    if batch.closed:
        raise InputError("its worker processes are closed")
    batch.set_attr(_FETCH, _Sender())
    sent = batch.env_method(_FETCH) if is_a(batch, "VecEnv") else batch.call(_FETCH)
    for failure in (each for each in sent if isinstance(each, str)):
        raise InputError(f"in a worker process, {failure}")
    return list(sent)


def _serial_batch(gymnasium: bool, sent: list[bytes]) -> Any:
    makers: list[Any] = [functools.partial(pickle.loads, each) for each in sent]
    if gymnasium:
        return gym.vector.SyncVectorEnv(makers)
    from stable_baselines3.common.vec_env import DummyVecEnv

    return DummyVecEnv(makers)


class Contents(NamedTuple):
    """The generators and the environments that an object holds, and a digest of all else or `None`."""

    digest: bytes | None
    generators: list[Any]
    environments: list[Any]


class _Reader(_Pickler):
    """Also goes through the user's classes, which copies share, and past what cannot be pickled."""

    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, type) and _is_users(str(thing.__module__)):
            return None
        place = super().persistent_id(thing)
        return len(thing) if place is not None and isinstance(thing, _TABLES) else place

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type):
            held = [each for name, each in vars(thing).items() if name[:2] != "__" or callable(each)]
            return list, (), None, iter([*thing.__bases__, *held])
        if _is_tensor(thing):
            return str, (thing.detach().cpu().tolist(),)
        reduced = super().reducer_override(thing)
        if reduced is not NotImplemented or isinstance(thing, types.FunctionType):
            return reduced
        try:
            if type(thing) not in self.dispatch_table:
                thing.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        except Exception:
            return str, ()
        return reduced


def contents(thing: Any) -> Contents:
    """What `thing` holds now. Environments, weights and large tables are not looked into."""
    reader = _Reader(
        file := io.BytesIO(), lambda each: is_generator(type(each)) or _is_outside_a_policy(each)
    )
    digest = None
    # Pickling runs the user's code, which may raise anything.
    with contextlib.suppress(Exception):
        reader.dump(thing)
        digest = hashlib.blake2b(file.getvalue()).digest()
    shared, common = {id(each): each for each in reader.shared}.values(), global_generators()
    generators = [each for each in shared if is_generator(type(each)) and each not in common]
    return Contents(digest, generators, [each for each in shared if is_environment(each)])
