"""Finds and reads presets, and users' files of settings."""

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.algorithms.selector.settings import FROM_BASE
from rl_c4.errors import InputError
from rl_c4.files.uris import local_copy
from rl_c4.games.game import Game
from rl_c4.games.registry import full_name, make_game
from rl_c4.networks.formats.model_file import model_path, settings_of
from rl_c4.runs.folder import read_config
from rl_c4.runs.sizing import fitted, shaped
from rl_c4.settings import flatten, merge, unknown

PRESETS = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("presets/*/*.yaml"))}
DEFAULT_PRESET = "connect4-alphazero"
PLAIN_PRESET, GENERAL_PRESET = "connect4-plain", "alphazero"
SELECTOR_PRESET, STEERING_PRESET = "selector", "selector-steering"


def _inherited(changes: Mapping[str, Any], key: str = "init") -> dict[str, Any]:
    """`changes` over the game and network of the model that `key` names, if that still exists."""
    if not (changes.get(key) and (path := model_path(str(changes[key]))).exists()):
        return dict(changes)
    return merge(for_game(settings_of(path), changes), changes)


def _named_game(changes: Mapping[str, Any]) -> Game | None:
    """The game that `changes` name. Mistakes are left for parsing to report."""
    with contextlib.suppress(InputError):
        values = _inherited(_inherited(changes), "base")
        if isinstance(values.get("game"), str) and isinstance(values.get("game_options", {}), dict):
            return make_game(values["game"], values.get("game_options"))
    return None


def _only_steers(changes: Mapping[str, Any]) -> bool:
    is_published = str(changes.get("selector.kind")).lower().startswith(("mlp", "crn"))
    is_outcome = str(changes.get("reward")).lower() == "outcome"
    return is_published or is_outcome or changes.get("imitation.share") == 1


def preset_of(source: str | None, changes: Mapping[str, Any]) -> str | None:
    """The preset that a run starts from; None for a file.

    The default one is tuned for its own game and algorithm. Where `changes` name another game,
    the general one takes its place, and where they name another algorithm, the plain one.
    Likewise `selector` gives way to the one that only steers, for the published rewards and kinds.
    """
    if source == SELECTOR_PRESET and _only_steers(flatten(changes)):
        return STEERING_PRESET
    if source not in (None, DEFAULT_PRESET):
        return source if source in PRESETS else None
    usual, changes = read_config(PRESETS[DEFAULT_PRESET]), _inherited(changes)
    if str(changes.get("algorithm", usual["algorithm"])).lower() != usual["algorithm"]:
        return PLAIN_PRESET
    name, options = str(changes.get("game", usual["game"])).lower(), changes.get("game_options")
    given = options if isinstance(options, Mapping) else {}
    is_bare = given.get("inputs") == "stones" or given.keys() & {"rows", "columns", "connect"}
    return GENERAL_PRESET if is_bare or name != usual["game"] else DEFAULT_PRESET


def named_preset(values: Mapping[str, Any]) -> str | None:
    """The preset that a file names. With another game, the default preset means the plain one,
    as it did in the first release. On the command line it would mean the general one."""
    if values.get("preset") is None:
        return None
    if (preset := str(values["preset"]).lower()) not in PRESETS:
        raise InputError(unknown("preset", preset, PRESETS))
    is_other_game = str(values.get("game", "connect4")).lower() != "connect4"
    return PLAIN_PRESET if preset == DEFAULT_PRESET and is_other_game else preset


def read_source(
    source: str | None, changes: Mapping[str, Any] | None = None, varied: Collection[str] = ()
) -> dict[str, Any]:
    """A preset's or a file's settings, over those of any `preset` that it names.

    The caller merges `changes` in afterwards. Here they choose the preset, fit it to the game, and
    supply the game and network of the model that `init` names. `varied` has the keys that an
    experiment varies.
    """
    changes = changes or {}
    name = preset_of(source, changes)
    own = read_config(find_source(name or str(source)))
    wanted, values = changes if name else merge(own, changes), {}
    above = own if name else dict(wanted)
    if preset := named_preset(above | {"preset": own.pop("preset", None)}):
        values = for_game(read_source(preset, above, varied), own)
    values = merge(values, own) if name else values
    if name == GENERAL_PRESET:
        given = _inherited(wanted)  # the game of an `init` counts before the preset's
        values = for_game(values, given)
        if game := _named_game(merge(values, given)):
            values = fitted(shaped(values, wanted, game, varied), wanted, game)
    elif (game := _named_game(wanted)) and game.is_interpreted:
        values = fitted(values, wanted, game)
    if wanted.get("init"):
        model = {key: value for key, value in _inherited(wanted).items() if key in FROM_BASE}
        values = values | model
    return values if name else merge(values, own)


def default_settings() -> AlphaZeroSettings:
    """What `rl-c4 train` runs."""
    return AlphaZeroSettings.parse(read_source(DEFAULT_PRESET))


def for_game(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Drops `game_options` if `changes` name another game, to which they would not apply."""
    names = {full_name(str(one.get("game", values.get("game")))) for one in (values, changes)}
    return values if len(names) == 1 else values | {"game_options": {}}


def preset_or_file(source: str) -> str:
    """A preset's name may be in any letter case."""
    return source.lower() if source.lower() in PRESETS else source


def find_source(source: str) -> Path:
    path = local_copy(source)
    if source in PRESETS:
        return PRESETS[source]
    if path.is_dir():
        raise InputError(f"{path} is a folder: to resume it, use --out {path}")
    if path.exists() or path.suffix or len(path.parts) > 1:
        return path
    raise InputError(unknown("preset", source, PRESETS))
