"""Vectors of floats that stay in the processor's registers, for compiled code.

Numba vectorises loops over arrays, but stores every partial sum in memory. LLVM spreads a `Lanes`
value over whatever registers the processor has. Arrays here must be contiguous, and an offset
counts elements from an array's start.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES, HALF_LANES, QUARTER_LANES = 64, 32, 16


class Lanes(numba.types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"Lanes{count}")
        self.count = count


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.count))


class Shorts(numba.types.Type):
    """`LANES` integers of 16 bits."""


SHORTS, _SHORTS_VECTOR = Shorts("Shorts"), ir.VectorType(ir.IntType(16), LANES)


@register_model(Shorts)
class _ShortsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Shorts) -> None:
        super().__init__(manager, kind, _SHORTS_VECTOR)


def _everywhere(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(
        ir.VectorType(value.type, count)(None), value, cgutils.int32_t(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, count)(None))


def _pointer(context: Any, builder: Any, types: Any, values: Any, count: int) -> Any:
    """Returns a pointer to `count` elements, given an array and an offset as arguments."""
    data = context.make_array(types.args[0])(context, builder, values[0]).data
    vector = ir.VectorType(context.get_data_type(types.args[0].dtype), count)
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


def _loader(count: int) -> Any:
    @intrinsic
    def load(typing_context: Any, array: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
            return builder.load(_pointer(context, builder, types, values, count), align=1)

        return Lanes(count)(array, numba.int64), generate

    return load


load, load_half, load_quarter = map(_loader, (LANES, HALF_LANES, QUARTER_LANES))


@intrinsic
def store(typing_context: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, types: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, types, values, lanes.count), align=1)

    return numba.void(array, numba.int64, lanes), generate


@intrinsic
def add_scaled(typing_context: Any, total: Any, lanes: Any, scale: Any) -> Any:
    """total + lanes × scale"""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        scales = _everywhere(builder, values[2], lanes.count)
        product = builder.fmul(values[1], scales, flags=["contract"])
        return builder.fadd(values[0], product, flags=["contract"])

    return lanes(lanes, lanes, numba.float32), generate


@intrinsic
def zero_shorts(typing_context: Any) -> Any:
    return SHORTS(), lambda *arguments: _SHORTS_VECTOR(None)


@intrinsic
def add_scaled_shorts(typing_context: Any, total: Any, array: Any, offset: Any, scale: Any) -> Any:
    """total + ⌊shorts × scale / 2¹⁶⌋, for the shorts that lie `offset` shorts into any `array`."""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        data = context.make_array(types.args[1])(context, builder, values[1]).data
        start = builder.gep(builder.bitcast(data, ir.IntType(16).as_pointer()), [values[2]])
        shorts = builder.load(builder.bitcast(start, _SHORTS_VECTOR.as_pointer()), align=1)
        scales = _everywhere(builder, values[3], LANES)
        wide = ir.VectorType(cgutils.int32_t, LANES)
        product = builder.mul(builder.sext(shorts, wide), builder.sext(scales, wide))
        high = builder.trunc(builder.lshr(product, wide([16] * LANES)), _SHORTS_VECTOR)
        return builder.add(values[0], high)

    return SHORTS(SHORTS, array, numba.int64, numba.int16), generate


@intrinsic
def times(typing_context: Any, shorts: Any, extra: Any, lanes: Any) -> Any:
    """(shorts + extra) × lanes"""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        shorts = builder.add(values[0], _everywhere(builder, values[1], LANES))
        return builder.fmul(builder.sitofp(shorts, values[2].type), values[2])

    return lanes(SHORTS, numba.int16, lanes), generate


@intrinsic
def absolute_sum(typing_context: Any, array: Any, offset: Any) -> Any:
    """Of the `LANES` floats or bytes from `offset` on."""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        def call(name: str, result: Any, *given: Any, **options: Any) -> Any:
            kind = ir.FunctionType(result, [one.type for one in given])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
            return builder.call(function, given, **options)

        lanes = builder.load(_pointer(context, builder, types, values, LANES), align=1)
        number = ir.FloatType()
        if array.dtype == numba.float32:
            sizes = call(f"fabs.v{LANES}f32", lanes.type, lanes)
            name = f"vector.reduce.fadd.v{LANES}f32"
            return call(name, number, number(-0.0), sizes, fastmath=["reassoc"])
        wide = builder.zext(lanes, ir.VectorType(cgutils.int32_t, LANES))
        return builder.sitofp(call(f"vector.reduce.add.v{LANES}i32", cgutils.int32_t, wide), number)

    return numba.float32(array, numba.int64), generate


@intrinsic
def dot(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), values[0].type])
        name = f"llvm.vector.reduce.fadd.v{first.count}f32"
        add_up = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(
            add_up, [ir.FloatType()(0), builder.fmul(*values)], fastmath=["reassoc"]
        )

    return numba.float32(first, first), generate


@intrinsic
def gated(typing_context: Any, lanes: Any, gates: Any) -> Any:
    """`lanes`, with zero where `gates` is zero or less. A NaN stays, so that divergence shows."""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        zeros = values[0].type(None)
        return builder.select(builder.fcmp_ordered("<=", values[1], zeros), zeros, values[0])

    return lanes(lanes, lanes), generate


@intrinsic
def nonzero_bits(typing_context: Any, array: Any, offset: Any) -> Any:
    """Returns a bit mask of which `LANES` floats or bytes from `offset` on are not zero."""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        lanes = builder.load(_pointer(context, builder, types, values, LANES), align=1)
        compare = builder.fcmp_unordered if array.dtype == numba.float32 else builder.icmp_unsigned
        return builder.bitcast(compare("!=", lanes, lanes.type(None)), ir.IntType(LANES))

    return numba.int64(array, numba.int64), generate
