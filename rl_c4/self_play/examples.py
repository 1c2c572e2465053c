"""The training examples of self-play, and the games in progress that will become them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Float32Array, Int64Array


class Examples(NamedTuple):
    """Positions with their policy targets and value targets."""

    states: Int64Array  # [row, state]
    policies: Float32Array  # [row, policy index]
    values: Float32Array  # [row, player], starting with the mover


class Played(NamedTuple):
    examples: Examples
    versions: Int64Array  # [row]: of the weights in use when the position's search began


class History(NamedTuple):
    """The searched moves of the games in progress."""

    lengths: Int64Array  # [game]
    played_out: NDArray[np.bool_]  # [game]: it goes on even when it is decided
    full_states: Int64Array  # [game, state]: the true position, including hidden information
    states: Int64Array  # [game, ply, state]: after `act`, in a game that has it
    policies: Float32Array  # [game, ply, policy index]
    values: Float32Array  # [game, ply, player]: of the best move, by seat
    movers: Int64Array  # [game, ply]
    lambdas: Float32Array  # [game, ply]: the λ of TD(λ), or 0 where a blunder was played
    versions: Int64Array  # [game, ply]


def new_examples(game: Game, rows: int) -> Examples:
    return Examples(
        states=np.zeros((rows, game.stored_size), np.int64),
        policies=np.zeros((rows, game.policy_size), np.float32),
        values=np.zeros((rows, game.players), np.float32),
    )


def new_history(game: Game, games: int) -> History:
    shape = (games, game.max_plies)
    return History(
        lengths=np.zeros(games, np.int64),
        played_out=np.zeros(games, np.bool_),
        full_states=np.zeros((games, game.state_size), np.int64),
        states=np.zeros((*shape, game.stored_size), np.int64),
        policies=np.zeros((*shape, game.policy_size), np.float32),
        values=np.zeros((*shape, game.players), np.float32),
        movers=np.zeros(shape, np.int64),
        lambdas=np.zeros(shape, np.float32),
        versions=np.zeros(shape, np.int64),
    )
