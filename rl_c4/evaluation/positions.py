"""Solved Connect 4 positions: the file format, and the set that ships with the package."""

import csv
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.errors import InputError, quote
from rl_c4.files.text import read_lines
from rl_c4.games.game import Game
from rl_c4.games.notation import check_count, parse_position
from rl_c4.games.registry import make_game
from rl_c4.kernels.compiled import Int64Array

GAME = "connect4"
SHIPPED = Path(__file__).with_name("connect4.tsv")
FORMAT_VERSION = 1
SCORE_COLUMNS = [f"c{column}" for column in range(1, 8)]
SEPARATORS = ("\t", ",", ";", "|", " ")


class SolvedPositions(NamedTuple):
    sets: NDArray[np.str_]  # [position]
    states: Int64Array  # [position, state]
    wrong: NDArray[np.bool_]  # [position, move]: the move throws away a win or a draw


def shipped_positions(game: Game) -> SolvedPositions | None:
    return _read_shipped() if game.name == GAME else None


@cache
def _read_shipped() -> SolvedPositions:
    return read_solved(SHIPPED)


def read_solved(path: Path) -> SolvedPositions:
    """Reads a table with the columns `moves`, `c1`…`c7` and, optionally, `set`."""
    game = make_game(GAME)
    rows = list(_rows(path))
    check_count(path, len(rows))
    sets, states, wrong = [], [], []
    for where, row in rows:
        states.append(parse_position(game, row["moves"], where))
        wrong.append(_wrong_moves(row, game.legal_moves(states[-1]), where))
        sets.append(row.get("set", "")[:100] or "all")
    return SolvedPositions(np.array(sets), np.array(states), np.array(wrong))


def _wrong_moves(row: dict[str, str], legal: list[int], where: str) -> list[bool]:
    outcomes = {}
    for move, column in enumerate(SCORE_COLUMNS):
        text = row[column].replace("−", "-")
        if move not in legal:
            if text.lower() not in ("x", "", "-"):
                raise InputError(f"{where}column {move + 1} is full, so {column} must be x")
        elif number := re.fullmatch(r"([+-]?\d{1,9})([.,]0*)?", text):
            outcomes[move] = (int(number[1]) > 0) - (int(number[1]) < 0)
        else:
            raise InputError(f"{where}{column} must be a whole number, not {quote(text)}")
    best = max(outcomes.values())
    return [outcomes.get(move, best) < best for move in range(len(SCORE_COLUMNS))]


def _rows(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row by column name, with the start of a complaint about it."""
    header: list[str] = []
    separator = ""
    for number, line in enumerate(read_lines(path), start=1):
        where = f"{path}, line {number}: "
        if not header:
            version = re.match(r"# rl-c4 solved positions, format (\d+)", line)
            if version and version[1] != str(FORMAT_VERSION):
                raise InputError(f"{where}format {version[1]} needs a newer rl-c4")
            separator, header = _as_header(line, where)
            continue
        cells = _cells(line, separator, where)
        if not any(cells) or cells[0].startswith("#") or [c.lower() for c in cells] == header:
            continue
        needed = 1 + max(header.index(name) for name in ["moves", *SCORE_COLUMNS])
        if len(cells) < needed or any(cells[len(header) :]):
            raise InputError(f"{where}{len(cells)} cells, but the header has {len(header)}")
        yield where, dict(zip(header, cells, strict=False))
    if not header:
        raise InputError(f"{path} has no header row with the columns moves and c1 to c7")


def _as_header(line: str, where: str) -> tuple[str, list[str]]:
    """The separator and column names, if this line is the header."""
    for separator in SEPARATORS if "moves" in line.lower() else ():
        names = _cells(line.lower(), separator, where)
        if {"moves", *SCORE_COLUMNS} <= set(names):
            for name in ["set", "moves", *SCORE_COLUMNS]:
                if names.count(name) > 1:
                    raise InputError(f"{where}there are two columns named {name}")
            return separator, names
    return "", []


def _cells(line: str, separator: str, where: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{where}{error}") from None
    return [cell.strip().strip("\u200b").lstrip("'") for cell in cells]
