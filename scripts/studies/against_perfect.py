"""How often a player wins from the empty board, as it should, when a solver defends.

    python scripts/studies/against_perfect.py default

With a slack of N, the solver picks at random among the moves that lose at most N turns sooner than
its longest defence. It never lets a draw or a win go.
"""

import click
import numpy as np

from rl_c4.evaluation.matches import play_games, win_rate
from rl_c4.evaluation.openings import balanced_openings, seatings
from rl_c4.players.names import load_player


@click.command(help=__doc__)
@click.argument("name", metavar="PLAYER")
@click.option("--games", default=100, show_default=True)
@click.option("--slack", multiple=True, default=[0, 1, 2], show_default=True)
def main(name: str, games: int, slack: tuple[int, ...]) -> None:
    player = load_player(name)
    openings = balanced_openings(player.game, games, most_moves=0)
    first = int(seatings(player.game)[:, 0].argmax())
    for turns in slack:
        played = play_games(player, load_player(f"perfect,slack={turns}"), openings)
        rate, distinct = (
            win_rate(played.scores[:, first]),
            np.unique(played.moves[:, first], axis=0),
        )
        click.echo(
            "slack {}: won {win_rate:.0%} [{low:.0%}, {high:.0%}] and lost {losses} of {games} "
            "games; {} were distinct".format(turns, len(distinct), **rate)
        )


if __name__ == "__main__":
    main()
