"""Connect 4 on bitboards.

A state is (the mover's stones, the other side's stones). Bit 7·column + row is a cell, with
row 0 at the bottom; the empty seventh bit of each column stops lines from wrapping round.
A move is a column from 0, written from 1.
"""

import re
from typing import Literal

import numpy as np

from rl_c4.compiled import Float32Array, Int64Array, UInt8Array, count_bits, inlined, kernel
from rl_c4.errors import InputError, quote
from rl_c4.games.board import EMPTY, Board, full_lines
from rl_c4.games.game import Game
from rl_c4.randomness import Stream, new_streams
from rl_c4.settings import Settings

COLUMNS, ROWS = 7, 6
STRIDE = ROWS + 1
CELLS = COLUMNS * ROWS
FIRST_COLUMN = (1 << ROWS) - 1
BOTTOM = sum(1 << STRIDE * column for column in range(COLUMNS))
BOARD = BOTTOM * FIRST_COLUMN
DIRECTIONS = (1, STRIDE, STRIDE - 1, STRIDE + 1)  # up, right, and the two diagonals

CELL_BITS = np.array([1 << STRIDE * c + r for r in range(ROWS) for c in range(COLUMNS)])
_FOURS = [sum(1 << bit + step * d for step in range(4)) for d in DIRECTIONS for bit in range(48)]
LINES = np.array([four for four in _FOURS if four & BOARD == four])  # all 69

PLANES = 5
FEATURES = PLANES * CELLS + 4 * len(LINES) + 1


@inlined
def _column(column: int) -> int:
    return FIRST_COLUMN << STRIDE * column


@inlined
def _playable(taken: int) -> int:
    return (taken + BOTTOM) & BOARD


@inlined
def _has_four(stones: int) -> bool:
    fours = 0
    for step in DIRECTIONS:
        pairs = stones & (stones >> step)
        fours |= pairs & (pairs >> 2 * step)
    return fours != 0


@inlined
def _winning_cells(stones: int, taken: int) -> int:
    """The empty cells that would complete four of `stones`."""
    cells = 0
    for step in DIRECTIONS:
        two_before = (stones << step) & (stones << 2 * step)
        two_after = (stones >> step) & (stones >> 2 * step)
        cells |= two_before & ((stones << 3 * step) | (stones >> step))
        cells |= two_after & ((stones >> 3 * step) | (stones << step))
    return cells & BOARD & ~taken


@kernel
def start(constants: Int64Array, state: Int64Array, stream: Stream) -> None:
    pass


@kernel
def player(constants: Int64Array, state: Int64Array) -> int:
    return count_bits(state[0] | state[1]) & 1


@kernel
def moves(constants: Int64Array, state: Int64Array, legal: Int64Array) -> int:
    playable = _playable(state[0] | state[1])
    count = 0
    for column in range(COLUMNS):
        if playable & _column(column):
            legal[count] = column
            count += 1
    return count


@kernel
def play(constants: Int64Array, state: Int64Array, move: int, stream: Stream) -> bool:
    stone = _playable(state[0] | state[1]) & _column(move)
    state[0], state[1] = state[1], state[0] | stone
    return False


@kernel
def result(constants: Int64Array, state: Int64Array, values: Float32Array) -> bool:
    if _has_four(state[1]):
        loser = player(constants, state)
        values[loser], values[1 - loser] = -1, 1
        return True
    values[0] = values[1] = 0
    return state[0] | state[1] == BOARD


@kernel
def foresee(
    constants: Int64Array, state: Int64Array, legal: Int64Array, winners: Int64Array
) -> None:
    """Marks the moves that win at once, and those that let the other side do so."""
    taken = state[0] | state[1]
    mover = player(constants, state)
    wins, threats = _winning_cells(state[0], taken), _winning_cells(state[1], taken)
    for index in range(len(legal)):
        stone = _playable(taken) & _column(legal[index])
        if stone & wins:
            winners[index] = mover
        elif _playable(taken | stone) & threats:
            winners[index] = 1 - mover


@inlined
def _write_plane(bits: int, plane: UInt8Array) -> None:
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
def encode(constants: Int64Array, state: Int64Array, features: UInt8Array) -> None:
    own, other = state[0], state[1]
    taken = own | other
    _write_plane(own, features)
    _write_plane(other, features[CELLS:])
    _write_plane(_playable(taken), features[2 * CELLS :])
    _write_plane(_winning_cells(own, taken), features[3 * CELLS :])
    _write_plane(_winning_cells(other, taken), features[4 * CELLS :])
    _write_open_lines(own, other, features[PLANES * CELLS :])
    _write_open_lines(other, own, features[PLANES * CELLS + 2 * len(LINES) :])
    features[FEATURES - 1] = count_bits(taken) & 1


@kernel
def encode_classic(constants: Int64Array, state: Int64Array, features: UInt8Array) -> None:
    mover = player(constants, state)
    _write_plane(state[mover], features)
    _write_plane(state[1 - mover], features[CELLS:])
    _write_plane(BOARD * mover, features[2 * CELLS :])


@kernel
def transform(constants: Int64Array, state: Int64Array, symmetry: int) -> None:
    if symmetry == 0:
        return
    for side in range(2):
        mirrored = 0
        for column in range(COLUMNS):
            mirrored = mirrored << STRIDE | (state[side] >> STRIDE * column) & FIRST_COLUMN
        state[side] = mirrored


def board(state: Int64Array) -> Board:
    first, second = state[::-1] if int(state[0] | state[1]).bit_count() & 1 else state
    bits = CELL_BITS.reshape(ROWS, COLUMNS)[::-1]
    owners = np.where(bits & first, 0, np.where(bits & second, 1, EMPTY))
    room = (owners == EMPTY).sum(axis=0).tolist()
    return Board(
        owners=owners,
        aims={column: (free - 1, column) for column, free in enumerate(room) if free},
        column_names="1234567",
        falls=True,
        winning=full_lines(owners, [np.flatnonzero(bits & line).tolist() for line in LINES]),
    )


class Options(Settings):
    inputs: Literal["lines", "classic"] = "lines"
    """What the network sees: planes and line counts from the mover's side, or the `classic` three
    planes of the first player's stones, the second's, and who moves."""


def make(options: Options) -> Game:
    stream, classic = new_streams(1, 0)[0], options.inputs == "classic"

    def parse(text: str) -> Int64Array:
        if re.search(r"\d\d *[,;\t]\s*\d|\d *[,;\t]\s*\d\d", text):
            raise InputError("it looks like several cells of a table; give the moves alone")
        state = np.zeros(2, np.int64)
        for number, name in enumerate(re.sub(r"[\s,;]", "", text), start=1):
            if name not in "1234567":
                raise InputError(f"move {number} is {quote(name)}, not a column from 1 to 7")
            if game.final_values(state) is not None:
                raise InputError(f"move {number} comes after the game ended at move {number - 1}")
            if int(name) - 1 not in game.legal_moves(state):
                raise InputError(f"move {number} is illegal: column {name} is full")
            state = game.after(state, int(name) - 1, stream)
        return state

    game = Game(
        name="connect4",
        title="Connect 4",
        options=options.model_dump(exclude_defaults=True),
        players=2,
        zero_sum=True,
        state_size=2,
        max_moves=COLUMNS,
        max_plies=CELLS,
        opening_moves=8,
        policy_size=COLUMNS,
        feature_size=3 * CELLS if classic else FEATURES,
        planes=(3 if classic else PLANES, ROWS, COLUMNS),
        symmetries=np.array([range(COLUMNS), range(COLUMNS)[::-1]]),
        start=start,
        player=player,
        moves=moves,
        play=play,
        result=result,
        encode=encode_classic if classic else encode,
        transform=transform,
        foresee=foresee,
        parse=parse,
        move_name=lambda move: str(move + 1),
        draw=lambda state: board(state).text(),
        board=board,
    )
    return game
