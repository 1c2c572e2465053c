"""Games by name."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from typing import Any

from rl_c4.errors import InputError
from rl_c4.games.game import Game
from rl_c4.settings import parse_assignments, unknown

# Each module has a settings class `Options` and a function `make(options)`.
_MODULES = {
    "connect4": "rl_c4.games.connect4",
    "tictactoe": "rl_c4.games.tictactoe",
    "supertictactoe": "rl_c4.games.supertictactoe",
}


def game_names() -> list[str]:
    return list(_MODULES)


def make_game(name: str, options: Mapping[str, Any] | None = None) -> Game:
    """The game called `name`, such as `make_game("tictactoe", {"success": 0.8})`."""
    if name not in _MODULES:
        raise InputError(unknown("game", name, _MODULES))
    module = import_module(_MODULES[name])
    game: Game = module.make(module.Options.parse(options or {}, prefix="game_options."))
    return dataclasses.replace(game, remake=partial(make_game, name, dict(game.options)))


def parse_game(text: str) -> Game:
    """A name with optional settings: `tictactoe,success=0.8`."""
    name, *assignments = text.split(",")
    return make_game(name.strip().lower(), parse_assignments(assignments))
