"""Compiled random numbers. Each copy has its own SplitMix64 generator, whose state is one number."""

from typing import Any

import numpy as np

from vmi_gym.support.compiled import inlined, kernel, uncounted


@inlined
def _scramble(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def seeded_states(seeds: Any) -> Any:
    """Where each seed's random numbers start. Neighbouring seeds land far apart."""
    starts = np.empty_like(seeds)
    for k in range(len(seeds)):
        starts[k] = _scramble(seeds[k])
    return starts


@inlined
def random_bits(rng_states: Any, copy: int) -> Any:
    """The copy's next 64 random bits."""
    rng_states[copy] += np.uint64(0x9E3779B97F4A7C15)
    return _scramble(rng_states[copy])


@uncounted
def draw_demands(table: Any, rng_states: Any, units: Any) -> None:
    """Draw one demand from each generator into `units`, by an alias table whose length is a power of 2."""
    for k in range(len(rng_states)):
        units[k] = np.int64(random_bits(rng_states, k))
    for k in range(len(rng_states)):
        slot = units[k] & (len(table) - 1)
        entry, chance = table[np.uint64(slot)], np.int64(np.uint64(units[k]) >> np.uint64(2))
        # Arithmetic, because a branch here would be mispredicted half the time.
        units[k] = slot + (chance >= entry.chance) * (entry.alias - slot)


@kernel
def draw_bits(rng_states: Any, copies: Any, count: int) -> Any:
    """The next `count` numbers of each of these copies."""
    bits = np.empty((len(copies), count), np.uint64)
    for row, copy in enumerate(copies):
        for column in range(count):
            bits[row, column] = random_bits(rng_states, copy)
    return bits
