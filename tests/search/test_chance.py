import numpy as np
import pytest

from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from rl_c4.search.analysis import analyse
from rl_c4.search.batch import Search
from rl_c4.search.settings import SearchSettings
from rl_c4.search.tree import FINISHED
from tests.support.expectimax import move_values
from tests.support.predictors import flat, random_states


@pytest.fixture(scope="module")
def game():
    return make_game("tictactoe", {"success": 0.8})


def test_more_simulations_approach_expectimax(game):
    states = random_states(game, 40, range(3, 7))
    boards = ["".join(game.draw(state).split()) for state in states]
    exact = [move_values(b, 0.8)["xo"[s[2]]] for b, s in zip(boards, states, strict=True)]
    best = np.array([max(values.values()) for values in exact])
    gaps = []
    for sims in (30, 600, 20_000):
        found = analyse(game, flat(game), states, SearchSettings(sims=sims))
        gaps.append(abs(found.values - best).mean())
    chosen = np.array([values[move] for values, move in zip(exact, found.best_moves, strict=True)])
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 0.015
    assert (best - chosen).mean() < 0.002


def test_no_proof_passes_through_a_sampled_outcome(game):
    found = analyse(game, flat(game), game.parse("xx./oo./...")[None], SearchSettings(sims=3000))
    assert found.best_moves[0] == 2
    assert not found.roots["proven"][0]
    assert not found.edges["proven"].any()
    assert found.values[0] == pytest.approx(move_values("xx.oo....", 0.8)["x"][2], abs=0.03)


@pytest.mark.parametrize(("outcomes", "widest"), [(2, 2), (16, 9)])
def test_a_move_keeps_one_child_per_outcome_up_to_the_width(game, outcomes, widest):
    search = Search(game, SearchSettings(sims=4000, outcomes=outcomes), new_streams(1, 0))
    forest = search.batch.forest
    search.start_search(np.array([0]), game.first_state()[None])
    while forest.headers["status"][0] != FINISHED:
        search.step(flat(game))
    count = forest.headers["node_count"][0]
    parents = forest.nodes["parent_edge"][0, 1:count]
    assert np.bincount(parents).max() == widest
    assert len(np.unique(np.c_[parents, forest.states[0, 1:count]], axis=0)) == count - 1
