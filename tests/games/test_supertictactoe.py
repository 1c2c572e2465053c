import random
from collections import Counter

import numpy as np
import pytest
import torch

from rl_c4.errors import InputError
from rl_c4.games.builtin.supertictactoe import NAMES
from rl_c4.games.registry import make_game
from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.architectures.settings import NetworkSettings
from rl_c4.networks.network import untrained

CROSS = {(c, r) for c in "abcdefghijkl" for r in range(1, 13) if c in "efgh" or 5 <= r <= 8}


def has_won(cells):
    return any(
        all(
            (chr(ord(column) + step * across), row + step * down) in cells for step in range(length)
        )
        for column, row in cells
        for across, down, length in [(1, 0, 4), (0, 1, 4), (1, 1, 5), (1, -1, 5)]
    )


def test_without_slips_the_rules_agree_with_a_plain_reading():
    game, rng = make_game("supertictactoe", {"success": 1}), random.Random(0)
    stream = new_streams(1, 0)[0]
    for _ in range(150):
        state, sides, mover = game.first_state(), [set(), set()], 0
        while not has_won(sides[1 - mover]) and (free := CROSS - sides[0] - sides[1]):
            assert game.final_values(state) is None
            assert {NAMES[move] for move in game.legal_moves(state)} == {f"{c}{r}" for c, r in free}
            sides[mover].add(cell := rng.choice(sorted(free)))
            state, mover = game.after(state, NAMES.index("{}{}".format(*cell)), stream), 1 - mover
        assert game.final_values(state)[1 - mover] == has_won(sides[1 - mover])


@pytest.mark.parametrize(
    ("cells", "wins"),
    [
        ("c5 d5 e5 f5", True),
        ("e5 f6 g7 h8", False),
        ("c6 d5 e4 f3 g2", True),
        ("h1 e2 f2 g2", False),
    ],
)
def test_four_win_straight_and_five_on_a_diagonal(cells, wins):
    game = make_game("supertictactoe")
    assert (game.final_values(game.parse(f"{cells}:o")) is not None) == wins


@pytest.mark.parametrize(
    ("position", "aim", "slips"),
    [
        ("", "f6", "e5 f5 g5 e6 g6 e7 f7 g7"),
        ("f4/d5", "e4", "e3 f3 e5 f5"),  # d3 and d4 are outside the cross
        ("f1 e2/f2 l8", "e1", "lost"),
    ],
)
def test_marks_land_as_often_as_the_rule_says(position, aim, slips):
    game, stream = make_game("supertictactoe"), new_streams(1, 0)[0]
    state, landed = game.parse(position), Counter()
    children = np.array([game.after(state, NAMES.index(aim), stream) for _ in range(20_000)])
    for taken in game.masks(state[None]) & ~game.masks(children):
        landed[NAMES[taken.argmax()] if taken.any() else "lost"] += 1 / 20_000
    expected = {aim: 0.5} | dict.fromkeys(slips.split(), 0.5 / len(slips.split()))
    assert dict(landed) == pytest.approx(expected, abs=0.01)
    assert set(map(game.mover, children)) == {1}


def test_shaping_counts_the_runs_through_the_new_mark():
    game = make_game("supertictactoe")
    before = "e6 g6 f5 e5 g7 h8/f7"
    after = game.parse(f"f6 {before}:o")  # a triple across, a pair down, and four on a diagonal
    assert game.shaping(game.constants, game.parse(f"{before}:x"), after) == pytest.approx(1.5)
    assert game.shaping(game.constants, after, game.parse(f"f6 {before}:x")) == 0  # a lost turn


def test_the_inputs_are_from_the_movers_side():
    def features(inputs):
        game = make_game("supertictactoe", {"inputs": inputs})
        return game.features(game.parse("e1 f1 g1/a5:o")[None])[0]

    assert features("one_plane")[[4, 48, 0, 7]].tolist() == [0, 2, 1, 1]
    assert np.flatnonzero(features("two_planes")).tolist() == [48, 148, 149, 150]
    _, own_lacking_two, _, other_lacking_one, _, _ = features("lines")[288:].reshape(6, 80)
    assert not own_lacking_two.any()
    assert [NAMES[cell] for cell in np.flatnonzero(other_lacking_one)] == ["h1"]


@pytest.mark.parametrize("kind", ["mlp", "twin"])
def test_weighting_multiplies_the_policy(kind):
    def policy(weighting):
        game = make_game("supertictactoe", {"weighting": weighting})
        features = torch.tensor(game.features(game.parse("e1 f1 g1/a5:x")[None])).float()
        return untrained(game, NetworkSettings(kind=kind, width=4))(features)[0][0].exp().detach()

    ratios = dict(zip(NAMES, (policy(True) / policy(False)).tolist(), strict=True))
    expected = {"h1": 0.1 + 3 / 4 + 1 / 8, "f2": 0.1 + 1 / 4 + 2 / 8, "b5": 0.1 + 1 / 8, "l8": 0.1}
    assert {name: ratios[name] for name in expected} == pytest.approx(expected, abs=0.005)


def test_notation():
    game = make_game("supertictactoe")
    assert game.parse("E5, f6 / g7").tolist() == game.parse("f6e5/g7:o").tolist()
    assert game.draw(game.parse("e5 f6/g6")).splitlines()[5] == " 6 . . . . . x o . . . . ."
    for text, cause in [("a1", "not a cell"), ("e5/e5", "twice"), ("e5 e6", "whose turn")]:
        with pytest.raises(InputError, match=cause):
            game.parse(text)
