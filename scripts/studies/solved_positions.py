"""Regenerates the solved Connect 4 positions that ship in the package. Needs the `solver` extra.

    python scripts/studies/solved_positions.py rl_c4/evaluation/connect4.tsv

Half come from sound play and half from random play, evenly over three stages. A game gives at
most one position to a stage, and no two positions are equal or mirror images.
"""

import random
from collections.abc import Iterator
from pathlib import Path

import bitbully
import click

STAGES = {"opening": range(14), "middle": range(14, 28), "end": range(28, 42)}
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


def rows(per_set: int, seed: int) -> Iterator[list[str]]:
    solver, rng = bitbully.BitBully(), random.Random(seed)
    seen: set[int] = set()
    for style in ("sound", "random"):
        missing = dict.fromkeys(STAGES, per_set)
        while any(missing.values()):
            game = play_game(solver, style, rng)
            for stage in [stage for stage, count in missing.items() if count]:
                plies = [ply for ply in STAGES[stage] if 0 < ply <= len(game)]
                for ply in rng.sample(plies, min(3, len(plies))):
                    board = bitbully.Board(game[:ply])
                    key = min(board.uid(), board.mirror().uid())
                    if key in seen or not can_go_wrong(
                        board, scores := solver.score_all_moves(board)
                    ):
                        continue
                    seen.add(key)
                    missing[stage] -= 1
                    moves = "".join(str(move + 1) for move in game[:ply])
                    columns = [str(scores.get(move, "x")) for move in range(7)]
                    yield [f"{style}-{stage}", moves, str(max(scores.values())), *columns]
                    break


@click.command(help=__doc__)
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--per-set", default=800, show_default=True)
@click.option("--seed", default=0, show_default=True)
def main(out: Path, per_set: int, seed: int) -> None:
    names = [f"{style}-{stage}" for style in ("sound", "random") for stage in STAGES]
    table = sorted(rows(per_set, seed), key=lambda row: names.index(row[0]))
    header = ["set", "moves", "score", *(f"c{column}" for column in range(1, 8))]
    lines = ["# rl-c4 solved positions, format 1", *map("\t".join, [header, *table])]
    out.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
