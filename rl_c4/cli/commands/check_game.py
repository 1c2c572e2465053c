"""`rl-c4 check-game`"""

from rl_c4.cli.terminal import say
from rl_c4.games.conformance import check_game
from rl_c4.games.registry import parse_game


def run(game_name: str, games: int) -> None:
    game = parse_game(game_name)
    if game.remark:
        say(game.remark)
    check_game(game, games)
    say(f"{game} kept every promise in {games:,} random games")
