"""The `threats` inputs: what each side still needs for a four. docs/reference.md lists them all.

A threat is an empty cell that would complete four. A full board gives the odd rows to the first
player and the even rows to the second, so the sides are told apart by seat and not by turn. Lines
that can no longer matter are left out, which makes more positions look alike.
"""

import numpy as np

from rl_c4.games.builtin.connect4.bitboards import (
    BOARD,
    BOTTOM,
    CELL_BITS,
    CELLS,
    COLUMNS,
    DIRECTIONS,
    LINES,
    STRIDE,
    above,
    column_cells,
    playable_cells,
    winning_cells,
)
from rl_c4.games.builtin.connect4.inputs import PLANES
from rl_c4.kernels.compiled import Int64Array, UInt8Array, count_bits, inlined, kernel, lowest_bit

ODD, EVEN = BOTTOM * 0b010101, BOTTOM * 0b101010  # rows, counted from 1
LEVELS, MOVE_FACTS = 3, 7


def _number_groups() -> Int64Array:
    """[direction, gap, lowest bit]: the feature index of a line (gap 0) or of two of its cells."""
    places = np.full((len(DIRECTIONS), 4, STRIDE * COLUMNS), -1)
    for gap in range(4):
        for direction, step in enumerate(DIRECTIONS):
            for bit in range(STRIDE * COLUMNS):
                cells = sum(1 << bit + n * step for n in ((0, gap) if gap else range(4)))
                is_possible = step > 1 or gap < 2  # in a column, no stone lies above a free cell
                if is_possible and any(line & cells == cells for line in LINES.tolist()):
                    places[direction, gap, bit] = places.max() + 1
    return places


GROUP_PLACES = _number_groups()
CELL_PLACES = np.array([np.argmax(CELL_BITS >> bit & 1) for bit in range(STRIDE * COLUMNS)])
GROUPS = int(GROUP_PLACES.max()) + 1
SIDE_FEATURES = GROUPS + 2 * 3 * LEVELS
MOVES_START = PLANES * CELLS + 2 * SIDE_FEATURES
FEATURES = MOVES_START + 2 * COLUMNS * MOVE_FACTS + COLUMNS + 2


@inlined
def _mark(bits: int, places: Int64Array, features: UInt8Array) -> None:
    while bits:
        features[np.uint64(places[np.uint64(lowest_bit(bits))])] = 1
        bits &= bits - 1


@inlined
def _write_groups(stones: int, free: int, features: UInt8Array) -> int:
    """Marks lines of one stone and three `free` cells, and pairs of `free` cells that would
    complete four. Returns the cells of those pairs."""
    paired = 0
    for direction in range(len(DIRECTIONS)):
        step, places = DIRECTIONS[direction], GROUP_PLACES[direction]
        # Each has a bit at the start of a line whose cell 0, 1, 2 or 3 is a stone, or is free.
        s0, s1, s2, s3 = stones, stones >> step, stones >> 2 * step, stones >> 3 * step
        f0, f1, f2, f3 = free, free >> step, free >> 2 * step, free >> 3 * step
        singles = (s0 & f1 | f0 & s1) & f2 & f3 | f0 & f1 & (s2 & f3 | f2 & s3)
        near = f0 & f1 & s2 & s3 | (s0 & f1 & f2 & s3) << step | (s0 & s1 & f2 & f3) << 2 * step
        apart = f0 & s1 & f2 & s3 | (s0 & f1 & s2 & f3) << step
        far = f0 & s1 & s2 & f3
        _mark(singles, places[0], features)
        _mark(near, places[1], features)
        _mark(apart, places[2], features)
        _mark(far, places[3], features)
        paired |= near | near << step | apart | apart << 2 * step | far | far << 3 * step
    return paired


@inlined
def _write_counts(own: int, other: int, paired: int, features: UInt8Array) -> None:
    """Counts, by odd and even rows, the threats that `own` reaches first as the columns fill."""
    lowest = (own | other) & ~above(own | other)
    for parity, rows in enumerate((ODD, EVEN)):
        standing = own & rows & ~above(other & ~rows)
        kinds = standing & ~above(standing), lowest & rows & ~other, paired & rows & ~above(other)
        for kind, cells in enumerate(kinds):
            for level in range(LEVELS):
                features[(3 * parity + kind) * LEVELS + level] = count_bits(cells) > level


@inlined
def _write_moves(stones: int, taken: int, paired: int, features: UInt8Array) -> None:
    """Writes, for each column, which wins and threats a new stone of this side would make."""
    threats = winning_cells(stones, taken)
    for column in range(COLUMNS):
        stone, facts = playable_cells(taken) & column_cells(column), features[column * MOVE_FACTS :]
        after = winning_cells(stones | stone, taken | stone) if stone else 0
        urgent = after & playable_cells(taken | stone)
        facts[0] = stone & threats != 0
        facts[1] = after & ~threats & ODD != 0
        facts[2] = after & ~threats & EVEN != 0
        facts[3] = urgent != 0
        facts[4] = urgent & (urgent - 1 | after >> 1) != 0  # two at once, or one on another
        facts[5] = stone << 1 & threats != 0
        facts[6] = stone << 1 & paired != 0


@kernel
def encode(constants: Int64Array, state: Int64Array, features: UInt8Array) -> None:
    taken = state[0] | state[1]
    mover, playable = count_bits(taken) & 1, playable_cells(taken)
    first, second = winning_cells(state[mover], taken), winning_cells(state[1 - mover], taken)
    # The game ends before play gets past a threat of both sides, or two on top of each other.
    unreachable = above(first & second | first & first << 1 | second & second << 1)
    for seat in range(2):
        stones = state[seat ^ mover]
        own, other = (second, first) if seat else (first, second)
        _mark(stones, CELL_PLACES, features[seat * CELLS :])
        _mark(own & ~unreachable, CELL_PLACES, features[(3 + seat) * CELLS :])
        free = BOARD & ~(taken | unreachable | own | other << 1)
        side = features[PLANES * CELLS + seat * SIDE_FEATURES :]
        paired = _write_groups(stones, free, side)
        _write_counts(own & ~playable, other & ~playable, paired & ~playable, side[GROUPS:])
        moves = features[MOVES_START + (seat ^ mover) * COLUMNS * MOVE_FACTS :]
        _write_moves(stones, taken, paired, moves)
    _mark(playable, CELL_PLACES, features[2 * CELLS :])
    features[FEATURES - COLUMNS - 2 + count_bits(playable & EVEN)] = 1
    features[FEATURES - 1] = mover
