import chess
import numpy as np

from rl_c4 import Position
from rl_c4.games.conformance import check_game
from rl_c4.games.registry import make_game


def test_it_conforms():
    check_game(make_game("pawns"), games=30)


def test_random_games_have_the_moves_of_python_chess():
    rng, en_passant, endings = np.random.default_rng(0), 0, set()
    for _ in range(300):
        position, board = (
            Position(game="pawns"),
            chess.Board("8/pppppppp/8/8/8/8/PPPPPPPP/8 w - - 0 1"),
        )
        while not board.promoted and (theirs := {m.uci()[:4]: m for m in board.legal_moves}):
            assert sorted(position.legal_moves) == sorted(theirs)
            name = rng.choice(sorted(theirs))
            en_passant += board.is_en_passant(theirs[name])
            board.push(theirs[name])
            position = position.play(name)
        assert position.values == ([-1, 1] if board.turn == chess.WHITE else [1, -1])
        assert (position.board().owners >= 0).ravel().tolist() == list(
            chess.SquareSet(board.occupied).mirror().tolist()
        )
        endings.add(bool(board.promoted))
    assert en_passant > 10
    assert True in endings


def test_who_cannot_move_loses():
    game = make_game("pawns")
    blocked = np.array([1 << chess.E4, 1 << chess.E5, 0, 0])
    assert game.final_values(blocked).tolist() == [-1, 1]
