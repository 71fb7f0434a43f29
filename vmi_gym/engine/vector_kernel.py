"""`Layout.to_vector` in compiled form, with the same bits."""

from typing import Any

import numpy as np

from vmi_gym.layout import LEVELS, LOAD, STOP
from vmi_gym.support.compiled import kernel


@kernel
def write_vectors(states: Any, units: Any, vectors: Any) -> None:
    """`units` has each column's reciprocal scale. A product rounds to the same float32 as the quotient."""
    shift = vectors.shape[1] - states.shape[1]
    for k in range(len(states)):
        vectors[k, LOAD] = states[k, LOAD] * units[LOAD]
        vectors[k, np.uint64(STOP + states[k, STOP])] = 1.0
    for column in range(np.uint64(LEVELS), np.uint64(states.shape[1])):
        unit, place = units[column], np.uint64(column + np.uint64(shift))
        for k in range(len(states)):
            vectors[k, place] = states[k, column] * unit
