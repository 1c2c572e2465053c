import numpy as np
import pytest

from rl_c4.evaluation.positions import SolvedPositions
from rl_c4.evaluation.solver_error import solver_error, wilson_interval
from rl_c4.players.names import load_player


@pytest.mark.parametrize(
    ("errors", "count", "interval"), [(0, 10, (0, 0.2775)), (81, 263, (0.2553, 0.3662))]
)
def test_wilson_interval_of_textbook_cases(errors, count, interval):
    assert wilson_interval(errors, count) == pytest.approx(interval, abs=1e-4)


def test_errors_are_counted_by_set(connect4):
    texts = np.array(["121212", "212121", "313131"])
    states = np.array(list(map(connect4.parse, texts)))
    by_move = np.ones((3, 7))
    by_move[1, 1] = by_move[2, 0] = 0  # the player will win in columns 1, 2 and 3
    positions = SolvedPositions(np.array(["a", "a", "b"]), texts, states, np.ones(3), by_move)
    result = solver_error(load_player("untrained,sims=1"), positions)
    assert result["error_rate"] == 1 / 3
    rates = {name: (row["positions"], row["error_rate"]) for name, row in result["sets"].items()}
    assert rates == {"a": (2, 0.5), "b": (1, 0)}
