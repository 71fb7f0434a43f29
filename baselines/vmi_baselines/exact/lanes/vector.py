"""The operations on lanes, as vector instructions for LLVM. `plain` says what each of them does."""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from vmi_baselines.exact.lanes.plain import LANES, SQUARE

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SIDE = ir.VectorType(ir.DoubleType(), SQUARE)
_INDEX = ir.IntType(32)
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


def _pointer(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """The address of the lanes that the first two arguments, an array and an index, name."""
    array_type, index_type = kinds[:2]
    # Loops over lanes are short and already vectors. Unrolled, they take longer both to compile and to run.
    builder.function.attributes.add("optsize")
    array = context.make_array(array_type)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    shape = cgutils.unpack_tuple(builder, array.shape)
    offset = index[0]
    for part, size in zip(index[1:], shape[1:-1], strict=True):
        offset = builder.add(builder.mul(offset, size), part)
    vector = ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [offset])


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


def _addresses(context: Any, builder: Any, kinds: Any, arguments: Any) -> list[Any]:
    """Each lane's address, from the arguments of `gather`."""
    flat = context.make_array(kinds[0])(context, builder, arguments[0]).data
    moved = builder.gep(flat, [context.cast(builder, arguments[3], kinds[3], types.intp)])
    places = _pointer(context, builder, kinds[1:], arguments[1:])
    places = builder.bitcast(places, ir.IntType(64).as_pointer())
    return [builder.gep(moved, [builder.load(builder.gep(places, [_INDEX(lane)]))]) for lane in range(LANES)]


@intrinsic
def gather(_: Any, flat: Any, places: Any, index: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _VECTOR(ir.Undefined)
        for lane, address in enumerate(_addresses(context, builder, signature.args, arguments)):
            vector = builder.insert_element(vector, builder.load(address), _INDEX(lane))
        return vector

    return _LANES(flat, places, index, offset), build


@intrinsic
def scatter(_: Any, flat: Any, places: Any, index: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        addresses = _addresses(context, builder, signature.args, arguments)
        for lane in reversed(range(LANES)):
            builder.store(builder.extract_element(arguments[4], _INDEX(lane)), addresses[lane])

    return types.void(flat, places, index, offset, value), build


def _copy_turned(builder: Any, sources: list[Any], targets: list[Any]) -> None:
    """Copy a square from its rows to its columns. Shuffling eight rows like cards, three times, turns it."""
    half = SQUARE // 2
    shuffles = [
        ir.VectorType(_INDEX, SQUARE)([k + j // 2 + j % 2 * SQUARE for j in range(SQUARE)]) for k in (0, half)
    ]
    rows = [builder.load(source, align=1) for source in sources]
    for _ in range(half.bit_length()):
        rows = [
            builder.shuffle_vector(rows[k], rows[k + half], each) for k in range(half) for each in shuffles
        ]
    for row, target in reversed(list(zip(rows, targets, strict=True))):
        builder.store(row, target, align=1)


@intrinsic
def transpose(
    _: Any, flat: Any, places: Any, index: Any, offset: Any, block: Any, first: Any, inwards: Any
) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        outside = _addresses(context, builder, signature.args, arguments)
        inside = builder.bitcast(
            _pointer(context, builder, signature.args[4:], arguments[4:]), _SIDE.as_pointer()
        )
        across = LANES // SQUARE
        for square in reversed(range(across)):
            lanes = [
                builder.bitcast(each, _SIDE.as_pointer()) for each in outside[square * SQUARE :][:SQUARE]
            ]
            rows = [builder.gep(inside, [_INDEX(row * across + square)]) for row in range(SQUARE)]
            with builder.if_else(arguments[6]) as (going_in, going_out):
                with going_in:
                    _copy_turned(builder, lanes, rows)
                with going_out:
                    _copy_turned(builder, rows, lanes)

    return types.void(flat, places, index, offset, block, first, inwards), build


@intrinsic
def prefetch(_: Any, flat: Any, places: Any, index: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for address in _addresses(context, builder, signature.args, arguments):
            # For reading, into the second level of the cache, and data rather than code.
            builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), _INDEX(0), _INDEX(2), _INDEX(1)])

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
