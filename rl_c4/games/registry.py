"""Games by name: ours, those of installed packages, and those in users' own files."""

import dataclasses
import importlib.metadata
import inspect
import json
import logging
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from rl_c4.errors import InputError, printable, quote
from rl_c4.files.text import user_path, write_text
from rl_c4.games import user_files
from rl_c4.games.conformance import check_game
from rl_c4.games.game import Game
from rl_c4.kernels.cache import CACHE_FOLDER
from rl_c4.kernels.compiled import summarise_error
from rl_c4.settings import Settings, parse_assignments, unknown

# Each module has a function `make(options)`, and a settings class `Options` if it has any.
_MODULES = {
    "connect4": "rl_c4.games.builtin.connect4.game",
    "tictactoe": "rl_c4.games.builtin.tictactoe",
    "supertictactoe": "rl_c4.games.builtin.supertictactoe",
    "pawns": "rl_c4.games.builtin.pawns",
    "scrabble": "rl_c4.games.builtin.scrabble.game",
}
ENTRY_POINTS = "rl_c4.games"
GAMES_CHECKED = 3  # whenever a user's game is loaded; `rl-c4 check-game` plays more

_trusted: dict[str, Path] = {}  # what this process has run, in case the machine cannot remember
_log = logging.getLogger(__name__)


def game_names() -> list[str]:
    installed = importlib.metadata.entry_points(group=ENTRY_POINTS).names
    return [*_MODULES, *sorted(installed - _MODULES.keys())]


def is_game_file(name: str) -> bool:
    return name.lower().endswith(".py")


def make_game(name: str, options: Mapping[str, Any] | None = None) -> Game:
    """The game called `name`, such as `make_game("tictactoe", {"success": 0.8})`."""
    if name in _MODULES:
        return _made(name, import_module(_MODULES[name]), options or {})
    name = str(user_path(name).resolve()) if is_game_file(name) else name
    return _users_game(name, json.dumps(options or {}, sort_keys=True, default=str))


def parse_game(text: str) -> Game:
    """A name with optional settings: `tictactoe,success=0.8`."""
    name, *assignments = (part.strip() for part in text.split(","))
    return make_game(name if is_game_file(name) else name.lower(), parse_assignments(assignments))


def describe_game(game: Game) -> dict[str, Any]:
    """Returns the header entries from which `stored_game` rebuilds the game."""
    header = {"game": game.source or game.name, "game_options": dict(game.options)}
    return header | (
        {"game_digest": _digest(Path(game.source))} if is_game_file(game.source) else {}
    )


def stored_game(header: Mapping[str, Any]) -> Game:
    """Rebuilds a file's game. Files are untrusted, so only code the user has named is run."""
    name, digest = str(header["game"]), str(header.get("game_digest"))
    if is_game_file(name):
        named, copies = (
            [_trusted[key]] if key in _trusted else user_files.recall(key) for key in (name, digest)
        )
        same = [place for place in named + copies if _digest(place) == digest]
        if not (file := next(iter(same + named), None)):
            raise InputError(
                f"its game is the code in {quote(name, 200)}: to trust that file, or say where it "
                "is now, run rl-c4 check-game on it once"
            )
        if not same:
            _log.warning("Warning: %s has been edited since this was saved", printable(name))
        name = str(file)
    return make_game(name, header["game_options"])


def _digest(file: Path) -> str:
    return user_files.digest(user_files.text_of(file))


def _made(name: str, module: ModuleType, options: Mapping[str, Any]) -> Game:
    kind = getattr(module, "Options", Settings)
    if not (isinstance(kind, type) and issubclass(kind, Settings)):
        raise InputError(f"{name}: Options must inherit from rl_c4.Settings")
    parsed = kind.parse(options, prefix="game_options.")
    game = module.make(parsed)
    if not isinstance(game, Game):
        raise InputError(f"{name}: make must return a Game")
    if name not in _MODULES:
        if game.name in _MODULES:
            raise InputError(f"{name}: the name {game.name} is taken; give the Game another")
        filled = {"options": parsed.model_dump(mode="json"), "parse": partial(_parse, game.parse)}
        game = dataclasses.replace(game, source=name, **filled)  # type: ignore[arg-type]
    return dataclasses.replace(game, remake=partial(make_game, name, dict(game.options)))


def _parse(parse: Callable[[str], Any], text: str) -> Any:
    """Calls a user's `parse`, and reports any exception as an `InputError`."""
    try:
        return parse(text)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"parse raised {type(error).__name__}: {summarise_error(str(error))}"
        ) from None


@cache
def _users_game(name: str, options: str) -> Game:
    """Loads a user's game once, and checks it: a broken game could corrupt the search's memory."""
    try:
        module = _load(name)
        if not callable(getattr(module, "make", None)):
            raise InputError(f"{name} must define make(options), which returns a Game")
        game = _made(name, module, json.loads(options))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if "_game_" in f.filename]
        where = f", line {frames[-1].lineno}" if frames else ""
        raise InputError(
            f"{name}{where}: {type(error).__name__}: {summarise_error(str(error))}"
        ) from None
    check_game(game, GAMES_CHECKED)
    for key in (name, _digest(Path(name))) if is_game_file(name) else ():
        _trusted[key] = Path(name)
        user_files.remember(key, Path(name))
    return game


def _load(name: str) -> ModuleType:
    if is_game_file(name):
        return _run(user_files.text_of(Path(name)))
    for entry in importlib.metadata.entry_points(group=ENTRY_POINTS, name=name):
        module: ModuleType = entry.load()
        user_files.TEXTS[name] = inspect.getsource(module)  # for hosts that lack the package
        return module
    if (source := user_files.relayed(name)) is None:
        raise InputError(unknown("game", name, game_names()))
    return _run(source)


@cache
def _run(source: str) -> ModuleType:
    """Runs `source` from a copy named by its hash: Numba's cache needs one path on every host."""
    module = ModuleType(f"_game_{user_files.digest(source)}")
    path = (CACHE_FOLDER or Path(tempfile.mkdtemp())) / f"{module.__name__}.py"
    if not path.exists():
        write_text(path, source)
    module.__file__, sys.modules[module.__name__] = str(path), module
    exec(compile(source, path, "exec"), vars(module))
    return module
