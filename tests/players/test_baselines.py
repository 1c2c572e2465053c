import numpy as np
import pytest

from rl_c4.evaluation.positions import shipped_positions
from rl_c4.evaluation.solver_error import find_errors
from rl_c4.kernels.randomness import new_streams
from rl_c4.players.names import load_player
from rl_c4.rows import take_rows
from scripts.benchmarks.against_openspiel import LIKE_OPENSPIEL, compare


@pytest.mark.parametrize(
    ("name", "position", "columns"),
    [
        ("random", "444444", "123567"),
        ("greedy", "121212", "1"),  # wins rather than blocks
        ("greedy", "12121", "1"),
        ("greedy", "113322", "4"),
    ],
)
def test_a_baseline_spreads_evenly_over_the_moves_that_it_likes(connect4, name, position, columns):
    moves = (
        load_player(name)
        .analyse([connect4.parse(position)] * 3000, new_streams(3000, 0))
        .best_moves
    )
    expected = [(str(column + 1) in columns) / len(columns) for column in range(7)]
    assert np.bincount(moves, minlength=7) / 3000 == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("name", ["perfect", "perfect,slack=3"])
def test_perfect_makes_no_mistake(connect4, solver, name):
    solved = shipped_positions(connect4)
    late = np.flatnonzero(np.bitwise_count(solved.states).sum(axis=1) >= 18)[::10]
    assert find_errors(load_player("greedy"), take_rows(solved, late)).mean() > 0.3
    assert not find_errors(load_player(name), take_rows(solved, late)).any()


def test_rollout_plays_level_with_openspiel_once_it_treats_endings_alike():
    rating = compare(sims=60, games=600, rule=LIKE_OPENSPIEL).lead
    assert -60 < rating.low < 0 < rating.high < 60
