"""What players give away in slipping Tic-Tac-Toe, against exact expectimax.

    python scripts/studies/expectimax.py runs/t runs/t,sims=0 runs/t,depth=1,rollout=greedy

The mean is over every position that can be reached, with either side to move where a lost turn
allows it. The solver works on strings, and shares no code with the package.
"""

from functools import cache

import click
import numpy as np

from rl_c4.players.names import load_players

LINES = ["012", "345", "678", "036", "147", "258", "048", "246"]


def landings(board: str, cell: int, success: float) -> dict[int | None, float]:
    """{cell, or None for a lost turn: probability}"""
    near: list[int | None] = [
        other
        for other in range(9)
        if board[other] == "." and max(abs(other // 3 - cell // 3), abs(other % 3 - cell % 3)) == 1
    ] or [None]
    return {cell: success, **{other: (1 - success) / len(near) for other in near}}


def has_line(board: str, mark: str) -> bool:
    return any(all(board[int(cell)] == mark for cell in line) for line in LINES)


@cache
def move_values(board: str, success: float) -> dict[str, dict[int, float]]:
    """{mark: {cell: expected value for that mark, if it is to move and aims there}}"""
    free = [cell for cell in range(9) if board[cell] == "."]

    def after(mark: str, other: str, cell: int) -> float:
        new = board[:cell] + mark + board[cell + 1 :]
        if has_line(new, mark):
            return 1.0
        return -max(move_values(new, success)[other].values()) if "." in new else 0.0

    best = {"x": 0.0, "o": 0.0}
    while True:  # lost turns make the two movers' values depend on each other
        values = {
            mark: {
                cell: sum(
                    chance * (-best[other] if landed is None else after(mark, other, landed))
                    for landed, chance in landings(board, cell, success).items()
                )
                for cell in free
            }
            for mark, other in [("x", "o"), ("o", "x")]
        }
        previous, best = best, {mark: max(values[mark].values()) for mark in "xo"}
        loops = any(None in landings(board, cell, success) for cell in free)
        if not loops or max(abs(best[mark] - previous[mark]) for mark in "xo") < 1e-7:
            return values


def reachable(success: float) -> list[tuple[str, str]]:
    """Every unfinished (board, mover)."""
    found = [("." * 9, "x")]
    seen = set(found)
    for board, mark in found:
        for cell in (cell for cell in range(9) if board[cell] == "."):
            for landed, chance in landings(board, cell, success).items():
                new = board if landed is None else board[:landed] + mark + board[landed + 1 :]
                position = new, "o" if mark == "x" else "x"
                if chance and "." in new and not has_line(new, mark) and position not in seen:
                    seen.add(position)
                    found.append(position)
    return found


@click.command(help=__doc__)
@click.argument("names", nargs=-1, required=True)
def main(names: tuple[str, ...]) -> None:
    players = load_players(names)
    game = players[0].game
    if game.name != "tictactoe":
        raise click.ClickException(f"these players play {game}, not tictactoe")
    positions = reachable(success := game.options["success"])
    exact = [move_values(board, success)[mark] for board, mark in positions]
    states = [game.parse(f"{board}:{mark}") for board, mark in positions]
    click.echo(f"Expected value lost by a move, over all {len(positions):,} positions of {game}")
    for name, player in zip(names, players, strict=True):
        chosen = zip(exact, player.analyse(states).best_moves, strict=True)
        lost = np.array([max(values.values()) - values[move] for values, move in chosen])
        click.echo(f"  mean {lost.mean():.5f}  worst {lost.max():.3f}  {name}")


if __name__ == "__main__":
    main()
