"""Positions and moves as users type them."""

from collections.abc import Iterator
from contextlib import contextmanager

from rl_c4.errors import InputError, quote
from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Int64Array

MAX_LENGTH = 100_000  # characters
MOVES_LISTED = 12


@contextmanager
def reading_position(game: Game, text: str, where: str = "") -> Iterator[None]:
    """Prefixes any `InputError` raised inside with the position that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}{game.name} position {quote(text)}: {error}") from None


def parse_position(game: Game, text: str, where: str = "") -> Int64Array:
    """Parses a position, which must be unfinished. `where` prefixes any error message."""
    with reading_position(game, text, where):
        if len(text) > MAX_LENGTH:
            raise InputError(f"it is longer than the limit of {MAX_LENGTH:,} characters")
        state = game.parse(text)
        if game.final_values(state) is not None:
            raise InputError("the game is over after its last move")
    return state


def find_move(game: Game, state: Int64Array, name: str) -> int:
    """The legal move of this name, in any letter case."""
    if game.final_values(state) is not None:
        raise InputError(f"{quote(name)} comes after the game has ended")
    if game.read_move:
        return game.read_move(state, name)
    legal = {game.name_of(state, move): move for move in game.legal_moves(state)}
    lowered = {"_".join(key.lower().split()): move for key, move in legal.items()}
    move = legal.get(name.strip(), lowered.get("_".join(name.lower().split())))
    if move is None:
        names = list(legal)
        listed = " ".join(names[:MOVES_LISTED] + ["…"] * (len(names) > MOVES_LISTED))
        raise InputError(f"{quote(name)} is not legal here; the moves are {listed}")
    return move
