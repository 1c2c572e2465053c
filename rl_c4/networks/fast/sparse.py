"""Layers that skip zeros. Most board features are zero, and so are most units after a ReLU.

Each output row is a sum of the few weight rows whose inputs are not zero. Outputs are a multiple
of `LANES` wide, and a tile of that many is summed at a time, which keeps its weights in the cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.kernels.compiled import Float32Array, Int64Array, fill, inlined, kernel, lowest_bit
from rl_c4.kernels.lanes import LANES, add_scaled, gated, load, nonzero_bits, store

CHUNK = 256  # rows at a time
ENTRY = np.dtype([("offset", np.uint32), ("value", np.float32)])
NO_ROWS = np.zeros((0, 0), np.float32)


class Lists(NamedTuple):
    """The entries that are not zero, of each row or of each column."""

    lengths: Int64Array  # [list]
    entries: NDArray[Any]  # [list, entry]: a value, and the tile offset of the row that it scales


@inlined
def _bits(row: NDArray[Any], start: int) -> int:
    """Which of the `LANES` elements from `start` on are not zero."""
    if start + LANES <= len(row):
        return nonzero_bits(row, start)
    if len(row) >= LANES:
        spare = np.uint64(start + LANES - len(row))
        return np.int64(np.uint64(nonzero_bits(row, len(row) - LANES)) >> spare)  # type: ignore[return-value]
    bits = 0
    for index in range(len(row)):
        bits |= np.int64(row[index] != 0) << index  # type: ignore[assignment]
    return bits


@inlined
def _list_rows(inputs: NDArray[Any], lists: Lists) -> None:
    for index in range(len(inputs)):
        row, entries, length = inputs[index], lists.entries[index], np.uint64(0)
        for start in range(0, len(row), LANES):
            bits = _bits(row, start)
            while bits:
                column = np.uint64(start + lowest_bit(bits))
                entries[length].offset, entries[length].value = column * LANES, row[column]
                length += np.uint64(1)
                bits &= bits - 1
        lists.lengths[index] = length


@inlined
def _list_columns(inputs: NDArray[Any], lists: Lists) -> None:
    fill(lists.lengths, 0)
    for index in range(len(inputs)):
        row = inputs[index]
        for start in range(0, len(row), LANES):
            bits = _bits(row, start)
            while bits:
                column = np.uint64(start + lowest_bit(bits))
                entry = lists.entries[column, np.uint64(lists.lengths[column])]
                entry.offset, entry.value = index * LANES, row[column]
                lists.lengths[column] += 1
                bits &= bits - 1


@inlined
def _add_rows(total: Any, lists: Lists, index: int, tile: Float32Array) -> Any:
    for entry in lists.entries[index, : lists.lengths[index]]:
        total = add_scaled(total, load(tile, entry.offset), entry.value)
    return total


@kernel
def run_layer(
    inputs: NDArray[Any],
    tiles: Float32Array,
    skip: Float32Array,
    gates: Float32Array,
    lists: Lists,
    outputs: Float32Array,
) -> None:
    """Writes what `layer` returns. `skip` and `gates` may have no rows."""
    width = outputs.shape[1]
    for first in range(0, len(inputs), CHUNK):
        chunk = inputs[first : first + CHUNK]
        _list_rows(chunk, lists)
        for number in range(len(tiles)):
            tile = tiles[number]
            for row in range(len(chunk)):
                offset = (first + row) * width + number * LANES
                total = load(tile, tile.size - LANES)
                if len(skip):
                    total = add_scaled(total, load(skip, offset), 1)
                total = _add_rows(total, lists, row, tile)
                store(outputs, offset, gated(total, load(gates, offset) if len(gates) else total))


@kernel
def _add_outer(
    inputs: NDArray[Any],
    gradients: Float32Array,
    lists: Lists,
    tile: Float32Array,
    sums: Float32Array,
) -> None:
    width = gradients.shape[1]
    for first in range(0, len(inputs), CHUNK):
        chunk = inputs[first : first + CHUNK]
        _list_columns(chunk, lists)
        for start in range(0, width, LANES):
            for row in range(len(chunk)):
                store(tile, row * LANES, load(gradients, (first + row) * width + start))
            for column in range(len(sums)):
                if lists.lengths[column]:
                    offset = column * width + start
                    store(sums, offset, _add_rows(load(sums, offset), lists, column, tile))


def aligned(*shape: int) -> Float32Array:
    """Allocates an uninitialised array aligned to a cache line, so that no vector straddles two."""
    room = np.empty(math.prod(shape) + 16, np.float32)
    return np.ndarray(shape, np.float32, room, -room.ctypes.data % 64)


def new_lists(count: int, length: int) -> Lists:
    # Each list spans an odd number of cache lines, or their starts would share a few cache sets.
    return Lists(np.empty(count, np.int64), np.empty((count, (length + 15) // 16 * 16 + 8), ENTRY))


def tiled(weights: Float32Array, bias: Float32Array) -> Float32Array:
    """[input, output] → [tile, input and then the bias, lane]"""
    tiles = aligned(weights.shape[1] // LANES, len(weights) + 1, LANES)
    tiles[:, :-1] = weights.reshape(len(weights), -1, LANES).swapaxes(0, 1)
    tiles[:, -1] = bias.reshape(-1, LANES)
    return tiles


def layer(
    inputs: NDArray[Any],
    tiles: Float32Array,
    skip: Float32Array = NO_ROWS,
    gates: Float32Array = NO_ROWS,
) -> Float32Array:
    """Returns inputs @ weights + bias + skip, zeroed where `gates` ≤ 0, or by default its ReLU."""
    outputs = aligned(len(inputs), len(tiles) * LANES)
    run_layer(inputs, tiles, skip, gates, new_lists(CHUNK, inputs.shape[1]), outputs)
    return outputs


def outer(inputs: NDArray[Any], gradients: Float32Array) -> Float32Array:
    """Returns inputs.T @ gradients, the gradient of a layer's weights."""
    sums = aligned(inputs.shape[1], gradients.shape[1])
    sums[:] = 0
    _add_outer(inputs, gradients, new_lists(len(sums), CHUNK), aligned(CHUNK, LANES), sums)
    return sums
