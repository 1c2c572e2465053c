"""Finds a user's class in their module, and builds it from `game_options`."""

import inspect
import json
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from rl_c4.errors import InputError
from rl_c4.games.mistakes import place_of
from rl_c4.games.python.alpha_zero_general import METHODS, AlphaZeroGeneralGame
from rl_c4.games.python.interface import PythonGame
from rl_c4.settings import unknown


def _is_game(kind: object) -> bool:
    return isinstance(kind, type) and (
        issubclass(kind, PythonGame) or all(hasattr(kind, method) for method in METHODS)
    )


def find(name: str, module: ModuleType) -> type | None:
    """Returns the one game that a module defines, not counting base classes."""
    own = {k for k in vars(module).values() if _is_game(k) and k.__module__ == module.__name__}
    kinds = [kind for kind in own if not any(kind in other.__mro__[1:] for other in own)]
    if len(kinds) > 1:
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise InputError(f"{name} defines the games {names}: keep one, or name it as module:Class")
    return kinds[0] if kinds else None


def named(name: str, module: ModuleType, attribute: str) -> type:
    kind: Any = getattr(module, attribute, None)
    if kind is None:
        games = [key for key, value in vars(module).items() if _is_game(value)]
        raise InputError(unknown(f"class in {module.__name__}", attribute, games))
    if not _is_game(kind):
        missing = ", ".join(method for method in METHODS if not hasattr(kind, method))
        raise InputError(f"{name} must inherit from rl_c4.PythonGame, or else have {missing}")
    return kind


def build(name: str, kind: type, options: Mapping[str, Any]) -> tuple[PythonGame, dict[str, Any]]:
    """Returns the rules, and the options with the constructor's plain defaults spelled out."""
    if missing := sorted(getattr(kind, "__abstractmethods__", ())):
        raise InputError(
            f"{place_of(name, kind)}: {kind.__name__} must define {', '.join(missing)}"
        )
    for method in sorted(PythonGame.__abstractmethods__) if issubclass(kind, PythonGame) else ():
        wanted, function = inspect.signature(getattr(PythonGame, method)), getattr(kind, method)
        is_bound = not inspect.isfunction(inspect.getattr_static(kind, method))
        try:
            inspect.signature(function).bind(*list(wanted.parameters)[is_bound:])
        except TypeError:
            form = f"{method}({', '.join(wanted.parameters)})"
            raise InputError(f"{place_of(name, function)}: define it as {form}") from None
    parameters = inspect.signature(kind).parameters
    keys = {k: p for k, p in parameters.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    for key in options.keys() - keys if len(keys) == len(parameters) else ():
        raise InputError(unknown(f"option of {kind.__name__}", key, keys))
    filled = dict(options)
    for key, parameter in keys.items():
        if key not in options and parameter.default is parameter.empty:
            raise InputError(
                f"{kind.__name__} needs game_options.{key}, or ,{key}=VALUE after its name"
            )
        if isinstance(parameter.default, int | float | str):
            filled.setdefault(key, parameter.default)
    game = kind(**options)
    rules = game if isinstance(game, PythonGame) else AlphaZeroGeneralGame(game)
    return rules, json.loads(json.dumps(filled, sort_keys=True))
