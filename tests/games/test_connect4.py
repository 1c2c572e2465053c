import random

import numpy as np
import pyspiel
import pytest

from rl_c4.errors import InputError
from rl_c4.games.builtin.connect4.bitboards import CELLS, LINES
from rl_c4.games.builtin.connect4.inputs import PLANES
from rl_c4.games.notation import parse_position
from rl_c4.kernels.randomness import new_streams
from tests.support.predictors import random_lines

STREAM = new_streams(1, 0)[0]


def test_rules_agree_with_openspiel_over_random_games(connect4):
    theirs, rng, outcomes = pyspiel.load_game("connect_four"), random.Random(0), set()
    for _ in range(4000):
        reference, state = theirs.new_initial_state(), connect4.first_state()
        while not reference.is_terminal():
            assert connect4.final_values(state) is None
            assert connect4.mover(state) == reference.current_player()
            assert connect4.legal_moves(state) == reference.legal_actions()
            move = rng.choice(reference.legal_actions())
            reference.apply_action(move)
            state = connect4.after(state, move, STREAM)
        assert connect4.final_values(state).tolist() == reference.returns()
        assert connect4.draw(state).replace(" ", "").split()[:6] == str(reference).split()
        outcomes.add(reference.returns()[0])
    assert outcomes == {-1, 0, 1}


def test_counts_of_distinct_positions(connect4):
    level, counts = [connect4.first_state()], []
    for _ in range(9):
        children = (
            connect4.after(state, move, STREAM)
            for state in level
            if connect4.final_values(state) is None
            for move in connect4.legal_moves(state)
        )
        level = list({child.tobytes(): child for child in children}.values())
        counts.append(len(level))
    assert counts == [7, 49, 238, 1120, 4263, 16422, 54859, 184275, 558186]


@pytest.mark.parametrize(
    ("moves", "values"),
    [
        ("445344333267145", [1, -1]),
        ("4453443332671475155545222322", [-1, 1]),
        ("445344333621226666443365222111117777775555", [0, 0]),
    ],
)
def test_known_games(connect4, moves, values):
    assert connect4.final_values(connect4.parse(moves)).tolist() == values


def test_mirroring_commutes_with_moves_and_targets(connect4):
    lines = random_lines(connect4, 200, range(30))
    states = np.array([state for _, state in lines])
    policies = np.random.default_rng(0).random((200, 7), np.float32)
    symmetries = np.arange(200) % 2
    images, moved = connect4.transformed(states, policies, symmetries)
    for (moves, _), mirror, image in zip(lines, symmetries, images, strict=True):
        text = "".join(str(7 - move if mirror else move + 1) for move in moves)
        assert image.tolist() == connect4.parse(text).tolist()
    assert (moved[1::2] == policies[1::2, ::-1]).all()
    assert (moved[0::2] == policies[0::2]).all()


def test_features_of_a_hand_worked_position(connect4):
    """. . . . . . .      o is to move, and x threatens to complete the bottom row at column 4.
    o o . . . . .
    x x x . . . .
    """
    features = connect4.features(connect4.parse("11223")[None])[0]
    planes = features[: PLANES * CELLS].reshape(PLANES, 6, 7)
    own, other, playable, own_wins, other_wins = (np.argwhere(p).tolist() for p in planes)
    assert own == [[1, 0], [1, 1]]
    assert other == [[0, 0], [0, 1], [0, 2]]
    assert playable == [[0, 3], [0, 4], [0, 5], [0, 6], [1, 2], [2, 0], [2, 1]]
    assert (own_wins, other_wins) == ([], [[0, 3]])
    # Open lines with one and two stones. o: a row, two columns and three diagonals with one; the
    # row with two. x: a row, a column and two rising diagonals with one; a row with two.
    lines = features[PLANES * CELLS : -1].reshape(4, len(LINES))
    assert lines.sum(axis=1).tolist() == [5, 1, 4, 1]
    assert features[-1] == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("448", "move 3 is '8', not a column from 1 to 7"),
        ("40", "move 2 is '0', not a column"),
        ("4444444", "move 7 is illegal: column 4 is full"),
        ("1212121", "the game is over after its last move"),
        ("12121212", "move 8 comes after the game ended at move 7"),
    ],
)
def test_bad_positions_name_the_move(connect4, text, cause):
    with pytest.raises(InputError, match=cause):
        parse_position(connect4, text)
