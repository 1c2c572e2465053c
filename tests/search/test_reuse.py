"""Trees that are kept from one move to the next."""

import numpy as np
import pytest

from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from rl_c4.search.analysis import Analyser, analyse
from rl_c4.search.settings import SearchSettings
from rl_c4.search.tree import NONE
from tests.support.predictors import arbitrary

STREAM = new_streams(1, 0)


def keeping(game, **settings):
    """Returns a function that searches one state, and gives the analysis and the whole tree."""
    analyser, predictor = (
        Analyser(game, SearchSettings(**settings), keeps_trees=True),
        arbitrary(game),
    )

    def search(state):
        trees = []
        found = analyser.analyse(predictor, state[None], STREAM, lambda *tree: trees.append(tree))
        return found, [part.copy() for part in trees[0]]

    return search


@pytest.mark.parametrize("proofs", [False, True])
def test_a_kept_tree_ends_as_a_fresh_search_would(connect4, proofs):
    """PUCT below a move is a search of the position after it, so the two must agree exactly."""
    search, state, kept = keeping(connect4, sims=200, proofs=proofs), connect4.parse(""), []
    while connect4.final_values(state) is None:
        found, _ = search(state)
        settings = SearchSettings(sims=200, proofs=proofs)
        fresh = analyse(connect4, arbitrary(connect4), state[None], settings)
        assert np.array_equal(found.edges["visits"], fresh.edges["visits"])
        assert found.values == pytest.approx(fresh.values)
        kept.append(found.roots["visits"][0] - 1 - found.roots["spent"][0])
        state = connect4.after(state, found.best_moves[0], STREAM[0])
    assert kept[0] == 0
    assert np.mean(kept[:8]) > 40


def test_two_games_may_take_turns_and_an_unknown_position_starts_afresh(connect4):
    search = keeping(connect4, sims=100)
    states = [connect4.parse(text) for text in ("1", "77")]
    for ply in range(3):
        for index, state in enumerate(states):
            found, _ = search(state)
            assert (found.roots["spent"][0] < 100) == (ply > 0)
            states[index] = connect4.after(state, found.best_moves[0], STREAM[0])
    assert search(connect4.parse("123456"))[0].roots["spent"] == [100]


@pytest.mark.parametrize("graph", [False, True])
def test_the_tree_stays_whole_under_chance_and_transpositions(graph):
    game = make_game("tictactoe", {"success": 0.7} if not graph else {})
    search, stream, kept = keeping(game, sims=300, graph=graph, proofs=False), STREAM[0].copy(), 0
    state = game.first_state()
    while game.final_values(state) is None:
        found, (nodes, edges, states) = search(state)
        kept += found.roots["visits"][0] - 1 - found.roots["spent"][0]
        waiting, seen = [0], {0}
        while waiting:
            node = nodes[index := waiting.pop()]
            own = edges[node["first_edge"] :][: node["edge_count"]]
            if len(own):
                assert own["move"].tolist() == game.legal_moves(states[index])
                assert own["visits"].sum() == node["visits"] - 1
            for edge in own:
                child = edge["child"]
                while child != NONE:
                    outcomes = (
                        game.after(states[index], edge["move"], s) for s in new_streams(40, 0)
                    )
                    assert any(np.array_equal(states[child], one) for one in outcomes)
                    assert nodes[child]["depth"] == node["depth"] + 1
                    waiting += {child} - seen
                    seen.add(child)
                    child = nodes[child]["sibling"]
        if graph:
            assert len(np.unique(states[list(seen)], axis=0)) == len(seen)
        state = game.after(state, found.best_moves[0], stream)
    assert kept > 100


@pytest.mark.parametrize("settings", [{"rule": "gumbel"}, {"noise": 0.25}, {"depth": 1}])
def test_a_search_that_treats_its_root_apart_keeps_nothing(connect4, settings):
    search = keeping(connect4, sims=50, **settings)
    assert [search(connect4.parse(text))[0].roots["spent"][0] for text in ("", "")] == [50, 50]
