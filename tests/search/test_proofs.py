import numpy as np
import pytest

from rl_c4.evaluation.positions import SHIPPED
from rl_c4.games.registry import make_game
from rl_c4.search.analysis import analyse
from rl_c4.search.settings import SearchSettings
from tests.support.predictors import arbitrary, flat, random_lines


@pytest.mark.parametrize("graph", [False, True])
def test_proofs_never_contradict_the_solver(connect4, solver, graph):
    from bitbully import Board

    lines = random_lines(connect4, 600, range(14, 38))
    table = [line.split("\t") for line in SHIPPED.read_text().splitlines()]
    drawn = [row[1] for row in table if row[0] == "sound-end" and row[2] == "0"][:100]
    lines += [([int(move) - 1 for move in text], connect4.parse(text)) for text in drawn]
    states = np.array([state for _, state in lines])
    found = analyse(connect4, flat(connect4), states, SearchSettings(sims=2000, graph=graph))
    searched = set()
    for row, (moves, _) in enumerate(lines):
        outcomes = {m: np.sign(s) for m, s in solver.score_all_moves(Board(moves)).items()}
        for edge, q in zip(found.edges[row], found.q[row], strict=True):
            if edge["proven"]:
                assert q == outcomes[edge["move"]]
                if edge["visits"] > 5:
                    searched.add(q)
        if found.roots["proven"][row]:
            assert found.values[row] == outcomes[found.best_moves[row]] == max(outcomes.values())
    assert searched == {-1, 0, 1}  # deep proofs of every kind took part


def test_tictactoe_is_proven_a_draw():
    game = make_game("tictactoe")
    found = analyse(
        game, flat(game), game.parse("....x....")[None], SearchSettings(sims=100_000, c=1000)
    )
    assert found.roots["proven"][0]
    assert found.q[0, :8].tolist() == [0, -1, 0, -1, -1, 0, -1, 0]  # only a corner holds


@pytest.mark.parametrize("salt", range(3))
def test_one_simulation_blocks_a_threat_whatever_the_network_says(connect4, salt):
    state = connect4.parse("12121")[None]
    found = analyse(connect4, arbitrary(connect4, salt), state, SearchSettings(sims=1))
    assert found.best_moves[0] == 0


def test_without_search_nothing_is_proven(connect4):
    found = analyse(
        connect4, flat(connect4), connect4.parse("212121")[None], SearchSettings(sims=0)
    )
    assert not found.edges["proven"].any()
    assert found.best_moves[0] == 0  # the first of equal priors, not the win in column 2
