"""Classes that follow alpha-zero-general's convention, used as they are."""

import copy
import pickle
import random
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rl_c4.games.python.interface import PythonGame

METHODS = (
    "getInitBoard",
    "getActionSize",
    "getNextState",
    "getValidMoves",
    "getGameEnded",
    "getCanonicalForm",
)
CHANCE_TRIALS = 12
DRAW = 0.1  # the convention marks a draw by a small value that is not zero

State = tuple[Any, int]  # the board, and the side to move: 1 or -1


def _seeded(rng: np.random.Generator, method: Callable[..., Any], *arguments: Any) -> Any:
    """Calls a method with Python's and NumPy's global generators seeded from `rng`."""
    kept, seed = (random.getstate(), np.random.get_state()), int(rng.integers(2**32))
    random.seed(seed)
    np.random.seed(seed)
    try:
        return method(*arguments)
    finally:
        random.setstate(kept[0])
        np.random.set_state(kept[1])


def _varies(method: Callable[..., Any], *arguments: Any) -> bool:
    """Whether chance shows in what it returns. Some classes draw numbers and never use them."""
    rng = np.random.default_rng(0)
    outcomes = (_seeded(rng, method, *copy.deepcopy(arguments)) for _ in range(CHANCE_TRIALS))
    return len(set(map(pickle.dumps, outcomes))) > 1


class AlphaZeroGeneralGame(PythonGame):
    """Like that project's own search, it asks the rules about canonical boards only.

    Some classes number their moves on the canonical board, and some answer only for player 1.
    """

    players, zero_sum, seeds_globals = 2, True, True

    def __init__(self, game: Any) -> None:
        self._game, self.actions = game, int(game.getActionSize())
        self._is_dealt = _varies(game.getInitBoard)
        state = self.start(np.random.default_rng(0))
        self._has_chance = any(
            _varies(game.getNextState, state[0], 1, move) for move in self.moves(state)[:1]
        )
        first = np.asarray(state[0])
        self._first_shape, is_grid = first.shape, first.ndim == 2 and first.dtype.kind in "iuf"
        self._has_stones = is_grid and bool(np.isin(first, (-1, 0, 1)).all())
        self._planes = np.zeros((2, *first.shape) if self._has_stones else (2, 0), np.float32)
        self._signed, self._taken = self._planes

    def start(self, rng: np.random.Generator) -> State:
        first = self._game.getInitBoard
        return self._game.getCanonicalForm(_seeded(rng, first) if self._is_dealt else first(), 1), 1

    def player(self, state: State) -> int:
        return (1 - state[1]) // 2

    def moves(self, state: State) -> list[int]:
        return np.asarray(self._game.getValidMoves(state[0], 1)).ravel().nonzero()[0].tolist()

    def play(self, state: State, move: int, rng: np.random.Generator) -> State:
        board = state[0].copy() if isinstance(state[0], np.ndarray) else state[0]
        step = self._game.getNextState
        board, side = (
            _seeded(rng, step, board, 1, move) if self._has_chance else step(board, 1, move)
        )
        return self._game.getCanonicalForm(board, side), state[1] * int(side)

    def result(self, state: State) -> tuple[float, float] | None:
        if not (value := self._game.getGameEnded(state[0], 1)):
            return None
        value = float(value) * state[1] if abs(value) > DRAW else 0.0
        return value, -value

    def encode(self, state: State) -> ArrayLike:
        """The canonical board. One of stones gets a second plane, of the cells that are taken."""
        board = state[0]
        if self._has_stones:
            self._signed[...] = board
            np.square(self._signed, self._taken)
            return self._planes.copy()
        return board if isinstance(board, np.ndarray | list | tuple) else board.astype(np.float32)

    def symmetries(
        self, inputs: NDArray[Any], policy: NDArray[Any]
    ) -> Iterable[tuple[ArrayLike, ArrayLike]]:
        """Those of `getSymmetries`, if it only reorders an array."""
        planes = inputs if self._has_stones else inputs[None]
        try:
            forms = [self._game.getSymmetries(plane, policy.tolist()) for plane in planes]
            images = [([b for b, _ in form], form[0][1]) for form in zip(*forms, strict=True)]
        except Exception:  # it is missing, or needs a real board
            return ()
        return [
            (boards, moved)
            for boards, moved in images
            if np.array_equal(np.sort(boards, axis=None), inputs.ravel())
            and np.array_equal(np.sort(moved), policy)
        ]

    def move_name(self, state: State, move: int) -> str:
        if not self._has_stones or self.actions not in (state[0].size, state[0].size + 1):
            return str(move)
        row, column = divmod(move, state[0].shape[1])
        return "pass" if move == state[0].size else f"{chr(ord('a') + column)}{row + 1}"

    def board(self, state: State) -> ArrayLike | None:
        if not self._has_stones:
            return None
        stones = np.sign(state[0]) * state[1]
        return np.select([stones > 0, stones < 0], [0, 1], -1)

    def draw(self, state: State) -> str | None:
        return None if self._has_stones else str(state[0])

    def to_bytes(self, state: State) -> bytes:
        """A board of stones is stored raw, as pickling an array takes longer than most moves."""
        board, side = state
        if not self._has_stones:
            return super().to_bytes(state)
        return (b"+" if side > 0 else b"-") + board.dtype.char.encode() + board.tobytes()

    def from_bytes(self, data: bytes) -> State:
        if not self._has_stones:
            return super().from_bytes(data)
        board = np.frombuffer(data[2:], chr(data[1])).reshape(self._first_shape).copy()
        return board, 1 if data[:1] == b"+" else -1
