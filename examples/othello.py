"""Othello in alpha-zero-general's convention: `--set game=examples.othello:Othello`.

A board is an array of 1, -1 and 0. The last action is a pass.
"""

from functools import lru_cache

import numpy as np


class Othello:
    def __init__(self, n: int = 6) -> None:
        self.n = n
        cells = range(n * n)
        everywhere = sum(1 << cell for cell in cells)
        inner = sum(1 << cell for cell in cells if 0 < cell % n < n - 1)
        self._everywhere = everywhere
        self._lines = [(1, inner), (n - 1, inner), (n, everywhere), (n + 1, inner)]
        self._rays = [self._rays_from(*divmod(cell, n)) for cell in cells]
        self._open_cells = lru_cache(64)(self._find_open_cells)

    def _rays_from(self, row: int, column: int) -> list[list[int]]:
        steps = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]
        lines = [[(row + k * a, column + k * b) for k in range(1, self.n)] for a, b in steps]
        inside = range(self.n)
        rays = [[r * self.n + c for r, c in line if r in inside and c in inside] for line in lines]
        return [ray for ray in rays if len(ray) > 1]

    def _find_open_cells(self, board: bytes, player: int) -> int:
        """The cells on which `player` may place a disc, a bit for each."""
        board = board[::-1]
        first, second = int(board.translate(_FIRST), 2), int(board.translate(_SECOND), 2)
        own, other = (first, second) if player == 1 else (second, first)
        found = 0
        for step, mask in self._lines:
            between = other & mask
            run = own << step & between
            while run:
                found |= (run := run << step)
                run &= between
            run = own >> step & between
            while run:
                found |= (run := run >> step)
                run &= between
        return found & ~(own | other) & self._everywhere

    def getInitBoard(self) -> np.ndarray:
        board, middle = np.zeros((self.n, self.n), np.int8), slice(self.n // 2 - 1, self.n // 2 + 1)
        board[middle, middle] = [[-1, 1], [1, -1]]
        return board

    def getBoardSize(self) -> tuple[int, int]:
        return self.n, self.n

    def getActionSize(self) -> int:
        return self.n * self.n + 1

    def getNextState(self, board: np.ndarray, player: int, action: int) -> tuple[np.ndarray, int]:
        if action == self.n * self.n:
            return board, -player
        cells, own, other = bytearray(board.tobytes()), player % 256, -player % 256
        cells[action] = own
        for ray in self._rays[action]:
            for length, cell in enumerate(ray):
                if cells[cell] != other:
                    for flipped in ray[:length] if cells[cell] == own else ():
                        cells[flipped] = own
                    break
        return np.ndarray(board.shape, np.int8, cells), -player

    def getValidMoves(self, board: np.ndarray, player: int) -> np.ndarray:
        bits = self._open_cells(board.tobytes(), player) or 1 << board.size
        digits = f"{bits:0{board.size + 1}b}".encode()
        return np.frombuffer(digits[::-1].translate(_NUMBERS), np.uint8)

    def getGameEnded(self, board: np.ndarray, player: int) -> float:
        cells = board.tobytes()
        if self._open_cells(cells, player) or self._open_cells(cells, -player):
            return 0
        return int(np.sign(board.sum())) * player or 1e-4

    def getCanonicalForm(self, board: np.ndarray, player: int) -> np.ndarray:
        return board if player == 1 else -board

    def getSymmetries(self, board: np.ndarray, pi: list) -> list[tuple[np.ndarray, list]]:
        pair = np.array([board, np.reshape(pi[:-1], board.shape)])
        turns = [np.rot90(pair, quarter, (1, 2)) for quarter in range(4)]
        images = turns + [turn[:, ::-1] for turn in turns]
        return [(cells, [*policy.ravel(), pi[-1]]) for cells, policy in images]

    def stringRepresentation(self, board: np.ndarray) -> bytes:
        return board.tobytes()


_FIRST, _SECOND = (bytes.maketrans(b"\0\1\xff", digits) for digits in (b"010", b"001"))
_NUMBERS = bytes.maketrans(b"01", b"\0\1")
