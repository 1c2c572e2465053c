"""A puzzle for one player: pick eight digits from 0 to 3 that match a hidden code."""

import numpy as np

import rl_c4

CODE = (2, 0, 3, 1, 1, 3, 0, 2)
State = tuple[int, ...]  # the digits so far


class Digits(rl_c4.PythonGame):
    players, actions = 1, 4

    def start(self, rng: np.random.Generator) -> State:
        return ()

    def player(self, state: State) -> int:
        return 0

    def moves(self, state: State) -> list[int]:
        return [0, 1, 2, 3]

    def play(self, state: State, move: int, rng: np.random.Generator) -> State:
        return (*state, move)

    def result(self, state: State) -> list[float] | None:
        if len(state) < len(CODE):
            return None
        return [2 * np.equal(state, CODE).mean() - 1]

    def encode(self, state: State) -> np.ndarray:
        picked = np.zeros((len(CODE), 4))
        picked[range(len(state)), state] = 1
        return picked
