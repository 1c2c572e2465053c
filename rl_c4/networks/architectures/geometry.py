"""The lines of a board, numbered as patterns, and which directions its symmetries make alike.

A pattern is the seven cells centred on a cell, in one direction. Each is empty, own, the other
side's, or off the board. Hexagonal cells have only three directions, and their fourth pattern is a
cell with its six neighbours.
"""

from itertools import product

import numpy as np

from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Int64Array
from rl_c4.networks.fast.tables import Lookups

MAX_CELLS = 400
REACH, OFF = 3, 3
DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])
DIAGONAL, RING = 2, np.array([(1, 0), (1, -1), (0, -1)])  # half of the ring, which replaces it
ARM_STARTS = np.cumsum([0, *(3**length for length in range(REACH + 1))])  # by cells on the board
ARMS = int(ARM_STARTS[-1])
PATTERNS = ARMS * 3 * ARMS  # (the arm behind × 3 + the centre) × ARMS + the arm ahead


def all_patterns() -> Int64Array:
    """[pattern, cell along the line]"""
    arms = [
        [*cells[::-1], *[OFF] * (REACH - length)]
        for length in range(REACH + 1)
        for cells in product(range(3), repeat=length)
    ]
    return np.array(
        [[*behind[::-1], c, *ahead] for behind, c, ahead in product(arms, range(3), arms)]
    )


def reversed_patterns() -> Int64Array:
    """[pattern]: the same cells, read the other way."""
    return np.arange(PATTERNS).reshape(ARMS, 3, ARMS).transpose().ravel()


def lookups(rows: int, columns: int, by_rows: bool, is_hexagonal: bool = False) -> Lookups:
    """The first layout lists the cells column by column, and any second one row by row."""
    cells = rows * columns
    empty, steps = np.zeros((cells, 4), np.int16), np.zeros((cells, cells, 4), np.int16)
    arms = DIRECTIONS[:, None] * np.arange(1, REACH + 1)[:, None]  # [direction, cell, axis]
    if is_hexagonal:
        arms[DIAGONAL] = RING
    for cell, (direction, offsets) in product(range(cells), enumerate(arms)):
        empty[cell, direction], steps[cell, cell, direction] = direction * PATTERNS, ARMS
        for way, unit in ((-1, 3 * ARMS), (1, 1)):
            line = divmod(cell, columns) + way * offsets
            arm = [r * columns + c for r, c in line if 0 <= r < rows and 0 <= c < columns]
            empty[cell, direction] += unit * ARM_STARTS[len(arm)]
            steps[arm, cell, direction] = unit * 3 ** np.arange(len(arm))
    places = [np.arange(cells).reshape(columns, rows).T.ravel(), np.arange(cells)]
    return Lookups(empty.ravel(), steps.reshape(cells, -1), np.array(places[: 1 + by_rows]))


def direction_classes(game: Game) -> Int64Array:
    """[direction, way]: equal for those that a symmetry of the game turns into each other."""
    _, rows, columns = game.planes
    images = game.compiled.symmetries if game.augmentations is None else game.augmentations[1]
    if game.policy_size == columns:
        images = np.hstack([images + row * columns for row in range(rows)])
    ways = np.stack([DIRECTIONS, -DIRECTIONS], axis=1).reshape(-1, 2)
    if images.shape[1] not in (rows * columns, rows * columns + 1) or min(rows, columns) < 2:
        return np.arange(8).reshape(4, 2)
    corner, below, beside = (np.stack(divmod(images[:, n], columns), 1) for n in (0, columns, 1))
    turned = np.einsum("wa,sab->wsb", ways, np.stack([below - corner, beside - corner], axis=1))
    orbits = [frozenset(map(tuple, one.tolist())) for one in turned]
    return np.unique([orbits.index(one) for one in orbits], return_inverse=True)[1].reshape(4, 2)
