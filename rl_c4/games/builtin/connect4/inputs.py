"""The `lines`, `classic` and `stones` inputs. docs/reference.md lists every feature."""

from rl_c4.games.builtin.connect4.bitboards import (
    BOARD,
    CELL_BITS,
    CELLS,
    LINES,
    playable_cells,
    winning_cells,
)
from rl_c4.kernels.compiled import Int64Array, UInt8Array, count_bits, inlined, kernel

PLANES = 5
LINE_FEATURES = PLANES * CELLS + 4 * len(LINES) + 1


@inlined
def write_plane(bits: int, plane: UInt8Array) -> None:
    for cell in range(CELLS):
        plane[cell] = bits & CELL_BITS[cell] != 0


@inlined
def _write_open_lines(stones: int, blockers: int, features: UInt8Array) -> None:
    """For each line free of `blockers`: whether it holds one stone, then whether two."""
    for line in range(len(LINES)):
        held = count_bits(stones & LINES[line]) * (blockers & LINES[line] == 0)
        features[line] = held == 1
        features[len(LINES) + line] = held == 2


@kernel
def encode_lines(constants: Int64Array, state: Int64Array, features: UInt8Array) -> None:
    own, other = state[0], state[1]
    taken = own | other
    write_plane(own, features)
    write_plane(other, features[CELLS:])
    write_plane(playable_cells(taken), features[2 * CELLS :])
    write_plane(winning_cells(own, taken), features[3 * CELLS :])
    write_plane(winning_cells(other, taken), features[4 * CELLS :])
    _write_open_lines(own, other, features[PLANES * CELLS :])
    _write_open_lines(other, own, features[PLANES * CELLS + 2 * len(LINES) :])
    features[LINE_FEATURES - 1] = count_bits(taken) & 1


@kernel
def encode_stones(constants: Int64Array, state: Int64Array, features: UInt8Array) -> None:
    write_plane(state[0], features)
    write_plane(state[1], features[CELLS:])


@kernel
def encode_classic(constants: Int64Array, state: Int64Array, features: UInt8Array) -> None:
    mover = count_bits(state[0] | state[1]) & 1
    write_plane(state[mover], features)
    write_plane(state[1 - mover], features[CELLS:])
    write_plane(BOARD * mover, features[2 * CELLS :])
