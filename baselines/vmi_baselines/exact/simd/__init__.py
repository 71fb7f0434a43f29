"""Sixteen floats that a kernel handles as one value.

Numba vectorises only long inner loops, and ours run over a handful of levels. So the kernels say outright
what is a vector. Arrays are C-ordered with a last axis of `LANES`, and an index leaves that axis out.
Wherever lanes are expected, a plain number stands for sixteen copies of itself.

`plain` says in NumPy what each operation means, and runs under `NUMBA_DISABLE_JIT=1`. `vector` does the same
with the processor's vector instructions.
"""

from typing import Any

import numba

from vmi_baselines.exact.simd import plain, vector
from vmi_baselines.exact.simd.plain import LANES as LANES
from vmi_baselines.exact.simd.plain import SQUARE as SQUARE

_form: Any = plain if numba.config.DISABLE_JIT else vector  # type: ignore[attr-defined]

read, write = _form.read, _form.write
copy_row, copy_rows, prefetch = _form.copy_row, _form.copy_rows, _form.prefetch
spread, total, extremes = _form.spread, _form.total, _form.extremes
minimum, if_at_most, if_equal = _form.minimum, _form.if_at_most, _form.if_equal
