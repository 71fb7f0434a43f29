"""The generators of random numbers that a policy or a wrapper may draw from: Python's, NumPy's, torch's."""

import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def is_generator(kind: type) -> bool:
    if issubclass(kind, np.random.Generator | np.random.RandomState | random.Random):
        return not issubclass(kind, random.SystemRandom)
    return "torch" in sys.modules and issubclass(kind, sys.modules["torch"].Generator)


def global_generators() -> list[Any]:
    """Those behind `random.random`, `np.random.random` and `torch.rand`."""
    found = [random.random.__self__, np.random.random.__self__]  # type: ignore[attr-defined]
    if torch := sys.modules.get("torch"):
        found += [torch.default_generator, *torch.cuda.default_generators]
    return found


def positions(generators: Iterable[Any]) -> list[Any]:
    """Where each generator stands, in a form that can be compared. Any draw changes that."""
    return [_comparable(_state(generator)) for generator in generators]


def _comparable(state: Any) -> Any:
    if isinstance(state, dict):
        return [*map(_comparable, state.values())]
    return np.asarray(state).tobytes() if hasattr(state, "shape") else state


def reseed(generators: Iterable[Any], seeds: np.random.Generator) -> None:
    """Start each generator anew, from a seed drawn from `seeds`."""
    for generator in generators:
        seed = int(seeds.integers(2**32))
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(seed).state
        elif hasattr(generator, "manual_seed"):
            generator.manual_seed(seed)
        else:
            generator.seed(seed)


@contextmanager
def seeded_globals(seeds: np.random.Generator) -> Iterator[None]:
    """Let `seeds` decide the global generators for a while, then put them back as they were."""
    generators = global_generators()
    before = [_state(generator) for generator in generators]
    reseed(generators, seeds)
    try:
        yield
    finally:
        for generator, state in zip(generators, before, strict=True):
            (generator.setstate if isinstance(generator, random.Random) else generator.set_state)(state)


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.getstate() if isinstance(generator, random.Random) else generator.get_state()
