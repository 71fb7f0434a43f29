"""The compiled draws of `VMIAllocHidden-v0`: an episode's means, and the demand that they give."""

from typing import Any

import numpy as np

from vmi_gym.engine.random_kernel import random_bits
from vmi_gym.layout import STOP
from vmi_gym.support.compiled import kernel


@kernel
def draw_demand(
    tails: Any, held_out: Any, state: Any, steps: Any, rng_states: Any, cases: Any, moving: Any, demand: Any
) -> None:
    """Write the demand of the customer that each moving copy reaches next. `tails[m, d]` is P(D > d).

    An episode's first step draws its case: the number whose digits, in base `len(tails)`, give each
    customer's row of `tails`. The sorted cases in `held_out` are never drawn.
    """
    means, customers = len(tails), demand.shape[1]
    for copy in np.flatnonzero(moving):
        while steps[copy] == 0:
            cases[copy] = random_bits(rng_states, copy) % np.uint64(means**customers)
            if held_out[np.searchsorted(held_out, cases[copy]) % len(held_out)] != cases[copy]:
                break
        customer = (state[copy, STOP] + 1) % customers
        tail = tails[cases[copy] // means**customer % means]
        chance, units = random_bits(rng_states, copy) / 2.0**64, 0
        while units < len(tail) and chance < tail[units]:
            units += 1
        demand[copy, customer] = units
