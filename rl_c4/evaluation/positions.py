"""Solved Connect 4 positions: their labels in a file, and the set that ships with the package."""

import math
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.errors import InputError, quote
from rl_c4.games.game import Game
from rl_c4.games.position_files.reader import Entry, read_positions
from rl_c4.games.position_files.source import MOVE_SCORES
from rl_c4.games.registry import make_game
from rl_c4.kernels.compiled import Int64Array

GAME = "connect4"
SHIPPED = Path(__file__).with_name("connect4.tsv")
FULL_COLUMN = ("x", "", "-", "-99", "-1000", "none")  # as tables, ConnectX and solvers mark one


class SolvedPositions(NamedTuple):
    """An outcome is 1, 0 or -1 for the mover, or NaN where the file does not give it."""

    sets: NDArray[np.str_]  # [position]
    texts: NDArray[np.str_]  # [position]
    states: Int64Array  # [position, state]
    outcomes: NDArray[np.float64]  # [position]
    move_outcomes: NDArray[np.float64]  # [position, move]

    @property
    def wrong(self) -> NDArray[np.bool_]:
        """[position, move]: the move is known to throw away a win or a draw."""
        return self.move_outcomes < self.outcomes[:, None]


def shipped_positions(game: Game) -> SolvedPositions | None:
    return _read_shipped() if game.is_usual_connect4 else None


@cache
def _read_shipped() -> SolvedPositions:
    return read_solved(SHIPPED)


def read_solved(path: Path) -> SolvedPositions:
    """Reads any file of positions, with whatever `score`, `c1`…`c7` and `set` it has."""
    game = make_game(GAME)
    entries = read_positions(game, path)
    by_move = [_move_outcomes(entry, game.legal_moves(entry.state)) for entry in entries]
    outcomes = [
        max((one for one in known if not math.isnan(one)), default=None) for known in by_move
    ]
    for index, entry in enumerate(entries):  # beside `proven`, a value is a player's estimate
        if outcomes[index] is None:
            column = "score" if entry.cells.keys() & {"score", "proven"} else "value"
            outcomes[index] = _outcome(entry, column) if entry.cells.get(column) else math.nan
    return SolvedPositions(
        sets=np.array([entry.cells.get("set", "")[:100] or "all" for entry in entries]),
        texts=np.array([entry.text for entry in entries], object),
        states=np.array([entry.state for entry in entries]),
        outcomes=np.array(outcomes, np.float64),
        move_outcomes=np.array(by_move, np.float64),
    )


def _outcome(entry: Entry, column: str) -> float:
    if not (number := re.fullmatch(r"([+-]?\d{1,9})([.,]0*)?", text := entry.cells[column])):
        raise InputError(f"{entry.where}{column} must be a whole number, not {quote(text)}")
    return (int(number[1]) > 0) - (int(number[1]) < 0)


def _move_outcomes(entry: Entry, legal: list[int]) -> list[float]:
    outcomes = [math.nan] * len(MOVE_SCORES)
    if not (missing := [name for name in MOVE_SCORES if name not in entry.cells]):
        for move, column in enumerate(MOVE_SCORES):
            is_marked = entry.cells[column].lower() in FULL_COLUMN
            if move not in legal and not is_marked:
                raise InputError(f"{entry.where}column {move + 1} is full, so {column} must be x")
            if move in legal and is_marked:
                raise InputError(
                    f"{entry.where}column {move + 1} is open, so {column} needs a score"
                )
            outcomes[move] = math.nan if is_marked else _outcome(entry, column)
    elif len(missing) < len(MOVE_SCORES):
        raise InputError(f"{entry.where}some moves have scores, but there is no {missing[0]}")
    return outcomes
