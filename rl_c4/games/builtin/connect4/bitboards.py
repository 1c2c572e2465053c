"""Sets of cells as integers.

Bit 7·column + row is a cell, with row 0 at the bottom; the empty seventh bit of each column stops
lines from wrapping round.
"""

import numpy as np

from rl_c4.kernels.compiled import inlined

COLUMNS, ROWS = 7, 6
STRIDE = ROWS + 1
CELLS = COLUMNS * ROWS
FIRST_COLUMN = (1 << ROWS) - 1
BOTTOM = sum(1 << STRIDE * column for column in range(COLUMNS))
BOARD = BOTTOM * FIRST_COLUMN
DIRECTIONS = (1, STRIDE, STRIDE - 1, STRIDE + 1)  # up, right, and the two diagonals

CELL_BITS = np.array([1 << STRIDE * c + r for r in range(ROWS) for c in range(COLUMNS)])
_FOURS = [sum(1 << bit + step * d for step in range(4)) for d in DIRECTIONS for bit in range(48)]
LINES = np.array([four for four in _FOURS if four & BOARD == four])  # all 69


@inlined
def column_cells(column: int) -> int:
    return FIRST_COLUMN << STRIDE * column


@inlined
def playable_cells(taken: int) -> int:
    return (taken + BOTTOM) & BOARD


@inlined
def has_four(stones: int) -> bool:
    fours = 0
    for step in DIRECTIONS:
        pairs = stones & (stones >> step)
        fours |= pairs & (pairs >> 2 * step)
    return fours != 0


@inlined
def winning_cells(stones: int, taken: int) -> int:
    """The empty cells that would complete four of `stones`."""
    cells = 0
    for step in DIRECTIONS:
        two_before = (stones << step) & (stones << 2 * step)
        two_after = (stones >> step) & (stones >> 2 * step)
        cells |= two_before & ((stones << 3 * step) | (stones >> step))
        cells |= two_after & ((stones >> 3 * step) | (stones << step))
    return cells & BOARD & ~taken


@inlined
def above(cells: int) -> int:
    """Returns every cell that lies above one of `cells` in the same column."""
    higher = 0
    for _ in range(ROWS - 1):
        higher = (higher | cells) << 1 & BOARD
    return higher
