"""Prints balanced openings that no selector trains on, for `rl-c4 arena --openings`."""

import click

from rl_c4.algorithms.selector.judging import held_out_openings
from rl_c4.games.registry import parse_game


@click.command(help=__doc__)
@click.option("--games", default=4000, show_default=True)
@click.option("--game", "name", default="connect4", help="One whose positions are lists of moves.")
def main(games: int, name: str) -> None:
    game = parse_game(name)
    for opening in held_out_openings(game, games):
        click.echo(
            ("" if game.name == "connect4" else " ").join(map(game.move_name, opening.moves))
        )


if __name__ == "__main__":
    main()
