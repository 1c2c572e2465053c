"""The interface of a game, its checker and registry, and the games themselves."""

from rl_c4.exports import lazily

__getattr__, __all__ = lazily(
    __name__,
    {"board": "Board", "conformance": "check_game", "game": "Game", "registry": "make_game"},
)
