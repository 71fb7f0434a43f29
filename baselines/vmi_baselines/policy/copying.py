"""Private copies of a user's policy or environment, and snapshots that show whether one has changed.

`copy.deepcopy` will not do. It shares functions, so a wrapper's lambda would go on reading the user's own
environment; and `VecNormalize` leaves out the environment that it wraps.
"""

import contextlib
import functools
import gc
import hashlib
import inspect
import io
import math
import pickle
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
import numpy as np

from vmi_baselines.policy.base import RandomisedPolicy
from vmi_baselines.policy.chance import global_generators, is_generator
from vmi_baselines.policy.layers import BYSTANDERS, is_a, is_environment, is_parallel, library_name
from vmi_gym.engine.dynamics import Dynamics
from vmi_gym.render.renderer import Renderer
from vmi_gym.support.errors import InputError

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
# A policy's array or table of more entries than this is taken to be its knowledge, and not its memory.
_LARGE_ARRAY, _LARGE_TABLE = 100_000, 5000
_SCALARS = (int, float, str, bytes, bool, type(None))
# Most of what is pickled is of these kinds, none of which is ever shared.
_PLAIN = {*_SCALARS, tuple, np.int64, np.float64, np.float32, np.bool_, types.BuiltinFunctionType}
_FETCH = "_send_a_copy"


def is_ours(defined: Any) -> bool:
    """Whether this project wrote the class or function `defined`."""
    return str(defined.__module__).partition(".")[0] in ("vmi_gym", "vmi_baselines", "vmi_agents")


def is_stock_model(thing: Any) -> bool:
    """Whether `thing` answers with the `predict` of Stable-Baselines3 itself, which hides no memory."""
    module = getattr(getattr(type(thing), "predict", None), "__module__", None) or ""
    return module.startswith(("stable_baselines3.", "sb3_contrib."))


def _is_users(function: Any) -> bool:
    # By its module's file, since the methods that `dataclass` writes have none of their own.
    file = function.__globals__.get("__file__") or ""
    return not (is_ours(function) or file.startswith(_INSTALLED))


@functools.lru_cache(maxsize=256)
def _users_classes(kind: type) -> list[type]:
    """`kind` and its bases, as far as the user wrote them."""
    return [
        each
        for each in kind.__mro__
        if any(isinstance(value, types.FunctionType) and _is_users(value) for value in vars(each).values())
    ]


def _is_constant(thing: Any) -> bool:
    """Whether copies of an environment can share `thing`: routes, solutions, trained models and the like."""
    kind = type(thing)
    if isinstance(thing, type | types.ModuleType) or is_stock_model(thing):
        return True
    return is_ours(kind) and not (
        is_environment(thing) or isinstance(thing, Dynamics | Renderer | RandomisedPolicy)
    )


def _is_outside_a_policy(thing: Any) -> bool:
    if isinstance(thing, np.ndarray) or _is_tensor(thing):
        return math.prod(thing.shape) > _LARGE_ARRAY or type(thing).__name__ == "Parameter"
    if isinstance(thing, dict | list | set | deque):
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
        self._twins: list[Any] = []
        self._globals = {id(generator) for generator in global_generators()}

    def persistent_id(self, thing: Any) -> int | None:
        if type(thing) in _PLAIN or not (id(thing) in self._globals or self._shares(thing)):
            return None
        self.shared.append(thing)
        return len(self.shared) - 1

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.FunctionType) and _is_users(thing):
            # A function that can be imported is pickled by its name, and its twin cannot be imported.
            twin = types.FunctionType(
                thing.__code__, thing.__globals__, thing.__name__, thing.__defaults__, thing.__closure__
            )
            twin.__kwdefaults__, twin.__dict__ = thing.__kwdefaults__, thing.__dict__
            self._twins.append(twin)
            return super().reducer_override(twin)
        if isinstance(thing, Renderer):
            return type(None), ()
        if is_parallel(thing):
            return _serial_batch, (isinstance(thing, gym.vector.VectorEnv), _fetch(thing))
        if library_name(thing) in BYSTANDERS or is_a(thing, "VecEnvWrapper", "SyncVectorEnv", "EzPickle"):
            return object.__new__, (type(thing),), _attributes(thing), None, None, _restore
        return super().reducer_override(thing)


def _attributes(layer: Any) -> dict[str, Any]:
    held = {name: value for name, value in vars(layer).items() if name not in ("class_attributes", "env_fns")}
    if library_name(layer) not in BYSTANDERS:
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


def _copier(thing: Any, shares: Callable[[Any], bool]) -> Callable[[], Any]:
    pickler = _Pickler(file := io.BytesIO(), shares)
    pickler.dump(thing)

    def copy() -> Any:
        unpickler = _Unpickler(io.BytesIO(file.getvalue()))
        unpickler.shared = pickler.shared
        return unpickler.load()

    return copy


def environment_copier(env: Any) -> Callable[[], Any]:
    """A function that makes copies of `env` as it is now, in this process. It raises as `pickle` does."""
    return _copier(env, _is_constant)


def policy_copier(policy: Any) -> Callable[[], Any]:
    """A function that makes copies of `policy` as it is now, which share its weights and large tables."""
    return _copier(policy, _is_outside_a_policy)


class _Sender:
    """Set on an environment in a worker, which then pickles that environment when this is called.

    A batch can only fetch attributes, and a worker dies if one of them cannot be pickled.
    """

    def __call__(self) -> bytes | str:
        holders = (each for each in gc.get_objects() if issubclass(type(each), gym.Env))
        env = next(each for each in holders if vars(each).get(_FETCH) is self)
        delattr(env, _FETCH)
        try:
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


class Snapshot(NamedTuple):
    """An object's own generators of random numbers, and a digest of all else, if all could be read."""

    memory: bytes | None
    generators: list[Any]


class _Watcher(_Pickler):
    """Also reads what cannot be pickled, and what the user's classes hold or refer to."""

    def persistent_id(self, thing: Any) -> Any:
        if (place := super().persistent_id(thing)) is None:
            return None
        return len(thing) if isinstance(thing, dict | list | set | deque) else place

    def reducer_override(self, thing: Any) -> Any:
        reduced = super().reducer_override(thing)
        if reduced is not NotImplemented or isinstance(thing, types.FunctionType):
            return reduced
        if _is_tensor(thing):
            return str, (thing.detach().cpu().tolist(),)
        try:
            if type(thing) not in self.dispatch_table:
                thing.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        except Exception:
            return str, ()
        return NotImplemented


def snapshot(*things: Any) -> Snapshot:
    """What `things` hold now. Other environments, weights and large tables are not looked into."""
    watcher = _Watcher(
        file := io.BytesIO(), lambda each: is_generator(type(each)) or _is_outside_a_policy(each)
    )
    seen, memory = set(), None
    # Pickling runs the user's code, which may raise anything.
    with contextlib.suppress(Exception):
        watcher.dump(things)
        # The list grows as it is read.
        for each in watcher.shared:
            for kind in _users_classes(each) if isinstance(each, type) else ():
                if kind not in seen:
                    watcher.dump(
                        [each for name, each in vars(kind).items() if name[:2] != "__" or callable(each)]
                    )
                seen.add(kind)
        memory = hashlib.blake2b(file.getvalue()).digest()
    own = {id(each): each for each in watcher.shared if is_generator(type(each))}
    for generator in global_generators():
        own.pop(id(generator), None)
    return Snapshot(memory, list(own.values()))
