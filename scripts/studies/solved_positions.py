"""Makes tables of solved Connect 4 positions for `rl-c4 evaluate`. Needs the `solver` extra.

python scripts/studies/solved_positions.py pons FOLDER pons.tsv
python scripts/studies/solved_positions.py shipped rl_c4/evaluation/connect4.tsv pons.tsv
"""

import random
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import bitbully
import click

from rl_c4.files.text import read_lines

STAGES = {"opening": range(14), "middle": range(14, 28), "end": range(28, 42)}
PONS_SETS = {  # the names of his files
    "Test_L3_R1": "end-easy",
    "Test_L2_R1": "middle-easy",
    "Test_L2_R2": "middle-medium",
    "Test_L1_R1": "begin-easy",
    "Test_L1_R2": "begin-medium",
    "Test_L1_R3": "begin-hard",
}
PER_SET = 800
FREE_MOVES = 4  # sound games begin with up to this many random moves, or all would be alike
SLACK = 2  # a sound move keeps the outcome and is within this many points of the best

Scores = dict[int, int]  # by column, from 0


def sign(score: int) -> int:
    return (score > 0) - (score < 0)


def quiet_moves(board: bitbully.Board) -> list[int]:
    """The moves that neither win at once nor let the other side do so."""
    children = {move: board.play_on_copy(move) for move in sorted(board.legal_moves())}
    return [
        move
        for move, child in children.items()
        if not (child.is_game_over() or child.can_win_next())
    ]


def can_go_wrong(board: bitbully.Board, scores: Scores) -> bool:
    """Whether there is a mistake that looking one move ahead does not expose."""
    best = sign(max(scores.values()))
    return any(sign(scores[move]) < best for move in quiet_moves(board))


def play_game(solver: bitbully.BitBully, style: str, rng: random.Random) -> list[int]:
    """A game, up to where a win is one move away."""
    board, free = bitbully.Board(), rng.randint(0, FREE_MOVES)
    moves: list[int] = []
    while choices := quiet_moves(board):
        if style == "sound" and len(moves) >= free and len(choices) > 1:
            scores = solver.score_all_moves(board)
            best = max(scores[move] for move in choices)
            choices = [
                move
                for move in choices
                if sign(scores[move]) == sign(best) and scores[move] >= best - SLACK
            ]
        moves.append(rng.choice(choices))
        board.play(moves[-1])
    return moves


def board_of(moves: str) -> bitbully.Board:
    return bitbully.Board([int(move) - 1 for move in moves])


def key_of(moves: str) -> int:
    return int(min(board_of(moves).uid(), board_of(moves).mirror().uid()))


def row_of(name: str, moves: str, scores: Scores) -> list[str]:
    return [name, moves, str(max(scores.values())), *(str(scores.get(c, "x")) for c in range(7))]


def new_rows(style: str, missing: dict[str, int], seen: set[int]) -> Iterator[list[str]]:
    """A game gives at most one position to each stage."""
    solver, rng = bitbully.BitBully(), random.Random(len(seen))
    while any(missing.values()):
        game = "".join(str(move + 1) for move in play_game(solver, style, rng))
        for stage in [stage for stage, count in missing.items() if count]:
            plies = [ply for ply in STAGES[stage] if 0 < ply <= len(game)]
            for moves in (game[:ply] for ply in rng.sample(plies, min(3, len(plies)))):
                if key_of(moves) in seen:
                    continue
                if can_go_wrong(board := board_of(moves), scores := solver.score_all_moves(board)):
                    seen.add(key_of(moves))
                    missing[stage] -= 1
                    yield row_of(f"{style}-{stage}", moves, scores)
                    break


def read_rows(path: Path) -> list[list[str]]:
    rows = (line.split("\t") for line in read_lines(path))
    return [row for row in rows if len(row) == 10 and row[1].isdecimal()]


def write_rows(path: Path, rows: list[list[str]]) -> None:
    header = ["set", "moves", "score", *(f"c{column}" for column in range(1, 8))]
    lines = ["# rl-c4 solved positions, format 1", *map("\t".join, [header, *rows])]
    path.write_text("\n".join(lines) + "\n")


main = click.Group(help=__doc__)


@main.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
def pons(folder: Path, out: Path) -> None:
    """Scores every move of the positions in Pascal Pons's six files, and checks them with his."""
    solver, rows = bitbully.BitBully(), []
    files = {path.stem.lower(): path for path in folder.iterdir()}
    if lacking := [name for name in PONS_SETS if name.lower() not in files]:
        raise click.ClickException(f"{folder} lacks {', '.join(lacking)}")
    for file, name in PONS_SETS.items():
        for number, line in enumerate(read_lines(files[file.lower()]), start=1):
            if match := re.fullmatch(r"\s*([1-7]+)\s+(-?\d+)\s*", line):
                rows.append(row_of(name, match[1], solver.score_all_moves(board_of(match[1]))))
            if line.strip() and not (match and rows[-1][2] == match[2]):
                raise click.ClickException(f"{file}, line {number}: not moves and their true score")
    write_rows(out, rows)


@main.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
@click.argument("avoid", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def shipped(out: Path, avoid: Path) -> None:
    """Fills the table OUT, and replaces each position in it that is in AVOID, mirrored or not.

    Half come from sound play and half from random play, evenly over three stages.
    """
    seen = {key_of(row[1]) for row in read_rows(avoid)}
    rows = [row for row in (read_rows(out) if out.exists() else []) if key_of(row[1]) not in seen]
    seen |= {key_of(row[1]) for row in rows}
    names = [f"{style}-{stage}" for style in ("sound", "random") for stage in STAGES]
    for style in ("sound", "random"):
        have = Counter(row[0] for row in rows)
        rows += new_rows(style, {s: PER_SET - have[f"{style}-{s}"] for s in STAGES}, seen)
    write_rows(out, sorted(rows, key=lambda row: names.index(row[0])))


if __name__ == "__main__":
    main()
