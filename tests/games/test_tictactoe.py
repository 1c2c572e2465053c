import random
from collections import Counter

import pyspiel
import pytest

from rl_c4.errors import InputError
from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from tests.support.expectimax import landings


def test_without_slips_the_rules_agree_with_openspiel():
    game, theirs = make_game("tictactoe"), pyspiel.load_game("tic_tac_toe")
    rng, stream = random.Random(0), new_streams(1, 0)[0]
    for _ in range(2000):
        reference, state = theirs.new_initial_state(), game.first_state()
        while not reference.is_terminal():
            assert game.final_values(state) is None
            assert game.mover(state) == reference.current_player()
            assert game.legal_moves(state) == reference.legal_actions()
            move = rng.choice(reference.legal_actions())
            reference.apply_action(move)
            state = game.after(state, move, stream)
        assert game.final_values(state).tolist() == reference.returns()


@pytest.mark.parametrize(("board", "cell"), [(".........", 4), ("x...o....", 1), (".x.xo...o", 0)])
def test_marks_land_as_often_as_the_rule_says(board, cell):
    game, stream = make_game("tictactoe", {"success": 0.6}), new_streams(1, 0)[0]
    state, landed = game.parse(board), Counter()
    for _ in range(20_000):
        child = game.after(state, cell, stream)
        mark = int(child[0] ^ state[0])
        landed[mark.bit_length() - 1 if mark else None] += 1 / 20_000
        assert game.mover(child) == 1
    assert dict(landed) == pytest.approx(landings(board, cell, 0.6), abs=0.012)


def test_notation_says_whose_turn_it_is():
    game = make_game("tictactoe")
    assert game.mover(game.parse("X../.../...")) == 1
    assert game.mover(game.parse("x../.../...:x")) == 0
    with pytest.raises(InputError, match="whose turn"):
        game.parse("xx./.../...")


def test_success_must_be_a_probability():
    with pytest.raises(InputError, match=r"game_options.success=1.5: must be less than or equal"):
        make_game("tictactoe", {"success": 1.5})
