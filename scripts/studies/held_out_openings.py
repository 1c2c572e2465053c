"""Prints balanced Connect 4 openings that no selector trains on, for `rl-c4 arena --openings`."""

import click

from rl_c4.algorithms.selector.judging import held_out_openings
from rl_c4.games.registry import make_game


@click.command(help=__doc__)
@click.option("--games", default=4000, show_default=True)
def main(games: int) -> None:
    game = make_game("connect4")
    for opening in held_out_openings(game, games):
        click.echo("".join(map(game.move_name, opening.moves)))


if __name__ == "__main__":
    main()
