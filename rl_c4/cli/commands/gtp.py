"""`rl-c4 gtp`"""

import sys

from rl_c4.games.registry import parse_game
from rl_c4.play.gtp_server import Session
from rl_c4.players.names import load_player
from rl_c4.players.player import keeping_tree


def run(player: str, game_name: str | None) -> None:
    loaded = load_player(player, parse_game(game_name) if game_name else None)
    session = Session(keeping_tree(loaded))
    for answer in session.answers(line.decode(errors="replace") for line in sys.stdin.buffer):
        print(answer, end="", flush=True)
