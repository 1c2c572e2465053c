"""How often a player's move throws away a win or a draw."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rl_c4.evaluation.positions import SolvedPositions
from rl_c4.players.player import Player

Z_95 = 1.959964


def wilson_interval(errors: int, count: int) -> tuple[float, float]:
    """The 95% interval of a rate. Unlike the normal one, it is accurate near zero."""
    centre = errors + Z_95**2 / 2
    reach = Z_95 * math.sqrt(errors * (count - errors) / count + Z_95**2 / 4)
    return max(0.0, (centre - reach) / (count + Z_95**2)), min(
        1.0, (centre + reach) / (count + Z_95**2)
    )


def find_errors(player: Player, positions: SolvedPositions) -> NDArray[np.bool_]:
    """[position]: whether the player's move is wrong. The player sees the states alone."""
    moves = player.analyse(positions.states).best_moves
    return positions.wrong[np.arange(len(moves)), moves]


def error_rate(errors: NDArray[np.bool_]) -> dict[str, Any]:
    count, wrong = len(errors), int(errors.sum())
    low, high = wilson_interval(wrong, count)
    return {"positions": count, "error_rate": wrong / count, "low": low, "high": high}


def solver_error(player: Player, positions: SolvedPositions) -> dict[str, Any]:
    """The error rate and its interval, over all positions and under `sets` for each set."""
    errors = find_errors(player, positions)
    names = dict.fromkeys(positions.sets.tolist())
    sets = {name: error_rate(errors[positions.sets == name]) for name in names}
    return {**error_rate(errors), "sets": sets}
