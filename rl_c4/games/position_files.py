"""Files of positions: lists, tables, JSON lines, and the boards of Connect 4's public data sets.

Each format becomes rows of named cells. A second field never becomes part of a position: where a
file can be read in two ways, it is refused.
"""

import contextlib
import csv
import json
import logging
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from rl_c4.errors import InputError, printable, quote
from rl_c4.files.text import read_lines
from rl_c4.games.builtin.connect4 import notation as connect4
from rl_c4.games.builtin.connect4.bitboards import CELLS
from rl_c4.games.game import Game
from rl_c4.games.notation import MAX_LENGTH, find_move, parse_position
from rl_c4.kernels.compiled import Int64Array

MAX_POSITIONS = 100_000
FORMAT_VERSION = 1
MOVE_SCORES = [f"c{column}" for column in range(1, 8)]
HEADINGS = ("position", "positions", "moves", "sequence", "board")  # the first that is there counts
KNOWN = (*HEADINGS, "set", "score", "value", *MOVE_SCORES)
SEPARATORS = "\t;,|"
MOST_TITLES, SAMPLED_ROWS = 20, 200
ADD_HEADING = "add a first line that names the columns, one of them position"

Line = tuple[int, str]  # its number, and its text
Row = tuple[int, dict[str, str]]  # its line's number, and its cells; one is "position"

_log = logging.getLogger(__name__)


class Entry(NamedTuple):
    text: str  # in the game's notation; for a board, moves that lead to it
    state: Int64Array
    cells: dict[str, str]  # by column; any `score` and `c1`…`c7` are for the mover
    where: str  # the start of a complaint about it


def read_positions(game: Game, path: Path) -> list[Entry]:
    entries, reader = list[Entry](), _Reader(game, path)
    for number, cells in reader.rows():
        if len(entries) == MAX_POSITIONS:
            raise reader.too_many()
        text, where = cells["position"], reader.where(number)
        entries.append(Entry(text, reader.parse(text, where), cells, where))
    if not entries:
        raise InputError(f"{path} holds no positions")
    return entries


def _clean(cell: str) -> str:
    """Undoes what a spreadsheet does to a cell: `'4453`, `="4453"` and `4453.0` are all 4453."""
    cell = cell.strip().removeprefix('="').strip("\"' ").replace("−", "-")
    return (
        whole[1] if cell[-1:] == "0" and (whole := re.fullmatch(r"([+-]?\d+)\.0+", cell)) else cell
    )


def _split(line: str, separator: str) -> list[str]:
    """The cells of a line, without any empty ones at its end."""
    cells = line.split() if separator == " " else line.split(separator)
    if '"' in line:
        with contextlib.suppress(csv.Error):
            text = line.strip() if separator == " " else line
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return _trimmed(cells)


def _trimmed(cells: Sequence[str]) -> list[str]:
    cleaned = list(map(_clean, cells))
    while cleaned and not cleaned[-1]:
        cleaned.pop()
    return cleaned


def _whole(line: str) -> str:
    return _clean(line.partition("#")[0].strip(" \t,;|"))


def _is_score(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?\d\d?", cell)) and abs(int(cell)) <= connect4.MAX_SCORE


def _is_board(cells: Sequence[str]) -> bool:
    return sum(cell.lower() in ("x", "o", "b") for cell in cells) > CELLS // 2


class _Reader:
    def __init__(self, game: Game, path: Path) -> None:
        self._game, self._path, self._is_connect4 = game, path, game.name == "connect4"
        self._all = read_lines(path)
        self._lines = list(islice(self._content(), 2 * MAX_POSITIONS))
        if len(self._lines) == 2 * MAX_POSITIONS and not self._lines[0][1].startswith("["):
            raise self.too_many()

    def where(self, number: int) -> str:
        return f"{self._path}, line {number}: "

    def too_many(self) -> InputError:
        return InputError(f"{self._path} holds too many positions: the limit is {MAX_POSITIONS:,}")

    def parse(self, text: str, where: str) -> Int64Array:
        if self._is_connect4 and re.fullmatch(r"\d[.,]\d+[eE]\+?\d+|[1-7]{15}0+", text):
            raise InputError(
                f"{where}a spreadsheet has rounded the position to {text}: format its column as "
                "text, and save it again from the original"
            )
        return parse_position(self._game, text, where)

    def _content(self) -> Iterator[Line]:
        """The lines that are neither blank nor comments."""
        for number, line in enumerate(self._all, start=1):
            if not (start := line.lstrip(" \t\xa0\u200b,;|\"'")):
                continue
            if version := re.match(r"# rl-c4 solved positions, format (\d+)", start):
                if version[1] != str(FORMAT_VERSION):
                    raise InputError(f"{self.where(number)}format {version[1]} needs a newer rl-c4")
            elif len(line) > MAX_LENGTH and not start.startswith("["):
                raise InputError(f"{self.where(number)}the limit is {MAX_LENGTH:,} characters")
            elif start.strip() and not start.startswith(("#", "sep=")):
                yield number, line.replace("\xa0", " ").replace("\u200b", "")

    def _parses(self, text: str) -> bool:
        with contextlib.suppress(InputError):
            return self._game.parse(text) is not None and bool(text)
        return False

    def _is_move(self, text: str) -> bool:
        with contextlib.suppress(InputError):
            return find_move(self._game, self._game.first_state(), text) is not None
        return False

    def _is_title(self, line: str) -> bool:
        """Words that are no position. A mistyped position must not pass for a title."""
        word = re.match(r"\W*([^\W\d_]{2,}|a1\W+a2\b)", line)
        if not word or line.lstrip().startswith(("{", "[")) or re.fullmatch("(?i)[xob]+", word[1]):
            return False
        cells = [cell for separator in SEPARATORS for cell in _split(line, separator)]
        return not (self._is_move(word[1]) or any(map(self._parses, cells[:100])))

    def rows(self) -> Iterator[Row]:
        titles: list[Line] = []
        for number, line in self._lines[:MOST_TITLES]:
            separator, names = self._as_header(number, line)
            if len(names) > 1:
                return self._under_header(number, separator, names)
            if not (names or self._is_title(line)):
                break
            titles.append((number, line))
        headings = {line for _, line in titles[-1:]}  # a heading recurs where files were joined
        lines = [line for line in self._lines[len(titles) :] if line[1] not in headings]
        if not lines:
            return iter(())
        if lines[0][1].lstrip().startswith(("{", "[{")) or lines[0][1].strip() == "[":
            return self._json(lines)
        for separator in (SEPARATORS + " ") * self._is_connect4:
            if _is_board(_split(lines[0][1], separator)):
                return self._uci(lines, separator)
        is_list = bool(titles) and _whole(titles[-1][1]).lower() in HEADINGS
        if len(titles) > is_list:
            title = f"{self.where(titles[0][0])}{quote(titles[0][1])}"
            _log.warning("%s is taken for a title", printable(title))
        return self._without_header(lines, titles[-1][1] if titles else "", is_list)

    def _as_header(self, number: int, line: str) -> tuple[str, list[str]]:
        """The separator and the names, if the line names a column of positions."""
        for separator in SEPARATORS + " ":
            names = _split(line.lower(), separator)
            known = [name for name in names if name in KNOWN]
            if set(names) & set(HEADINGS) and (separator != " " or len(known) > 1):
                for name in {name for name in known if known.count(name) > 1}:
                    raise InputError(f"{self.where(number)}there are two columns named {name}")
                if len(names) > 1 or separator == SEPARATORS[-1]:
                    return separator, names
        return "", []

    def _records(self, after: int, separator: str) -> list[tuple[int, list[str]]]:
        """The rows below a line. A quoted cell may span lines, if all quotes are in order."""
        lines = [line for line in self._lines if line[0] > after]
        if separator != " " and any(line.count('"') % 2 for _, line in lines):
            wanted, rest = dict(lines), self._all[after:]
            rest = [
                line if '"' in line else wanted.get(n, "") for n, line in enumerate(rest, after + 1)
            ]
            table = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
            with contextlib.suppress(csv.Error):
                return [(after + table.line_num, _trimmed(row)) for row in table if any(row)]
        return [(number, _split(line, separator)) for number, line in lines]

    def _under_header(self, after: int, separator: str, names: list[str]) -> Iterator[Row]:
        scored = [name for name in MOVE_SCORES if name in names]
        heading = (
            "moves" if scored and "moves" in names else next(h for h in HEADINGS if h in names)
        )
        for number, cells in self._records(after, separator):
            if not cells or cells[0].startswith("#") or [cell.lower() for cell in cells] == names:
                continue
            if len(cells) > len(names) or len(cells) <= names.index(heading):
                raise InputError(
                    f"{self.where(number)}{len(cells)} cells, but the header has {len(names)}"
                )
            row = dict(zip(names, cells + [""] * len(names), strict=False))
            row["position"] = _clean(
                re.sub(r"^(\d+),0+$" if separator == ";" else "^()", r"\1", row[heading])
            )
            if row["position"].startswith("[") and self._is_connect4:
                row["position"] = self._moves_to(number, self._load(number, row["position"]))
            yield number, row

    def _without_header(self, lines: list[Line], title: str, is_list: bool) -> Iterator[Row]:
        """A list of positions, unless some row has a cell that holds a position of its own."""
        sample = [_whole(line) for _, line in lines[:SAMPLED_ROWS]]
        for separator in SEPARATORS + " " * self._is_connect4:
            wide = [(text, cells) for text in sample if len(cells := _split(text, separator)) > 1]
            wide = [(text, cells) for text, cells in wide if separator != " " or _is_pair(cells)]
            proofs = [cells for _, cells in wide if any(map(self._is_several_moves, cells[:20]))]
            is_whole = all(self._parses(text) for text, _ in wide)
            if is_whole and is_list:
                continue
            if proofs and (not is_whole or separator in " \t"):
                return self._table(lines, separator, proofs, title)
            is_doubtful = any(self._is_several_moves(cells[0]) for cells in proofs) or (
                len(wide) == len(sample) and all(len(c) == 2 and _is_score(c[1]) for _, c in wide)
            )
            if is_whole and is_doubtful:
                raise InputError(
                    f"{self._path}: {quote(wide[0][0])} could be one position, or a position and "
                    f"another field: {ADD_HEADING}"
                )
        return self._list(lines)

    def _is_several_moves(self, cell: str) -> bool:
        return self._parses(cell) and not self._is_move(cell)

    def _list(self, lines: list[Line]) -> Iterator[Row]:
        for number, line in lines:
            if text := _whole(line):
                yield number, {"position": self._alone(number, text)}

    def _alone(self, number: int, text: str) -> str:
        """Refuses a line of a list that has a field beside its position."""
        for separator in "\t" + " " * self._is_connect4:
            cells = _split(text, separator) if separator in text else []
            if 1 < len(cells) < 4 and self._is_several_moves(cells[0]) and self._parses(text):
                raise InputError(
                    f"{self.where(number)}{quote(text)} has several fields: {ADD_HEADING}"
                )
        return text

    def _table(
        self, lines: list[Line], separator: str, proofs: list[list[str]], title: str
    ) -> Iterator[Row]:
        width = max(map(len, proofs))
        columns = [[row[index] for row in proofs if index < len(row)] for index in range(width)]
        found = [
            index
            for index, column in enumerate(columns)
            if 2 * sum(map(self._parses, column)) > len(column)
            and not (index and all(map(_is_score, column)))
        ]
        if len(found) != 1:
            raise InputError(
                f"{self._path}: it is unclear which field is the position: {ADD_HEADING}"
            )
        names = _split(title.lower(), separator)
        if len(names) != width or "position" in names[1:]:
            names = ["", "score"] if found == [0] and width == 2 else []
        for number, line in lines:
            cells = _split(line.partition("#")[0], separator)
            is_spaced = len(cells) > width or (separator == " " and not _is_pair(cells))
            is_noted = separator == " " and len(cells) > 2 and _is_pair(cells)
            if (is_spaced and not is_noted) or len(cells) <= found[0]:
                yield number, {"position": self._alone(number, _whole(line))}
            else:
                yield number, dict(zip(names, cells, strict=False)) | {"position": cells[found[0]]}

    def _uci(self, lines: list[Line], separator: str) -> Iterator[Row]:
        for number, line in lines:
            cells = _split(line, separator)
            try:
                if len(cells) not in (CELLS, CELLS + 1):
                    raise InputError(f"{len(cells)} cells, but a board has {CELLS} and its outcome")
                row = {"position": connect4.from_uci(cells[:CELLS])}
                for outcome in cells[CELLS:]:
                    if (score := {"loss": -1, "draw": 0, "win": 1}.get(outcome.lower())) is None:
                        raise InputError(f"{quote(outcome)} is not win, loss or draw")
                    row["score"] = str(score * (-1) ** len(row["position"]))  # it was the first's
            except InputError as error:
                raise InputError(f"{self.where(number)}{error}") from None
            yield number, row

    def _load(self, number: int, text: str) -> Any:
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            line, cause = (
                number + getattr(error, "lineno", 1) - 1,
                getattr(error, "msg", "too deep"),
            )
            raise InputError(f"{self.where(line)}not valid JSON ({cause})") from None

    def _moves_to(self, number: int, board: object) -> str:
        try:
            return connect4.from_connectx(board)
        except InputError as error:
            raise InputError(f"{self.where(number)}{error}") from None

    def _json_values(self, lines: list[Line]) -> Iterator[tuple[int, Any]]:
        """The values of JSON lines, or of one array, or of objects that each span several lines."""
        wanted, first = dict(lines), lines[0][0]
        is_array = lines[0][1].lstrip().startswith(("[{", "[\n")) or lines[0][1].strip() == "["
        numbered = enumerate(self._all[first - 1 :], first)
        text = "\n".join(line if is_array else wanted.get(n, "") for n, line in numbered)
        gap = re.compile(r"[\s,\[\]]*" if is_array else r"[\s,]*")
        decoder, number, start, end = json.JSONDecoder(), first, 0, 0
        while (following := gap.match(text, end).end()) < len(text):  # type: ignore[union-attr]
            number, start = number + text.count("\n", start, following), following
            try:
                value, end = decoder.raw_decode(text, start)
            except (ValueError, RecursionError) as error:
                cause = getattr(error, "msg", "too deep or too long")
                raise InputError(f"{self.where(number)}not valid JSON ({cause})") from None
            yield number, value

    def _json(self, lines: list[Line]) -> Iterator[Row]:
        for number, value in self._json_values(lines):
            named = value if isinstance(value, dict) else {"board": value}
            fields = {re.sub("[ _-]", "", key.lower()): field for key, field in named.items()}
            row = {key: _clean(str(fields[key])) for key in KNOWN if fields.get(key) is not None}
            texts = [row[key] for key in HEADINGS if isinstance(fields.get(key), str | int)]
            if isinstance(fields.get("board"), list) and self._is_connect4:
                row["position"] = moves = self._moves_to(number, fields["board"])
                if fields.get("mark", mover := 1 + len(moves) % 2) != mover:
                    raise InputError(f"{self.where(number)}mark must be {mover}, by the stones")
            elif texts:
                row["position"] = texts[0]
            else:
                raise InputError(f"{self.where(number)}there is no position or board")
            if (scores := fields.get("movescore", fields.get("movescores"))) is not None:
                if not isinstance(scores, list) or len(scores) != len(MOVE_SCORES):
                    raise InputError(f"{self.where(number)}move score must list 7 scores")
                row |= zip(MOVE_SCORES, (_clean(str(score)) for score in scores), strict=True)
            yield number, row


def _is_pair(cells: Sequence[str]) -> bool:
    """Whether words can be a position and then its score, or a note."""
    return len(cells) > 1 and (cells[1][:1].isalpha() or (len(cells) == 2 and _is_score(cells[1])))
