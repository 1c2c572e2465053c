"""Nim with a die. Take stones from one heap, at most as many as you rolled. The last one wins."""

from typing import NamedTuple

import numpy as np

import rl_c4


class State(NamedTuple):
    heaps: tuple[int, ...]
    roll: int
    mover: int


class DiceNim(rl_c4.PythonGame):
    players = 2

    def __init__(self, heaps: int = 3, stones: int = 9) -> None:
        self.heaps, self.stones = heaps, stones
        self.actions = 4 * heaps  # move 4 × heap + n takes n + 1 stones

    def start(self, rng: np.random.Generator) -> State:
        return State((self.stones,) * self.heaps, int(rng.integers(1, 5)), 0)

    def player(self, state: State) -> int:
        return state.mover

    def moves(self, state: State) -> list[int]:
        heaps = enumerate(state.heaps)
        return [4 * heap + n for heap, size in heaps for n in range(min(size, state.roll))]

    def play(self, state: State, move: int, rng: np.random.Generator) -> State:
        heaps = list(state.heaps)
        heaps[move // 4] -= move % 4 + 1
        return State(tuple(heaps), int(rng.integers(1, 5)), 1 - state.mover)

    def result(self, state: State) -> list[int] | None:
        if any(state.heaps):
            return None
        return [-1, 1] if state.mover == 0 else [1, -1]  # the other player took the last stone

    def encode(self, state: State) -> np.ndarray:
        return np.eye(max(self.stones, 4) + 1)[[*state.heaps, state.roll]]

    def move_name(self, state: State, move: int) -> str:
        return f"{'abcdefgh'[move // 4]}{move % 4 + 1}"
