"""The UCI Connect-4 data set, and JSON, which may hold the boards of Kaggle's ConnectX."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from rl_c4.errors import InputError, quote
from rl_c4.games.builtin.connect4 import notation
from rl_c4.games.builtin.connect4.bitboards import CELLS
from rl_c4.games.position_files.source import (
    HEADINGS,
    KNOWN,
    MAX_POSITIONS,
    MOVE_SCORES,
    SEPARATORS,
    Line,
    Row,
    Source,
    clean,
    split,
)

UCI_COLUMNS = [column + row for column in "abcdefg" for row in "123456"]
UCI_OUTCOMES = {"loss": -1, "draw": 0, "win": 1}  # for the first player
_GAP = re.compile(r"(?:[\s,\]\u200b]++|#.*+|\[(?=\s*+[{\[\]]))*+")  # between the values
_DECODER = json.JSONDecoder()


def uci_separator(source: Source, line: str) -> str | None:
    for separator in (SEPARATORS + " ") * source.is_connect4:
        if sum(cell in ("x", "o", "b") for cell in split(line.lower(), separator)) > CELLS // 2:
            return separator
    return None


def uci_rows(source: Source, lines: list[Line], separator: str, title: str) -> Iterator[Row]:
    """The cells are in the data set's order, unless a header names them. Others are ignored."""
    names = split(title.lower(), separator)
    places = [names.index(name) for name in UCI_COLUMNS if name in names]
    for number, line in lines:
        cells = split(line.lower(), separator)
        board = [cell for cell in cells if cell in ("x", "o", "b")]
        others = [cell for cell in cells if cell not in ("x", "o", "b")]
        outcomes = [UCI_OUTCOMES[cell] for cell in others if cell in UCI_OUTCOMES]
        try:
            if len(places) == CELLS and len(cells) > max(places):
                board = [cells[place] for place in places]
            if len(board) != CELLS:
                raise InputError(f"{len(board)} cells are x, o or b, and a board has {CELLS}")
            if others and len(outcomes) != 1:
                raise InputError(
                    f"expected one of win, loss or draw, not {quote(' '.join(others))}"
                )
            moves = notation.from_uci(board)
        except InputError as error:
            raise source.error(number, error) from None
        score = str(outcomes[0] * (-1) ** len(moves)) if outcomes else ""
        yield number, {"position": moves, "score": score}


def decode(source: Source, number: int, text: str, start: int = 0) -> tuple[Any, int]:
    """Returns the JSON value at `start`, and where it ends."""
    try:
        return _DECODER.raw_decode(text, start)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "too deep or too long")
        raise source.error(number, f"not valid JSON ({cause})") from None


def moves_to(source: Source, number: int, board: object) -> str:
    try:
        return notation.from_connectx(board)
    except InputError as error:
        raise source.error(number, error) from None


def _values(source: Source, number: int) -> Iterator[tuple[int, Any]]:
    """The values from a line on, whether each has its line or all lie in one array."""
    text, start, end = "\n".join(source.all_lines[number - 1 :]).replace("\xa0", " "), 0, 0
    while (gap := _GAP.match(text, end)) and gap.end() < len(text):
        number, start = number + text.count("\n", start, gap.end()), gap.end()
        value, end = decode(source, number, text, start)
        yield number, value


def json_rows(source: Source, first: int) -> Iterator[Row]:
    values = list(islice(_values(source, first), MAX_POSITIONS + 1))
    source.check_count(values)
    for number, value in values:
        named = value if isinstance(value, dict) else {"board": value}
        fields = {re.sub("[ _-]", "", key.lower()): field for key, field in named.items()}
        row = {key: clean(str(fields[key])) for key in KNOWN if fields.get(key) is not None}
        texts = [row[key] for key in HEADINGS if isinstance(fields.get(key), str | int)]
        if isinstance(fields.get("board"), list) and source.is_connect4:
            row["position"] = moves = moves_to(source, number, fields["board"])
            if fields.get("mark", mover := 1 + len(moves) % 2) != mover:
                raise source.error(number, f"by the stones, mark must be {mover}")
        elif texts:
            row["position"] = texts[0]
        else:
            raise source.error(number, "there is no position or board")
        if (scores := fields.get("movescore", fields.get("movescores"))) is not None:
            if not isinstance(scores, list) or len(scores) != len(MOVE_SCORES):
                raise source.error(number, f"move score must list {len(MOVE_SCORES)} scores")
            row |= zip(MOVE_SCORES, (clean(str(score)) for score in scores), strict=True)
        yield number, row
