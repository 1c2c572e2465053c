import dataclasses

import numba
import numpy as np
import pytest

from rl_c4.errors import InputError
from rl_c4.games.builtin import tictactoe
from rl_c4.games.conformance import check_game
from rl_c4.games.registry import make_game
from tests.support.race import make_race


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("connect4", {}),
        ("connect4", {"inputs": "threats"}),
        ("tictactoe", {}),
        ("tictactoe", {"success": 0.5}),
        ("supertictactoe", {"weighting": True}),
        ("supertictactoe", {"success": 1, "inputs": "one_plane"}),
    ],
)
def test_shipped_games_conform(name, options):
    assert check_game(make_game(name, options), games=2 if "super" in name else 30) is None


def test_a_game_for_three_with_extra_turns_conforms():
    assert check_game(make_race()) is None


@numba.njit
def hides_chance(constants, state, move, stream):
    tictactoe.play(constants, state, move, stream)
    return False


@numba.njit
def everybody_wins(constants, state, values):
    over = tictactoe.result(constants, state, values)
    values[0] = values[1] = 1
    return over


@numba.njit
def never_ends(constants, state, values):
    return False


@numba.njit
def scribbles(constants, state, features):
    state[2] += 1


@numba.njit
def overruns(constants, state, anything):
    state[2] = 7


@numba.njit
def optimist(constants, state, moves, winners):
    winners[0] = 0


@numba.njit
def returns_a_float(constants, state):
    return 0.5


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"play": hides_chance}, "must return True"),
        ({"result": everybody_wins}, "must be opposite"),
        ({"result": never_ends}, "must have a legal move"),
        ({"encode": scribbles}, "may change the state"),
        ({"foresee": optimist}, "foresee is wrong"),
        ({"player": returns_a_float}, "player does not compile"),
        ({"player": lambda constants, state: 0}, "must be a Numba function"),
        ({"max_moves": 8}, "9 moves, more than max_moves"),
        ({"feature_size": 12, "planes": (1, 3, 3)}, "beyond feature_size"),
        ({"symmetries": np.roll(tictactoe.SYMMETRIES, 1, axis=0)}, "the first must not"),
        ({"symmetries": tictactoe.SYMMETRIES[[0, 2, 1]]}, "symmetry 1 must"),
        ({"max_plies": 3}, "no random game ended"),
        ({"max_plies": 64.0}, "max_plies must be a whole number"),
        ({"constants": [1]}, "flat int64 array"),
        ({"parse": lambda text: None}, "parse must give a state"),
        ({"draw": lambda state: ["x"]}, "draw must give some text"),
        ({"state_size": 2, "start": overruns}, "start wrote beyond state_size"),
        ({"policy_size": 0, "symmetries": None, "act": overruns}, "after act, player must be"),
        ({"players": 5}, "players must be from 1 to 4"),
    ],
)
def test_each_broken_promise_is_named(changes, complaint):
    broken = dataclasses.replace(make_game("tictactoe", {"success": 0.8}), **changes)
    with pytest.raises(InputError, match=complaint):
        check_game(broken)
