"""Games by name."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from rl_c4.errors import InputError
from rl_c4.games.game import Game
from rl_c4.settings import unknown

# Each module has a settings class `Options` and a function `make(options)`.
_MODULES = {
    "connect4": "rl_c4.games.connect4",
    "tictactoe": "rl_c4.games.tictactoe",
}


def make_game(name: str, options: Mapping[str, Any] | None = None) -> Game:
    """The game called `name`, such as `make_game("tictactoe", {"success": 0.8})`."""
    if name not in _MODULES:
        raise InputError(unknown("game", name, _MODULES))
    module = import_module(_MODULES[name])
    game: Game = module.make(module.Options.parse(options or {}, prefix="game_options."))
    return game
