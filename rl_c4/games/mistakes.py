"""Words an error in a user's code: their file, their line, and what to do."""

import contextlib
import dataclasses
import inspect
import time
import traceback
from types import CellType, FunctionType
from typing import Any

import numpy as np

from rl_c4.errors import InputError, printable
from rl_c4.games.calls import SIGNATURES
from rl_c4.games.game import Game
from rl_c4.games.user_code import USERS_FILES
from rl_c4.kernels.compiled import summarise_error
from rl_c4.kernels.randomness import below, new_streams

REPLAY_SECONDS = 2
REMEDIES: dict[type, str] = {
    IndexError: "check the index against the size of what it reads or writes",
    KeyError: "check that the key exists in every state",
    ModuleNotFoundError: "install it, put it beside the file, or name the game as module:Class",
    ImportError: "check the name; a file with relative imports is named as package.module:Class",
    NameError: "define or import that name",
    RecursionError: "make the recursion end",
    ZeroDivisionError: "handle the case in which the divisor is 0",
}


def place_of(name: str, definition: Any) -> str:
    """Returns "FILE, line N" for a function or class of the user's, and else `name`."""
    definition = getattr(definition, "py_func", definition)
    with contextlib.suppress(TypeError, OSError, KeyError):
        file = USERS_FILES[inspect.getfile(definition)]
        return f"{file}, line {inspect.getsourcelines(definition)[1]}"
    return name


def _uncompiled(function: Any, copies: dict[Any, Any]) -> Any:
    """A compiled function as plain Python, which calls its compiled helpers as plain Python too."""
    if not isinstance(plain := getattr(function, "py_func", None), FunctionType):
        return function
    if function not in copies:
        cells = [CellType(_uncompiled(c.cell_contents, copies)) for c in plain.__closure__ or ()]
        names = dict(plain.__globals__)
        copies[function] = FunctionType(plain.__code__, names, None, plain.__defaults__, (*cells,))
        used = names.keys() & plain.__code__.co_names
        names.update({name: _uncompiled(names[name], copies) for name in used})
    return copies[function]


def failing_line(game: Game, kind: type[Exception]) -> str | None:
    """Machine code cannot say where it failed, so this plays the kernels again as plain Python."""
    copies: dict[Any, Any] = {}
    functions = {name: _uncompiled(getattr(game, name), copies) for name in SIGNATURES}
    plain, deadline = dataclasses.replace(game, **functions), time.monotonic() + REPLAY_SECONDS
    try:
        for stream in new_streams(0 if game.is_interpreted else 100, 0):
            with np.errstate(all="ignore"):
                state = plain.first_state(stream)
                while time.monotonic() < deadline and plain.final_values(state) is None:
                    plain.mover(state)
                    plain.encode(game.constants, state, np.zeros(game.feature_bytes, np.uint8))
                    moves = plain.legal_moves(state)
                    state = plain.after(state, moves[below(stream, len(moves))], stream)
    except Exception as error:
        return _users_line(error) if type(error) is kind else None
    return None


def _users_line(error: BaseException) -> str | None:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in USERS_FILES]
    return f"{USERS_FILES[frames[-1].filename]}, line {frames[-1].lineno}" if frames else None


def describe_error(name: str, error: BaseException, about: str = "") -> InputError:
    """Names the innermost line of the user's code that `error` passed through, or else `name`."""
    if isinstance(error, InputError):
        return error
    place, cause = _users_line(error) or name, summarise_error(str(error))
    if isinstance(error, SyntaxError) and error.filename in USERS_FILES:
        place, cause = f"{USERS_FILES[error.filename]}, line {error.lineno}", error.msg
    remedy = REMEDIES.get(type(error), "correct that line" if place != name else "")
    text = f"{place}: {type(error).__name__}: {cause}{about}" + (f": {remedy}" if remedy else "")
    return InputError(printable(text))
