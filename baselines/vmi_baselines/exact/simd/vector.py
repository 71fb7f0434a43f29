"""The operations on lanes, as vector instructions for LLVM. `plain` says what each of them does."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from vmi_baselines.exact.simd.plain import LANES, SQUARE

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX, _PLACE = ir.IntType(32), ir.IntType(64)
# An intrinsic is called without its first parameter, which a type checker cannot know.
intrinsic: Any = extending.intrinsic


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    for kind, value in zip(kinds, values, strict=True):
        if kind != _LANES:
            first = builder.insert_element(
                _VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float64), _INDEX(0)
            )
            value = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))
        yield value


def _field(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    """Unlike Numba's `make_array`, this does not copy the array's header, which is slow to compile away."""
    return context.data_model_manager[kind].get(builder, array, name)


def _pointer(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """The address of the lanes that the first two arguments, an array and an index, name."""
    array_type, index_type = kinds[:2]
    # Loops over lanes are short and already vectors. Unrolled, they take longer both to compile and to run.
    builder.function.attributes.add("optsize")
    data, sizes = (_field(context, builder, array_type, arguments[0], name) for name in ("data", "shape"))
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    shape = cgutils.unpack_tuple(builder, sizes)
    offset = index[0]
    for part, size in zip(index[1:], shape[1:-1], strict=True):
        offset = builder.add(builder.mul(offset, size), part)
    vector = ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [offset])


def _folded(builder: Any, vector: Any, combine: Any) -> Any:
    """All lanes combined into one, by halves."""
    while (half := vector.type.count // 2) > 0:
        low, high = (ir.VectorType(_INDEX, half)(list(range(k, k + half))) for k in (0, half))
        vector = combine(
            builder.shuffle_vector(vector, vector, low), builder.shuffle_vector(vector, vector, high)
        )
    return builder.extract_element(vector, _INDEX(0))


@intrinsic
def read(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = builder.load(_pointer(context, builder, signature.args, arguments), align=1)
        return stored if array.dtype == types.float64 else builder.sitofp(stored, _VECTOR)

    return _LANES(array, index), build


@intrinsic
def write(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, signature.args, arguments)
        (vector,) = _vectors(context, builder, [value], arguments[2:])
        if array.dtype != types.float64:
            vector = builder.fptosi(vector, ir.VectorType(context.get_data_type(array.dtype), LANES))
        builder.store(vector, pointer, align=1)

    return types.void(array, index, value), build


def _outside(context: Any, builder: Any, kinds: Any, arguments: Any) -> Callable[[Any], Any]:
    """A function from a lane to its address in the flat array, from the first arguments of `copy_row`."""
    flat = _field(context, builder, kinds[0], arguments[0], "data")
    moved = builder.gep(flat, [context.cast(builder, arguments[3], kinds[3], types.intp)])
    places = builder.bitcast(_pointer(context, builder, kinds[1:], arguments[1:]), _PLACE.as_pointer())
    return lambda lane: builder.gep(moved, [builder.load(builder.gep(places, [lane]))])


def _copier(width: int) -> Any:
    """The code generator that copies between a flat array and `width` rows of a block, square by square."""
    piece = ir.VectorType(ir.DoubleType(), width).as_pointer()

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        outside = _outside(context, builder, signature.args, arguments)
        inside = _pointer(context, builder, signature.args[4:], arguments[4:])
        inside = builder.bitcast(inside, ir.DoubleType().as_pointer())
        with builder.if_else(arguments[6]) as branches:
            for branch, way in zip(branches, (1, -1), strict=True):
                ends = _INDEX(LANES - SQUARE), _INDEX(-1), _INDEX(-SQUARE)
                with branch, cgutils.for_range_slice(builder, *ends, inc=False) as (start, _):
                    for first in reversed(range(0, SQUARE, width)):
                        lanes = [outside(builder.add(start, _INDEX(first + lane))) for lane in range(width)]
                        rows = [
                            builder.gep(inside, [builder.add(start, _INDEX(first + row * LANES))])
                            for row in range(width)
                        ]
                        sides = [[builder.bitcast(each, piece) for each in side] for side in (lanes, rows)]
                        _copy_turned(builder, *sides[::way])

    return build


def _copy_turned(builder: Any, sources: list[Any], targets: list[Any]) -> None:
    """Copy a square from its rows to its columns. Shuffling 2ⁿ rows like cards, n times, turns it."""
    side, half = len(sources), len(sources) // 2
    shuffles = [
        ir.VectorType(_INDEX, side)([k + j // 2 + j % 2 * side for j in range(side)]) for k in (0, half)
    ]
    rows = [builder.load(source, align=1) for source in sources]
    for _ in range(half.bit_length()):
        rows = [
            builder.shuffle_vector(rows[k], rows[k + half], each) for k in range(half) for each in shuffles
        ]
    for row, target in reversed(list(zip(rows, targets, strict=True))):
        builder.store(row, target, align=1)


@intrinsic
def copy_row(
    _: Any, flat: Any, places: Any, index: Any, offset: Any, block: Any, row: Any, inwards: Any
) -> Any:
    return types.void(flat, places, index, offset, block, row, inwards), _copier(1)


@intrinsic
def copy_rows(
    _: Any, flat: Any, places: Any, index: Any, offset: Any, block: Any, row: Any, inwards: Any
) -> Any:
    return types.void(flat, places, index, offset, block, row, inwards), _copier(SQUARE)


@intrinsic
def prefetch(_: Any, flat: Any, places: Any, index: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        outside = _outside(context, builder, signature.args, arguments)
        for lane in range(LANES):
            address = builder.bitcast(outside(_INDEX(lane)), cgutils.voidptr_t)
            # For reading, into the second level of the cache, and data rather than code.
            builder.call(hint, [address, _INDEX(0), _INDEX(2), _INDEX(1)])

    return types.void(flat, places, index, offset), build


@intrinsic
def extremes(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = builder.load(_pointer(context, builder, signature.args, arguments), align=1)
        ends = []
        for end in ("smin", "smax"):
            name = f"llvm.vector.reduce.{end}.v{LANES}i{array.dtype.bitwidth}"
            kind = ir.FunctionType(stored.type.element, [stored.type])
            found = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [stored])
            ends.append(context.cast(builder, found, array.dtype, types.intp))
        return context.make_tuple(builder, signature.return_type, ends)

    return types.UniTuple(types.intp, 2)(array, index), build


def _lanewise(operation: Any) -> Any:
    """The code generator that applies `operation(builder, *vectors)` to a call's arguments."""
    return lambda context, builder, signature, arguments: operation(
        builder, *_vectors(context, builder, signature.args, arguments)
    )


@intrinsic
def spread(_: Any, number: Any) -> Any:
    return _LANES(number), _lanewise(lambda builder, a: a)


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    return types.float64(lanes), _lanewise(lambda builder, a: _folded(builder, a, builder.fadd))


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), _lanewise(
        lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
    )


@intrinsic
def if_at_most(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return _LANES(a, b, then, otherwise), _lanewise(
        lambda builder, a, b, *options: builder.select(builder.fcmp_ordered("<=", a, b), *options)
    )


@intrinsic
def if_equal(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return _LANES(a, b, then, otherwise), _lanewise(
        lambda builder, a, b, *options: builder.select(builder.fcmp_ordered("==", a, b), *options)
    )


def _define(symbol: Any, instruction: str) -> None:
    """Numba's `overload` is simpler, but compiles a function of its own for each pair of types."""
    type_callable(symbol)(lambda _: lambda a, b: _LANES if a == _LANES else None)
    # "contract" lets a product and a sum become one fused instruction.
    build = _lanewise(lambda builder, *ab: getattr(builder, instruction)(*ab, flags=["contract"]))
    lower_builtin(symbol, _Lanes, types.Any)(build)


for _symbol, _instruction in ((operator.add, "fadd"), (operator.iadd, "fadd"), (operator.mul, "fmul")):
    _define(_symbol, _instruction)
