"""`rl-c4 gtp`"""

import sys

from rl_c4.games.registry import parse_game
from rl_c4.play.gtp_server import Session
from rl_c4.players.names import load_player


def run(player: str, game_name: str | None) -> None:
    session = Session(load_player(player, parse_game(game_name) if game_name else None))
    for answer in session.answers(line.decode(errors="replace") for line in sys.stdin.buffer):
        print(answer, end="", flush=True)
