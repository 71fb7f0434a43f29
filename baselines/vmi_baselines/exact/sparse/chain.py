"""The Markov chain that a policy makes, on the states that it can reach and no others."""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vmi_baselines.exact.dense.sweeps import Visit
from vmi_baselines.exact.dense.tables import reach
from vmi_baselines.exact.sparse.layer import Layer, Slots
from vmi_baselines.exact.sparse.stages import Floats, Keys, Moves, Packing, Stage, moves_from
from vmi_baselines.exact.states import batch_size
from vmi_baselines.exact.threads import share_out, thread_count
from vmi_baselines.policy import Adapter
from vmi_gym.support.compiled import kernel

# The most states in a batch for the policy, and the batches that are asked between two reports of the size.
_BATCH, _BATCHES = 2**14, 16


class Size(NamedTuple):
    """What a chain's time and memory grow with.

    Attributes:
        asked: The states that the policy is asked about.
        moves: The transitions from one stage to the next.
        slots: The slots of all layers.
        terms: The products that the demand takes in one sweep.
        batches: The calls that found the states.
    """

    asked: float = 0
    moves: float = 0
    slots: float = 0
    terms: float = 0
    batches: float = 0


class Links(NamedTuple):
    """The moves from one layer's slots to the next one's. `moves` has no `rows` or `keys`."""

    sources: Slots
    targets: Slots
    moves: Moves


class Chain:
    """Follows a policy from `start`, the keys of some states at a cycle's first decision.

    A closed chain leads back into its first layer, and goes round until it finds nothing new. An open one
    covers one cycle, and ends in a layer of its own.

    Attributes:
        layers: One for each stage, and then the one that the cycle ends in.
        start: The slots of the states that it started from.
        links: For each stage, once `explore` has ended.
    """

    def __init__(self, adapter: Adapter, stages: list[Stage], start: Keys, cycles_left: int | None) -> None:
        self._route, self._stages, self.size = adapter.route, stages, Size()
        self._packing, self._left = Packing(adapter.route), cycles_left
        # One for each thread.
        self._adapters = [adapter]
        self.layers = [Layer(stage) for stage in stages]
        self.layers.append(self.layers[0] if cycles_left is None else Layer(stages[0]))
        self.start = self.layers[0].enter(start, before_demand=False)
        self.links: list[Links] = []

    def explore(self) -> Iterator[Size]:
        """Find the states and the moves between them, and report the size so far after every few batches."""
        found: list[list[Links]] = [[] for _ in self._stages]
        batch = min(_BATCH, batch_size(self._route))
        while any(layer.waiting for layer in self.layers[:-1]):
            for place, (layer, following) in enumerate(zip(self.layers, self.layers[1:], strict=False)):
                if not layer.waiting:
                    continue
                # In the order of the slots, sweeps read memory mostly forwards.
                slots, layer.waiting = np.sort(np.concatenate(layer.waiting)), []
                batches = [slots[first : first + batch] for first in range(0, len(slots), batch)]
                for first in range(0, len(batches), _BATCHES):
                    found[place] += self._follow(layer, following, batches[first : first + _BATCHES])
                    yield self.size
        while found:
            sources, targets, moves = zip(*found.pop(0), strict=True)
            joined = Moves(None, None, *map(np.concatenate, list(zip(*moves, strict=True))[2:]))
            self.links.append(Links(np.concatenate(sources), np.concatenate(targets), joined))

    def _follow(self, layer: Layer, following: Layer, batches: list[Slots]) -> list[Links]:
        stop, adapters, threads = layer.stage.stop, self._adapters, 1
        if len(batches) > 1 and adapters[0].allows_threads:
            threads = min(thread_count(sys.maxsize), len(batches))
        while len(adapters) < threads:
            adapters.append(adapters[0].for_thread())

        def ask(thread: int, task: int) -> Moves:
            return moves_from(adapters[thread], self._packing, layer.keys(batches[task]), stop, self._left)

        links, slots, terms = [], following.slots, following.terms
        for sources, moves in zip(batches, share_out(ask, len(batches), threads), strict=True):
            links.append(
                Links(sources[moves.rows], following.enter(moves.keys), moves._replace(rows=None, keys=None))
            )
        grown = Size(
            sum(map(len, batches)) * (stop is not None),
            sum(len(each.sources) for each in links),
            following.slots - slots,
            following.terms - terms,
            len(batches),
        )
        self.size = Size(*np.add(self.size, grown).tolist())
        return links

    def arrivals(self, mass: Floats) -> Iterator[Floats]:
        """Carry probabilities on the first layer's slots forward, and yield those on each layer in turn."""
        yield mass
        for (sources, targets, moves), layer in zip(self.links, self.layers[1:], strict=True):
            earlier, mass = mass, np.zeros(layer.slots)
            _add_along(earlier, sources, moves.probabilities, targets, mass)
            layer.deplete(mass)
            yield mass

    def visits(self, mass: Floats) -> tuple[list[Visit], Floats]:
        """What happens at each stop in a cycle that starts with `mass`, and the probabilities after it."""
        visits, arrivals = {}, self.arrivals(mass)
        for stage, (sources, _, moves), mass in zip(self._stages, self.links, arrivals, strict=False):
            if stage.stop is not None:
                flow = mass[sources] * moves.probabilities if len(moves.probabilities) else mass[sources]
                load, stock = (
                    float((flow * units).sum()) if len(units) else 0.0
                    for units in (moves.returned, moves.depot_stock)
                )
                by_level: Any = np.bincount(moves.levels, flow, reach(self._route, stage.stop))
                visits[stage.stop] = Visit(by_level, load, float(flow[moves.clipped].sum()), stock)
        return [visits[stop] for stop in sorted(visits)], next(arrivals)

    def expect(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Carry values on the last layer's slots back over a cycle. With `weights`, add each stop's costs."""
        for place in reversed(range(len(self.links))):
            (sources, targets, moves), stop = self.links[place], self._stages[place].stop
            self.layers[place + 1].expect(values)
            later, values = values, np.zeros(self.layers[place].slots)
            if weights is not None and stop is not None:
                later = later[targets] + weights[stop] * moves.costs(self._route, stop)
                targets = np.arange(len(later), dtype=np.int32)
            _add_along(later, targets, moves.probabilities, sources, values)
        return values


@kernel
def _add_along(numbers: Any, taken: Any, probabilities: Any, put: Any, sums: Any) -> None:
    for move in range(len(taken)):
        number = numbers[np.uint32(taken[move])]
        sums[np.uint32(put[move])] += number * probabilities[move] if len(probabilities) else number
