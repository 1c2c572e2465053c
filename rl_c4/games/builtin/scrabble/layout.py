"""The board and the tiles, and how a state and a move hold them.

A tile is its letter from 1 to 26, plus `BLANK` if a blank stands for that. On a rack or in the bag
its kind is the letter, or `ANY` for a blank. A pile counts each kind in four bits, over two words.

A move is, from its lowest bit: 4 for its row or column, 4 for where along that its first tile goes,
1 for going down, 1 for being an exchange, and then 6 for each tile, or each kind exchanged.
A pass is an exchange of nothing.
"""

import numpy as np

from rl_c4.kernels.compiled import Int64Array, inlined

SIDE, CENTRE, RACK = 15, 7, 7
BLANK, ANY, KINDS = 32, 27, 28
BINGO, SCORELESS_TURNS = 50, 6

_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ?"
_BY_COUNT = {12: "E", 9: "AI", 8: "O", 6: "NRT", 4: "DLSU", 3: "G", 2: "BCFHMPVWY?", 1: "JKQXZ"}
_BY_VALUE = {1: "AEILNORSTU", 2: "DG", 3: "BCMP", 4: "FHVWY", 5: "K", 8: "JX", 10: "QZ"}


def _table(groups: dict[int, str], length: int) -> Int64Array:
    table = np.zeros(length, np.int64)
    for number, letters in groups.items():
        table[[1 + _LETTERS.index(letter) for letter in letters]] = number
    return table


COUNTS, VALUES = _table(_BY_COUNT, KINDS), _table(_BY_VALUE, 2 * BLANK)  # by kind, and by tile

# d and t double and triple a letter, and D and T a word. The board mirrors this quarter.
_QUARTER = [
    "T..d...T",
    ".D...t..",
    "..D...d.",
    "d..D...d",
    "....D...",
    ".t...t..",
    "..d...d.",
    "T..d...D",
]
PREMIUMS = [row + row[-2::-1] for row in _QUARTER + _QUARTER[-2::-1]]
LETTER_TIMES = np.array([[{"d": 2, "t": 3}.get(mark, 1) for mark in row] for row in PREMIUMS])
WORD_TIMES = np.array([[{"D": 2, "T": 3}.get(mark, 1) for mark in row] for row in PREMIUMS])

# Where a state's parts begin. The board takes two words a row, with seven bits a square: its tile,
# and who played it. `OWED` counts the tiles that a seat holds or must draw, and that chance has
# yet to name; they lie in `BAG` until then. Tiles that are `RETURNED` join it after the draw.
RACKS, BAG, RETURNED, SCORES, OWED = 30, 34, 36, 38, 40
TURN, SCORELESS, OVER, STATE_SIZE = range(42, 46)

DOWN, EXCHANGE, TILES = 1 << 8, 1 << 9, 10


@inlined
def square(state: Int64Array, row: int, column: int) -> int:
    return state[2 * row + (column >> 3)] >> 7 * (column & 7) & 127


@inlined
def tile_at(state: Int64Array, is_down: int, line: int, place: int) -> int:
    """Returns the tile at `place` of a row or column: 0 on an empty square or off the board."""
    if not (0 <= line < SIDE and 0 <= place < SIDE):
        return 0
    return (square(state, place, line) if is_down else square(state, line, place)) & 63


@inlined
def put(state: Int64Array, row: int, column: int, tile: int, seat: int) -> None:
    state[2 * row + (column >> 3)] |= (tile | seat << 6) << 7 * (column & 7)


@inlined
def kind_of(tile: int) -> int:
    return ANY if tile & BLANK else tile


@inlined
def held(state: Int64Array, pile: int, kind: int) -> int:
    return state[pile + (kind >= 14)] >> 4 * (kind - 14 * (kind >= 14)) & 15


@inlined
def add(state: Int64Array, pile: int, kind: int, count: int) -> None:
    state[pile + (kind >= 14)] += count << 4 * (kind - 14 * (kind >= 14))


@inlined
def size(state: Int64Array, pile: int) -> int:
    nibbles, total = 0x0F0F0F0F0F0F0F, 0
    for word in range(pile, pile + 2):
        total += (state[word] & nibbles) + (state[word] >> 4 & nibbles)
    return total * 0x01010101010101 >> 48 & 255


@inlined
def pour(state: Int64Array, source: int, target: int) -> None:
    for word in range(2):
        state[target + word] += state[source + word]
        state[source + word] = 0


@inlined
def in_bag(state: Int64Array) -> int:
    """The tiles that nobody holds or is about to draw."""
    return size(state, BAG) + size(state, RETURNED) - state[OWED] - state[OWED + 1]
