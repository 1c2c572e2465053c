"""A game unlike Connect 4: three players, extra turns, and moves that are not policy indices.

Players take 1, 2 or 3 counters from a pile. Taking 2 gives another turn, unless the previous move
did. Whoever takes the last counter gets 1, the next player 0 and the third -1.
"""

import numpy as np

from rl_c4.games.game import Game
from rl_c4.kernels.compiled import kernel

PILE, TURN, REPEATED, TAKER = range(4)
SCALE = 10**12  # the move that takes n counters is n · SCALE


@kernel
def start(constants, state, stream):
    state[PILE] = constants[0]


@kernel
def player(constants, state):
    return state[TURN]


@kernel
def moves(constants, state, legal):
    for index in range(min(3, state[PILE])):
        legal[index] = (index + 1) * SCALE
    return min(3, state[PILE])


@kernel
def play(constants, state, move, stream):
    state[PILE] -= move // SCALE
    state[TAKER] = state[TURN]
    state[REPEATED] = move == 2 * SCALE and not state[REPEATED]
    state[TURN] = (state[TURN] + 1 - state[REPEATED]) % 3
    return False


@kernel
def result(constants, state, values):
    for offset in range(3):
        values[(state[TAKER] + offset) % 3] = 1 - offset
    return state[PILE] == 0


@kernel
def encode(constants, state, features):
    features[state[PILE]] = 1
    features[0] = state[REPEATED]


@kernel
def policy_index(constants, state, move):
    return move // SCALE - 1


def make_race(pile=14):
    return Game(
        name="race",
        players=3,
        state_size=4,
        max_moves=3,
        max_plies=pile,
        policy_size=3,
        feature_size=pile + 1,
        planes=(1, 1, pile + 1),
        constants=np.array([pile]),
        start=start,
        player=player,
        moves=moves,
        play=play,
        result=result,
        encode=encode,
        policy_index=policy_index,
        parse=lambda text: np.array([int(text or pile), 0, 0, 0]),
        move_name=lambda move: str(move // SCALE),
        draw=lambda state: "|" * state[PILE],
    )
