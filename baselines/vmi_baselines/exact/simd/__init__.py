"""SIMD: sixteen floats, called lanes, that a kernel handles as one value.

Numba vectorises only long inner loops, and ours run over a handful of levels. So the kernels say outright
what is a vector. Arrays are C-ordered with a last axis of `LANES`, and an index leaves that axis out.
Wherever lanes are expected, a plain number stands for sixteen copies of itself.

`plain` says in NumPy what each operation means, and runs under `NUMBA_DISABLE_JIT=1`. `vector` does the same
with the processor's vector instructions. It needs private parts of Numba, and without those `plain` is
compiled in its place.
"""

import importlib
import inspect
from typing import Any

from numba.extending import register_jitable

from vmi_baselines.exact.simd import plain
from vmi_baselines.exact.simd.plain import LANES as LANES
from vmi_baselines.exact.simd.plain import SQUARE as SQUARE
from vmi_gym.support.compiled import COMPILING, numba_has

_PRIVATE = [
    f"numba.core.cgutils:{name}"
    for name in ("for_range_slice", "get_or_insert_function", "unpack_tuple", "voidptr_t")
] + [
    f"numba.core.registry:cpu_target.target_context.{name}"
    for name in ("cast", "data_model_manager", "get_data_type", "make_tuple")
]

_form: Any = plain
if COMPILING and numba_has(*_PRIVATE, otherwise="solving and exact scores are many times slower"):
    _form = importlib.import_module("vmi_baselines.exact.simd.vector")
else:
    for _, _operation in inspect.getmembers(plain, inspect.isfunction):
        register_jitable(_operation)

read, write = _form.read, _form.write
copy_row, copy_rows, prefetch = _form.copy_row, _form.copy_rows, _form.prefetch
spread, total, extremes = _form.spread, _form.total, _form.extremes
minimum, if_at_most, if_equal = _form.minimum, _form.if_at_most, _form.if_equal
