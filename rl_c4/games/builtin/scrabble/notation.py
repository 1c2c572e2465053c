"""Moves and positions as players write them, and the board as they see it.

`8D WORD` goes across from row 8, column D, and `D8 WORD` goes down. A small letter is a blank,
and letters that lay there already are in brackets. `-QV?` exchanges tiles, and `-` passes.
"""

import re
from collections import Counter
from string import ascii_uppercase

import numpy as np

from rl_c4.errors import InputError, quote
from rl_c4.games.board import EMPTY, Board
from rl_c4.games.builtin.scrabble import turns
from rl_c4.games.builtin.scrabble.generation import MAX_MOVES, moves
from rl_c4.games.builtin.scrabble.layout import (
    BAG,
    BLANK,
    COUNTS,
    DOWN,
    EXCHANGE,
    OWED,
    PREMIUMS,
    RACK,
    RACKS,
    SCORES,
    SIDE,
    TILES,
    TURN,
)
from rl_c4.kernels.compiled import Int64Array
from rl_c4.kernels.randomness import new_streams

COLUMNS = ascii_uppercase[:SIDE]
SIGNS = f" {ascii_uppercase}?     {ascii_uppercase.lower()}"  # by tile or kind
LABELS = {"d": "2L", "t": "3L", "D": "2W", "T": "3W"}
HELP = (
    "8D WORD goes across and D8 WORD down; a small letter is a blank; -QV exchanges; pass. "
    "In text, ' and \" double and triple a letter, and - and = a word."
)
PREMIUM_SIGNS = {"d": "'", "t": '"', "D": "-", "T": "="}
_SWAP = re.compile(r"pass|(?:-|exch(?:ange)?\b)\s*([a-z?]*)")


def _squares(state: Int64Array) -> Int64Array:
    return (state[: 2 * SIDE, None] >> 7 * np.arange(8) & 127).reshape(SIDE, 16)[:, :SIDE]


def _lines(state: Int64Array, is_down: bool) -> list[str]:
    """The rows or the columns, with spaces where they are empty."""
    tiles = _squares(state) & 63
    return [
        "".join(SIGNS[tile] for tile in line) for line in (tiles.T if is_down else tiles).tolist()
    ]


def pile(state: Int64Array, start: int) -> str:
    counts = (state[start : start + 2, None] >> 4 * np.arange(14) & 15).ravel().tolist()
    return "".join(sign * count for sign, count in zip(SIGNS, counts, strict=False))


def set_pile(state: Int64Array, start: int, signs: Counter[str]) -> None:
    counts = np.array([signs[sign] for sign in SIGNS[: len(COUNTS)]]).reshape(2, 14)
    state[start : start + 2] = (counts << 4 * np.arange(14)).sum(axis=1)


def _tiles(move: int) -> str:
    return "".join(SIGNS[move >> TILES + 6 * index & 63] for index in range(RACK)).rstrip()


def _packed(signs: str) -> int:
    return sum(SIGNS.index(sign) << TILES + 6 * index for index, sign in enumerate(signs))


def _coordinates(is_down: bool, line: int, place: int) -> str:
    return f"{COLUMNS[line]}{place + 1}" if is_down else f"{line + 1}{COLUMNS[place]}"


def move_name(move: int) -> str:
    """Names a move by its new tiles only, since the whole word depends on the board."""
    where = (
        "-" if move & EXCHANGE else _coordinates(bool(move & DOWN), move & 15, move >> 4 & 15) + " "
    )
    return where + _tiles(move)


def spell(state: Int64Array, move: int) -> str:
    if move & EXCHANGE:
        return move_name(move)
    is_down, line, first = bool(move & DOWN), move & 15, move >> 4 & 15
    lying = _lines(state, is_down)[line]
    before = lying[:first].rpartition(" ")[2]
    runs = [before, *(lying[first + 1 :] + " ").split(" ")]  # what lies around each new tile
    word = "".join(f"({run}){sign}" for run, sign in zip(runs, [*_tiles(move), ""], strict=False))
    return f"{_coordinates(is_down, line, first - len(before))} {word.replace('()', '')}"


def _placement(state: Int64Array, text: str, blanks: int) -> tuple[int, int, int, str]:
    """Parses a word into (whether it goes down, line, place of the first new tile, new tiles).

    Small letters are blanks, unless the whole text is small or they outnumber the `blanks` at hand.
    """
    found = re.fullmatch(r"(?:(\d\d?)([A-Oa-o])|([A-Oa-o])(\d\d?))\s*([A-Za-z.()]+)", text)
    if not found or not 1 <= int(found[1] or found[4]) <= SIDE:
        raise InputError("write 8D WORD to go across, D8 WORD to go down, -QV to exchange, or pass")
    row, column = int(found[1] or found[4]) - 1, COLUMNS.index((found[2] or found[3]).upper())
    is_down, word = bool(found[3]), re.sub("[()]", "", found[5])
    line, place = (column, row) if is_down else (row, column)
    lying = _lines(state, is_down)[line][place:]
    if len(word) > len(lying):
        raise InputError("it runs off the board")
    for old, new in zip(lying, word, strict=False):
        if (old == " " and new == ".") or (old != " " and new.upper() not in (".", old.upper())):
            raise InputError("it does not fit the tiles on the board")
    new_tiles = "".join(new for old, new in zip(lying, word, strict=False) if old == " ")
    if not 1 <= len(new_tiles) <= RACK:
        raise InputError(f"it must add 1 to {RACK} tiles")
    if text.islower() or sum(map(str.islower, new_tiles)) > blanks:
        new_tiles = new_tiles.upper()
    return is_down, line, place + lying.index(" "), new_tiles


def _from_rack(signs: str, rack: str) -> str:
    """Takes the tiles `signs` from the rack, using a blank for any letter that it lacks."""
    left, taken = Counter(rack), ""
    for sign in signs:
        kind = sign if left[sign] else "?"
        if not left[kind]:
            raise InputError(f"the rack {rack} lacks the tiles")
        left[kind] -= 1
        taken += sign if kind == sign else sign.lower()
    return taken


def _read(graph: Int64Array, state: Int64Array, text: str) -> int:
    legal, rack = np.empty(MAX_MOVES, np.int64), pile(state, RACKS + 2 * state[TURN])
    legal = legal[: moves(graph, state, legal)]
    if found := _SWAP.fullmatch(text.lower()):
        signs = "".join(sorted((found[1] or "").upper(), key=SIGNS.index))
        if Counter(signs) - Counter(rack):
            raise InputError(f"the rack {rack} lacks the tiles")
        if (move := EXCHANGE | _packed(signs)) not in legal:
            raise InputError(f"an exchange needs {RACK} tiles in the bag")
        return move
    is_down, line, place, signs = _placement(state, text, rack.count("?"))
    tiles = _packed(_from_rack(signs, rack))
    ways = [DOWN * is_down | line | place << 4, DOWN * (not is_down) | place | line << 4]
    for way in ways[: 1 + (len(signs) == 1)]:
        if way | tiles in legal:
            return way | tiles
    if not _squares(state).any():
        raise InputError("the first word must be in the list, and cover H8")
    raise InputError("it must touch the other tiles, and every word it makes must be in the list")


def read_move(graph: Int64Array, state: Int64Array, text: str) -> int:
    """Parses a move. Brackets are optional, and dots may stand for tiles already on the board."""
    try:
        return _read(graph, state, text.strip())
    except InputError as error:
        raise InputError(f"{quote(text)}: {error}") from None


def _give(state: Int64Array, signs: str) -> None:
    """Makes these tiles the mover's rack, and leaves the opponent's unknown."""
    seat, unseen = (
        state[TURN],
        Counter(pile(state, BAG) + pile(state, RACKS) + pile(state, RACKS + 2)),
    )
    if lacking := Counter(signs) - unseen:
        raise InputError(f"no {min(lacking)} is left")
    state[RACKS:BAG] = 0
    set_pile(state, RACKS + 2 * seat, Counter(signs))
    set_pile(state, BAG, unseen - Counter(signs))


def parse(graph: Int64Array, first: Int64Array, text: str) -> Int64Array:
    """Parses the moves so far and the mover's rack: `8D WORD, 9F AXE / AEINST?`."""
    state, stream, (played, slash, rack) = first.copy(), new_streams(1, 0)[0], text.partition("/")
    if not text.strip():
        return state
    rack = rack.strip().upper()
    if not slash or not re.fullmatch("[A-Z?]+", rack):
        raise InputError("expected the moves so far, '/' and the mover's rack: 8D WORD / AEINST?")
    sizes = [RACK, RACK]

    def hold(signs: str) -> None:
        """Gives the mover these tiles, and fills the rack with the first tiles in the bag."""
        _give(state, signs)
        _give(state, signs + pile(state, BAG)[: max(0, sizes[state[TURN]] - len(signs))])
        state[OWED + state[TURN]], state[OWED + 1 - state[TURN]] = 0, sizes[1 - state[TURN]]

    for number, name in enumerate(filter(None, map(str.strip, re.split("[,;]", played))), start=1):
        try:
            if turns.result(graph, state, np.zeros(2, np.float32)):
                raise InputError("it comes after the game has ended")
            blanks = 2 - int(np.count_nonzero(_squares(state) & BLANK)) - rack.count("?")
            swapped = _SWAP.fullmatch(name.lower())
            signs = (swapped[1] or "").upper() if swapped else _placement(state, name, blanks)[3]
            if len(signs) > sizes[state[TURN]]:
                raise InputError(f"the mover holds only {sizes[state[TURN]]} tiles")
            hold(re.sub("[a-z]", "?", signs))
            turns.play(graph, state, _read(graph, state, name), stream)
        except InputError as error:
            raise InputError(f"move {number}, {quote(name)}: {error}") from None
        sizes = [len(pile(state, RACKS + 2 * seat)) for seat in range(2)]
    if len(rack) != sizes[state[TURN]]:
        raise InputError(f"the mover's rack must have {sizes[state[TURN]]} tiles")
    hold(rack)
    return state


def board(state: Int64Array) -> Board:
    squares, cells = _squares(state), list(np.ndindex(SIDE, SIDE))
    premiums = {(r, c): PREMIUMS[r][c] for r, c in cells if PREMIUMS[r][c] != "."}
    signs = {cell: PREMIUM_SIGNS[mark] for cell, mark in premiums.items()}
    left = len(pile(state, BAG)) - state[OWED] - state[OWED + 1]
    return Board(
        owners=np.where(squares, squares >> 6, EMPTY),
        aims={},
        column_names=COLUMNS,
        row_names=[str(row + 1) for row in range(SIDE)],
        letters=signs | {cell: SIGNS[squares[cell] & 63] for cell in cells if squares[cell]},
        labels={cell: LABELS[mark] for cell, mark in premiums.items()},
        caption=f"x {state[SCORES]}, o {state[SCORES + 1]}; {left} in the bag",
        secrets=[f"rack {pile(state, RACKS + 2 * seat) or 'unknown'}" for seat in range(2)],
    )


def draw(state: Int64Array) -> str:
    shown = board(state)
    return f"{shown.text()}\n{shown.secrets[state[TURN]]}"
