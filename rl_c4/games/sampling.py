"""Positions of a game to measure it by."""

from typing import Any

from rl_c4.games.game import Game
from rl_c4.kernels.randomness import below, new_streams


def random_states(game: Game, count: int) -> list[Any]:
    """The unfinished states of `count` seeded random games."""
    states = []
    for stream in new_streams(count, 0):
        state = game.first_state(stream)
        for _ in range(game.max_plies):
            if game.final_values(state) is not None:
                break
            states.append(state)
            moves = game.legal_moves(state)
            state = game.after(state, moves[below(stream, len(moves))], stream)
    return states
