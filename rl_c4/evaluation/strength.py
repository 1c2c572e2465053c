"""One number for how well a player plays, by which trials can be ranked."""

import dataclasses

import numpy as np

from rl_c4.compiled import Int64Array
from rl_c4.evaluation.positions import SolvedPositions
from rl_c4.evaluation.solver_error import find_errors
from rl_c4.games.game import Game
from rl_c4.networks.network import NetworkSettings, untrained
from rl_c4.players.player import Player
from rl_c4.randomness import Stream, below, new_streams

OPENINGS = 512
OPENING_MOVES = 3  # at most


def strength(player: Player, solved: SolvedPositions | None) -> float:
    """From 0 to 1: the share of solved positions played right.

    For a game without any, the score against the same search on an untrained network.
    """
    if solved is not None:
        return 1 - float(find_errors(player, solved).mean())
    network = untrained(player.game, NetworkSettings(blocks=0, width=16))
    return match_score(player, dataclasses.replace(player, network=network))


def match_score(player: Player, opponent: Player, openings: int = OPENINGS) -> float:
    """The mean result, from 0 to 1, over fixed random openings played from every seat."""
    game = player.game
    streams = new_streams(openings, 0).repeat(game.players, axis=0)
    seats = np.tile(np.arange(game.players), openings)
    states = np.array([_opening(game, stream) for stream in streams])
    values, playing = np.zeros(len(states)), list(range(len(states)))
    for _ in range(game.max_plies):
        ours = [row for row in playing if game.mover(states[row]) == seats[row]]
        theirs = sorted(set(playing) - set(ours))
        for side, rows in [(player, ours), (opponent, theirs)]:
            for row, move in zip(rows, side.analyse(states[rows]).best_moves, strict=True):
                states[row] = game.after(states[row], int(move), streams[row])
                if (final := game.final_values(states[row])) is not None:
                    values[row] = final[seats[row]]
                    playing.remove(row)
        if not playing:
            break
    return float(values.mean() + 1) / 2


def _opening(game: Game, stream: Stream) -> Int64Array:
    state = game.first_state(stream)
    for _ in range(below(stream, OPENING_MOVES + 1)):
        moves = game.legal_moves(state)
        child = game.after(state, moves[below(stream, len(moves))], stream)
        state = child if game.final_values(child) is None else state
    return state
