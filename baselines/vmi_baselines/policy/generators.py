"""The generators of random numbers that a policy or a wrapper may draw from: Python's, NumPy's, torch's."""

import random
import sys
import threading
import time
from collections.abc import Callable, Container, Iterable, Iterator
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


class Checkpoint:
    """The states of some generators at one moment."""

    def __init__(self, generators: Iterable[Any]) -> None:
        self._states = {generator: _state(generator) for generator in generators}

    def moved(self) -> list[Any]:
        """The generators that anyone has drawn from since."""
        return [each for each, state in self._states.items() if _plain(_state(each)) != _plain(state)]

    def restore(self, chosen: Container[Any]) -> None:
        """Put back those of the `chosen` that are global."""
        for each in global_generators():
            if each in chosen and each in self._states:
                (each.setstate if isinstance(each, random.Random) else each.set_state)(self._states[each])


def drawn_from(generators: list[Any], work: Callable[[], Any]) -> list[Any]:
    """Those of `generators` that `work` draws from.

    Another thread may be drawing too. A generator then counts only if it moves each time that the work is
    done, and stands still in a pause of the same length.
    """
    alone, began = threading.active_count() == 1, time.perf_counter()
    for _ in range(1 if alone else 3):
        if generators:
            before = Checkpoint(generators)
            work()
            generators = before.moved()
    if alone or not generators:
        return generators
    before = Checkpoint(generators)
    time.sleep(time.perf_counter() - began + 0.01)
    return [each for each in generators if each not in before.moved()]


def reseed(generators: Iterable[Any], seeds: np.random.Generator) -> None:
    """Start each generator anew, from a seed drawn from `seeds`."""
    for generator in generators:
        _seed(generator, int(seeds.integers(2**32)))


@contextmanager
def seeded_globals(seeds: np.random.Generator, only: Container[Any] | None = None) -> Iterator[None]:
    """Let `seeds` decide the global generators, or `only` some, and then put them back as they were."""
    drawn = {each: int(seeds.integers(2**32)) for each in global_generators()}
    chosen = [each for each in drawn if only is None or each in only]
    before = Checkpoint(chosen)
    for generator in chosen:
        _seed(generator, drawn[generator])
    try:
        yield
    finally:
        before.restore(chosen)


def _seed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    elif hasattr(generator, "manual_seed"):
        generator.manual_seed(seed)
    else:
        generator.seed(seed)


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.getstate() if isinstance(generator, random.Random) else generator.get_state()


def _plain(state: Any) -> Any:
    if isinstance(state, dict):
        return [*map(_plain, state.values())]
    return np.asarray(state).tobytes() if hasattr(state, "shape") else state
