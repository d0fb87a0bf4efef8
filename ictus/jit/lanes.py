"""Short vectors for Numba kernels, which LLVM maps to whatever SIMD the processor has.

Loops over eight neurons are too short for Numba to vectorise. A `Lanes` value takes `+ - * /`,
`//` (rounding down), `& | << >>` and comparisons, with a scalar on the right for every lane.
A mask times an integer gives 32-bit lanes. Nothing is fused or reordered, so results are the same
on every processor. Arrays are indexed as if flat, and no bound is checked.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _vector(kind: Lanes) -> Any:
    return default_manager.lookup(kind).get_value_type()


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, order)


def _spread(context: Any, builder: Any, value: Any, source: Any, kind: Lanes) -> Any:
    if isinstance(source, Lanes):
        return value
    if not isinstance(kind, Lanes):
        return context.cast(builder, value, source, kind)
    scalar = context.cast(builder, value, source, kind.dtype)
    one = builder.insert_element(ir.Constant(_vector(kind), None), scalar, ir.IntType(32)(0))
    return _shuffle(builder, one, one, [0] * kind.width)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, target: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), target.as_pointer())


def _define(operation: Any, for_floats: str, for_integers: str) -> None:
    compares = not for_floats.isalpha()

    @type_callable(operation)
    def _(context: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            if isinstance(left, Lanes) and (left == right or isinstance(right, types.Number)):
                if left.dtype == types.boolean and operation is operator.mul:
                    return Lanes(types.int32, left.width)
                return Lanes(types.boolean, left.width) if compares else left
            return None

        return result

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Number)
    def _(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (kind, other), left = signature.args, arguments[0]
        if kind.dtype == types.boolean and operation is operator.mul:
            kind = signature.return_type
            left = builder.zext(left, _vector(kind))
        operands = left, _spread(context, builder, arguments[1], other, kind)
        floats = isinstance(kind.dtype, types.Float)
        if compares:
            return (builder.fcmp_ordered if floats else builder.icmp_signed)(for_floats, *operands)
        result = getattr(builder, for_floats if floats else for_integers)(*operands)
        if operation is operator.floordiv:  # `sdiv` rounds toward zero
            zero, rest = ir.Constant(result.type, 0), builder.srem(*operands)
            opposed = builder.icmp_signed("<", builder.xor(rest, operands[1]), zero)
            too_high = builder.and_(builder.icmp_signed("!=", rest, zero), opposed)
            return builder.add(result, builder.sext(too_high, result.type))
        return result


for _row in (
    (operator.add, "fadd", "add"),
    (operator.sub, "fsub", "sub"),
    (operator.mul, "fmul", "mul"),
    (operator.truediv, "fdiv", "none"),
    (operator.floordiv, "none", "sdiv"),
    (operator.and_, "none", "and_"),
    (operator.or_, "none", "or_"),
    (operator.lshift, "none", "shl"),
    (operator.rshift, "none", "ashr"),
    (operator.lt, "<", "<"),
    (operator.le, "<=", "<="),
    (operator.gt, ">", ">"),
    (operator.ge, ">=", ">="),
    (operator.eq, "==", "=="),
    (operator.ne, "!=", "!="),
):
    _define(*_row)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """`width` elements from `index` on. `width` is a constant."""
    kind = Lanes(array.dtype, width.literal_value)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, _vector(kind))
        return builder.load(address, align=1)

    return kind(array, index, width), build


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, _vector(lanes))
        builder.store(arguments[2], address, align=1)

    return (types.void(array, index, lanes), build) if array.dtype == lanes.dtype else None


@intrinsic(prefer_literal=True)
def spread(_: Any, scalar: Any, width: Any) -> Any:
    """`scalar` in each of `width` lanes."""
    kind = Lanes(types.unliteral(scalar), width.literal_value)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(context, builder, arguments[0], scalar, kind)

    return kind(scalar, width), build


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """As NumPy's. One of the two choices may be a scalar, or all three arguments."""
    kind = chosen if isinstance(chosen, Lanes) else otherwise

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choices = (_spread(context, builder, arguments[n], signature.args[n], kind) for n in (1, 2))
        return builder.select(arguments[0], *choices)

    return kind(mask, chosen, otherwise), build


@intrinsic
def convert(_: Any, lanes: Any, dtype: Any) -> Any:
    """As NumPy's `astype`: among masks and signed integers, and between those and floats."""
    source, kind = lanes.dtype, Lanes(dtype.instance_type, lanes.width)
    if source == types.boolean:
        name = "uitofp" if isinstance(kind.dtype, types.Float) else "zext"
    elif isinstance(source, types.Float):
        name = "fptosi"
    elif isinstance(kind.dtype, types.Float):
        name = "sitofp"
    else:
        name = "sext" if kind.dtype.bitwidth > source.bitwidth else "trunc"

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, name)(arguments[0], _vector(kind))

    return kind(lanes, dtype), build


@intrinsic
def narrow(_: Any, lanes: Any, bits: Any, saturate: Any) -> Any:
    """An integer or lanes, brought into that many signed bits by saturating or by wrapping."""
    if not isinstance(bits, types.IntegerLiteral):
        return None  # Numba then asks again, with the constant's value
    size = bits.literal_value

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = clipped = arguments[0]
        for beyond, limit in ((">", (1 << size - 1) - 1), ("<", -(1 << size - 1))):
            limits = ir.Constant(value.type, limit)
            clipped = builder.select(builder.icmp_signed(beyond, value, limits), limits, clipped)
        many = isinstance(lanes, Lanes)
        kind = ir.VectorType(ir.IntType(size), lanes.width) if many else ir.IntType(size)
        short = builder.trunc(value, kind)
        return builder.select(arguments[2], clipped, builder.sext(short, value.type))

    return lanes(lanes, bits, types.boolean), build


@intrinsic
def count_ones(_: Any, value: Any) -> Any:
    """The number of set bits, in an integer or in each lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        name = f"v{kind.count}{kind.element}" if isinstance(value, Lanes) else str(kind)
        signature = ir.FunctionType(kind, [kind])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.ctpop.{name}")
        return builder.call(function, arguments)

    return value(value), build


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, with lane 0 in its lowest bit."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), build


@intrinsic(prefer_literal=True)
def transpose(_: Any, array: Any, index: Any, rows: Any, columns: Any) -> Any:
    """Transpose the table that starts at `index`, in place. Its sides are constant powers of 2."""
    short, long = sorted((rows.literal_value, columns.literal_value))
    vector = _vector(Lanes(array.dtype, long))
    zips = [[start + n // 2 + n % 2 * long for n in range(long)] for start in (0, long // 2)]
    unzips = [list(range(start, 2 * long, 2)) for start in (0, 1)]

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = _address(context, builder, signature, arguments, vector)
        places = [builder.gep(first, [ir.IntType(32)(n)]) for n in range(short)]
        parts = [builder.load(place, align=1) for place in places]
        # A perfect shuffle rotates the bits of each element's index by one.
        for _ in range(short.bit_length() - 1):
            if rows.literal_value == short:
                pairs = list(zip(parts[: short // 2], parts[short // 2 :], strict=True))
                parts = [_shuffle(builder, *pair, picks) for pair in pairs for picks in zips]
            else:
                pairs = list(zip(parts[::2], parts[1::2], strict=True))
                parts = [_shuffle(builder, *pair, picks) for picks in unzips for pair in pairs]
        for part, place in zip(parts, places, strict=True):
            builder.store(part, place, align=1)

    return types.void(array, index, rows, columns), build
