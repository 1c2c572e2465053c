"""The forward pass of a small MLP inside the search, a few hundred nanoseconds for a node.

A packed network is one array [row, unit], whose rows are: the first layer's bias, its weights for
the node's inputs, its weights for a move's inputs, a bias and weights for each further layer, and
the weights of each output. Its width is a multiple of `LANES`.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from rl_c4.compiled import Float32Array, inlined

# Units that are summed at once. Written as one vector they stay in registers, whereas a plain
# loop of unknown length would store and load every partial sum.
LANES = 32
MASKED = -1e9  # the score of a move that may not be chosen; unlike −∞ it makes no NaN

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FAST = ("contract", "reassoc")


def _load(builder: Any, address: Any, kind: Any = _VECTOR) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=4)


@intrinsic
def _sum_lanes(
    typing: Any, start: Any, inputs: Any, count: Any, weights: Any, stride: Any, out: Any, relu: Any
) -> Any:
    """out = start + Σ inputs[i] · weights[i], for `LANES` units. The arrays are addresses."""

    def generate(context: Any, builder: Any, types: Any, values: Any) -> None:
        start, inputs, count, weights, stride, out, relu = values
        total = cgutils.alloca_once_value(builder, _load(builder, start))
        zeros, first = _VECTOR(None), ir.VectorType(cgutils.int32_t, LANES)(None)
        with cgutils.for_range(builder, count) as loop:
            where = builder.add(inputs, builder.mul(loop.index, count.type(4)))
            one = _load(builder, where, ir.FloatType())
            spread = builder.insert_element(zeros, one, cgutils.int32_t(0))
            spread = builder.shuffle_vector(spread, zeros, first)
            row = _load(builder, builder.add(weights, builder.mul(loop.index, stride)))
            product = builder.fmul(spread, row, flags=_FAST)
            builder.store(builder.fadd(builder.load(total), product, flags=_FAST), total)
        sums = builder.load(total)
        rectified = builder.select(builder.fcmp_ordered(">", sums, zeros), sums, zeros)
        target = builder.inttoptr(out, _VECTOR.as_pointer())
        builder.store(builder.select(relu, rectified, sums), target, align=4)

    return numba.void(*[numba.int64] * 6, numba.boolean), generate


@intrinsic
def _dot_lanes(typing: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, types: Any, values: Any) -> Any:
        products = builder.fmul(*(_load(builder, address) for address in values))
        signature = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        reduce = cgutils.get_or_insert_function(builder.module, signature, name)
        return builder.call(reduce, [ir.FloatType()(0), products], fastmath=_FAST)

    return numba.float32(numba.int64, numba.int64), generate


@inlined
def _layer(
    start: Float32Array, inputs: Float32Array, weights: Float32Array, out: Float32Array, relu: bool
) -> None:
    """`weights` is the network from this layer's first row on."""
    for byte in range(0, 4 * len(start), 4 * LANES):
        _sum_lanes(
            start.ctypes.data + byte,
            inputs.ctypes.data,
            len(inputs),
            weights.ctypes.data + byte,
            4 * len(start),
            out.ctypes.data + byte,
            relu,
        )


@inlined
def _dot(first: Float32Array, second: Float32Array) -> float:
    total = 0.0
    for byte in range(0, 4 * len(first), 4 * LANES):
        total += _dot_lanes(first.ctypes.data + byte, second.ctypes.data + byte)
    return total


@inlined
def _further_layers(net: Float32Array, first: int, end: int, hidden: Float32Array) -> int:
    """Takes `hidden[1]` through the rows from `first` to `end`. Returns where the result is."""
    width, current = net.shape[1], 1
    while first < end:
        _layer(net[first], hidden[current, :width], net[first + 1 :], hidden[3 - current], True)
        first, current = first + width + 1, 3 - current
    return current


@inlined
def add_move_scores(
    net: Float32Array,
    node: Float32Array,
    moves: Float32Array,
    move_inputs: int,
    hidden: Float32Array,
    scores: Float32Array,
) -> None:
    """One output, for each move that is not masked. `hidden` is working space [3, unit]."""
    _layer(net[0], node, net[1:], hidden[0], False)
    shared, first = hidden[0, : net.shape[1]], 1 + len(node)
    for slot in range(len(scores)):
        if scores[slot] > MASKED:
            inputs = moves[slot * move_inputs : (slot + 1) * move_inputs]
            _layer(shared, inputs, net[first:], hidden[1], True)
            last = _further_layers(net, first + move_inputs, len(net) - 1, hidden)
            scores[slot] += _dot(net[-1], hidden[last])


@inlined
def add_scores(
    net: Float32Array, inputs: Float32Array, hidden: Float32Array, scores: Float32Array
) -> None:
    """An output for each of `scores`, from one pass."""
    _layer(net[0], inputs, net[1:], hidden[1], True)
    outputs = len(net) - len(scores)
    last = _further_layers(net, 1 + len(inputs), outputs, hidden)
    for slot in range(len(scores)):
        if scores[slot] > MASKED:
            scores[slot] += _dot(net[outputs + slot], hidden[last])
