"""Compiled sources of demand, for environments in which each episode has distributions of its own.

Both write the demand of the customer that each moving copy reaches next, by inverting a survival function.
"""

from typing import Any

import numpy as np

from vmi_gym.engine.random_kernel import random_bits
from vmi_gym.layout import STOP
from vmi_gym.support.compiled import inlined, kernel


@inlined
def _inverse(survival: Any, rng_states: Any, copy: int) -> int:
    uniform, units = random_bits(rng_states, copy) / 2.0**64, 0
    while units < len(survival) and uniform < survival[units]:
        units += 1
    return units


@kernel
def draw_from_survival(survival: Any, state: Any, rng_states: Any, moving: Any, demand: Any) -> None:
    """`survival[copy, customer, d]` is P(D > d)."""
    for copy in range(len(state)):
        if moving[copy]:
            customer = state[copy, STOP] + 1
            customer *= customer < demand.shape[1]
            demand[copy, customer] = _inverse(survival[copy, customer], rng_states, copy)


@kernel
def draw_hidden(
    survival: Any,
    held_out: Any,
    state: Any,
    steps: Any,
    rng_states: Any,
    cases: Any,
    moving: Any,
    demand: Any,
) -> None:
    """`survival[m, d]` is P(D > d) for the m-th of the possible means.

    An episode's first step draws its case: the number whose digits, in base `len(survival)`, give each
    customer's mean. The sorted cases in `held_out` are never drawn.
    """
    means, customers = len(survival), demand.shape[1]
    for copy in np.flatnonzero(moving):
        while steps[copy] == 0:
            cases[copy] = random_bits(rng_states, copy) % np.uint64(means**customers)
            if held_out[np.searchsorted(held_out, cases[copy]) % len(held_out)] != cases[copy]:
                break
        customer = (state[copy, STOP] + 1) % customers
        demand[copy, customer] = _inverse(survival[cases[copy] // means**customer % means], rng_states, copy)
