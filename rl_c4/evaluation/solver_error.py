"""How often a player's move throws away a win or a draw, and its value misjudges the outcome."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rl_c4.evaluation.positions import SolvedPositions
from rl_c4.players import perfect
from rl_c4.players.player import Player, analyse_in_parts
from rl_c4.rows import take_rows
from rl_c4.search.analysis import Analysis

Z_95 = 1.959964
DRAW_BAND = 1 / 3  # a value within ± this predicts a draw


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


def solver_error(
    player: Player, positions: SolvedPositions, progress: Callable[[float], None] = lambda _: None
) -> dict[str, Any]:
    """Error rates and intervals, over all positions and under `sets` for each set.

    The solver fills in what the file leaves out. A rate that cannot be known is None.
    """
    parts = analyse_in_parts(player, positions.states, positions.texts.tolist(), progress)
    judged = [_judge(take_rows(positions, rows), found) for rows, found in parts]
    moves, values = map(np.concatenate, zip(*judged, strict=True))

    def rates(rows: NDArray[np.bool_]) -> dict[str, Any]:
        by_value = _rate(values[rows] if player.knows_values else values[:0])
        return {"positions": int(rows.sum()), **_rate(moves[rows])} | {
            f"value_{key}": number for key, number in by_value.items()
        }

    sets = {name: rates(positions.sets == name) for name in dict.fromkeys(positions.sets.tolist())}
    return {**rates(np.ones(len(moves), np.bool_)), "sets": sets}


def _rate(errors: NDArray[np.float64]) -> dict[str, float | None]:
    known = error_rate(errors > 0) if len(errors) and not np.isnan(errors).any() else {}
    return {key: known.get(key) for key in ("error_rate", "low", "high")}


def _judge(positions: SolvedPositions, found: Analysis) -> list[NDArray[np.float64]]:
    """[position], for the move and for the predicted outcome: 1 if wrong, NaN if unknown."""
    moves, outcomes = found.best_moves, positions.outcomes.copy()
    played = positions.move_outcomes[np.arange(len(moves)), moves]
    for row in np.flatnonzero(np.isnan(played)) if perfect.is_installed() else ():
        if np.isnan(outcomes[row]):
            outcomes[row] = perfect.outcome(positions.states[row])
        played[row] = (
            -1 if outcomes[row] < 0 else perfect.outcome(positions.states[row], moves[row])
        )
    predicted = np.sign(found.values) * (abs(found.values) > DRAW_BAND)
    return [np.sign(np.maximum(outcomes - played, 0)), np.sign(abs(outcomes - predicted))]
