from xml.etree import ElementTree

import pytest

from rl_c4 import InputError, Position
from rl_c4.games.board import EMPTY


def test_moves_make_new_positions_and_leave_the_old():
    start = Position("44")
    later = start.play(5, "3")
    assert (start.moves, later.moves, later.undo().moves) == ([], ["5", "3"], ["5"])
    assert (later.state == Position("4453").state).all()
    assert (later.mover, later.last_move(), later.newest_cells()) == (0, "o played 3", [(5, 2)])


def test_a_won_game_shows_its_line_and_takes_no_more_moves():
    won = Position().play(*"1122334")
    assert (won.values, won.status(), won.legal_moves) == ([1, -1], "x has won", [])
    assert won.board().winning == [(5, 0), (5, 1), (5, 2), (5, 3)]
    with pytest.raises(InputError, match="after the game has ended"):
        won.play(5)


@pytest.mark.parametrize(
    ("game", "start", "line"),
    [
        ("tictactoe", "xo./ox./..x", [(0, 0), (1, 1), (2, 2)]),
        ("supertictactoe", "e1 e2 e3 e4/f1 f2 f3", [(0, 4), (1, 4), (2, 4), (3, 4)]),
    ],
)
def test_the_winning_line_of_the_other_boards(game, start, line):
    assert Position(start, game=game).board().winning == line


def test_a_full_column_is_refused_with_the_moves_that_are_left():
    with pytest.raises(InputError, match=r"'4' is not legal here; the moves are 1 2 3 5 6 7$"):
        Position("444444").play(4)


def test_luck_follows_the_seed_and_a_slip_is_told():
    played = [Position(game="supertictactoe", seed=seed).play("F6") for seed in range(20)]
    for seed, position in enumerate(played):
        assert (position.undo().play("f6").state == position.state).all(), seed
        slipped = position.board().owners[5, 5] == EMPTY
        assert position.last_move() == "x played f6" + ", and it slipped" * bool(slipped)
    assert len({position.last_move() for position in played}) == 2


def test_the_picture_has_a_disc_for_each_cell_and_a_sign_for_each_mark():
    picture = ElementTree.fromstring(Position("445")._repr_svg_())
    assert [len(picture.findall(f".//{{*}}{tag}")) for tag in ("circle", "path")] == [42, 3]
