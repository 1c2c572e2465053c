"""Sixty-four floats that stay in the processor's vector registers, for compiled code.

Numba vectorises loops over arrays, but stores every partial sum. LLVM spreads `Lanes` over
whatever registers the processor has. Arrays here are contiguous, and places count their elements.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 64
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class Lanes(numba.types.Type):
    pass


_LANES = Lanes("Lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _pointer(context: Any, builder: Any, types: Any, values: Any) -> Any:
    """To the lanes at the first two arguments: an array, and a place in it."""
    data = context.make_array(types.args[0])(context, builder, values[0]).data
    vector = ir.VectorType(context.get_data_type(types.args[0].dtype), LANES)
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, types, values), align=1)

    return _LANES(array, numba.int64), generate


@intrinsic
def store(typing_context: Any, array: Any, place: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, types: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, types, values), align=1)

    return numba.void(array, numba.int64, _LANES), generate


@intrinsic
def add_scaled(typing_context: Any, total: Any, lanes: Any, scale: Any) -> Any:
    """total + lanes × scale"""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[2], cgutils.int32_t(0))
        scales = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))
        product = builder.fmul(values[1], scales, flags=["contract"])
        return builder.fadd(values[0], product, flags=["contract"])

    return _LANES(_LANES, _LANES, numba.float32), generate


@intrinsic
def gated(typing_context: Any, lanes: Any, gates: Any) -> Any:
    """`lanes`, with zero where `gates` is zero or less. A NaN stays, so that divergence shows."""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        is_shut = builder.fcmp_ordered("<=", values[1], _VECTOR(None))
        return builder.select(is_shut, _VECTOR(None), values[0])

    return _LANES(_LANES, _LANES), generate


@intrinsic
def nonzero_bits(typing_context: Any, array: Any, place: Any) -> Any:
    """A bit for each of the lanes there, floats or bytes, that is not zero."""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        lanes = builder.load(_pointer(context, builder, types, values), align=1)
        compare = builder.fcmp_unordered if lanes.type == _VECTOR else builder.icmp_unsigned
        return builder.bitcast(compare("!=", lanes, lanes.type(None)), ir.IntType(LANES))

    return numba.int64(array, numba.int64), generate
