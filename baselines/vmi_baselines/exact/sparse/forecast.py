"""A guess at the size of a policy's chain, from a short walk, so that a hopeless one is given up early.

The walkers meet every possible demand about as often as any other, and some meet runs of very high or very
low demand, since a rare state takes as much room as a common one. At each stage they give two counts of the
rows. Chao's estimate of unseen species, from the rows met once and twice, is too low. The product of the
numbers of values met in each column is too high. The guess is their geometric mean, which is
raised by half, since on the routes tried it was more often too low than too high.
"""

import math
from typing import Any

import numpy as np

from vmi_baselines.exact.sparse.chain import Size
from vmi_baselines.exact.sparse.stages import Keys, Packing, Stage, moves_from
from vmi_baselines.policy import Adapter

_CYCLES, _WARM_UP = 12, 2
# As many walkers as the policy answers for in this many seconds, within these numbers.
_SECONDS, _FEWEST, _MOST = 0.05, 64, 512


def forecast(adapter: Adapter, stages: list[Stage]) -> Size:
    """The rough size of the closed chain or, on a finite horizon, of one late cycle's."""
    route, cycles = adapter.route, adapter.problem.cycles
    packing, generator, length = Packing(route), np.random.default_rng(0), min(cycles or _CYCLES, _CYCLES)
    affordable = _SECONDS / (_CYCLES * route.layout.decisions * adapter.seconds_per_state)
    walkers = int(np.clip(affordable, _FEWEST, _MOST))
    keys = np.repeat(packing.keys(route.layout.start()[None]), walkers)
    # For each stage, the states before and after its demand, and the mean number of moves from a state.
    met: list[list[tuple[Keys, Keys]]] = [[] for _ in stages]
    branching = np.zeros(len(stages))
    for cycle in range(length):
        if cycle % 3 == 0:
            skew = np.exp(generator.uniform(-2, 2 + math.log(len(stages) / route.layout.decisions), walkers))
        for place, stage in enumerate(stages):
            moves = moves_from(adapter, packing, keys, stage.stop, cycles)
            following = (place + 1) % len(stages)
            branching[place] += len(moves.keys) / walkers / length
            keys = moves.keys
            if len(moves.probabilities):
                counts = np.bincount(moves.rows)
                keys = keys[np.cumsum(counts) - 1 - generator.integers(counts)]
            entered, keys = keys, _lowered(keys, stages[following], generator.random(walkers) ** skew)
            if cycle >= min(_WARM_UP, length - 1):
                met[following].append((entered, keys))

    size = np.zeros(len(Size._fields))
    for stage, samples, moves_each in zip(stages, met, branching, strict=True):
        entered, keys = np.concatenate(samples, axis=1)
        before, after = (each >> stage.shift & stage.mask for each in (entered, keys))
        rows = _count(keys - (after << stage.shift), packing)
        states = rows * len(np.unique(after))
        terms = min(_count(entered, packing), states) * np.minimum(before, len(stage.pmf)).mean()
        size += Size(states * (stage.stop is not None), states * moves_each, rows * stage.levels, terms, 1)
    return Size(*size.tolist())


def _lowered(keys: Keys, stage: Stage, quantiles: Any) -> Keys:
    """`keys` after the demands at these quantiles of the possible ones, taken as equally likely."""
    levels, possible = keys >> stage.shift & stage.mask, np.flatnonzero(stage.pmf > 0)
    choices = np.searchsorted(possible, levels) + (stage.tail[levels] > 0)
    picks = np.minimum(quantiles * choices, choices - 1).astype(np.int64)
    return keys - (np.minimum(np.append(possible, stage.levels)[picks], levels) << stage.shift)


def _count(keys: Keys, packing: Packing) -> float:
    """The likely number of different keys in the set that these were drawn from."""
    different, times = np.unique(keys, return_counts=True)
    once, twice = np.count_nonzero(times == 1), np.count_nonzero(times == 2)
    low = len(different) + once * (once - 1) / (2 * (twice + 1))
    high = math.prod(float(len(np.unique(column))) for column in packing.observations(different, 0).T)
    return min(1.5 * math.sqrt(low * high), high)
