"""Turns a preset or file, changes and a folder into the settings of a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.algorithms.registry import parse_settings
from rl_c4.algorithms.selector.settings import FROM_BASE
from rl_c4.errors import InputError
from rl_c4.files.uris import local_copy
from rl_c4.runs.folder import RunFolder, read_config
from rl_c4.settings import merge, unknown
from rl_c4.training.settings import ADJUSTABLE, PLACEMENT, TrainingSettings

PRESETS = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("presets/*/*.yaml"))}
DEFAULT_PRESET = "connect4-alphazero"
PLAIN_PRESET = "connect4-plain"


def default_out(source: str | None, changes: Mapping[str, Any]) -> str:
    fresh = parse_settings(merge(read_source(source, changes), changes))
    name = _find(source).stem if source else f"{fresh.game}-{fresh.algorithm}"
    return str(Path("runs", name + (f"-seed{fresh.seed}" if fresh.seed else "")))


def preset_of(source: str | None, changes: Mapping[str, Any]) -> str | None:
    """The preset that a run starts from; None for a file.

    The default one is tuned for its own game and algorithm. Where `changes` name another, the
    plain one takes its place.
    """
    if source not in (None, DEFAULT_PRESET):
        return source if source in PRESETS else None
    usual = read_config(PRESETS[DEFAULT_PRESET])
    is_other = any(changes.get(key, usual[key]) != usual[key] for key in ("game", "algorithm"))
    return PLAIN_PRESET if is_other else DEFAULT_PRESET


def read_source(source: str | None, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A preset's or a file's settings, over those of any `preset` that it names."""
    values = read_config(_find(preset_of(source, changes or {}) or str(source)))
    if (preset := values.pop("preset", None)) is None:
        return values
    if str(preset) not in PRESETS:
        raise InputError(unknown("preset", str(preset), PRESETS))
    return merge(_for_game(read_source(preset, values), values), values)


def default_settings() -> AlphaZeroSettings:
    """What `rl-c4 train` runs."""
    return AlphaZeroSettings.parse(read_source(DEFAULT_PRESET))


def _for_game(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Drops `game_options` if `changes` name another game, to which they would not apply."""
    is_same_game = changes.get("game", values.get("game")) == values.get("game")
    return values if is_same_game else values | {"game_options": {}}


def resolve(source: str | None, changes: Mapping[str, Any], folder: RunFolder) -> TrainingSettings:
    """The settings for a run in `folder`. This also tells the folder which preset to record.

    With no `source`, or the preset that it began with, an existing run keeps its stored settings,
    even if a release has changed that preset. Otherwise only its budget and placement are reused.
    """
    values, stored = read_source(source, changes), folder.stored_settings()
    preset, recorded = preset_of(source, changes), stored.pop("preset", None) if stored else None
    if stored is not None and source is None:
        values, preset = stored, recorded
        if not folder.checkpoint.exists():  # it never got going, perhaps for want of its actors
            values = {key: value for key, value in stored.items() if key not in PLACEMENT}
    elif stored is not None and folder.checkpoint.exists():
        if recorded and preset and source != recorded != preset:
            raise InputError(
                f"the run in {folder.name} is of the preset {recorded}, not {preset}: "
                "choose another --out"
            )
        # A selector's base is in the checkpoint, and may be gone from the disk.
        keys = ADJUSTABLE | set(FROM_BASE if "base" in stored else ())
        kept = {key: stored[key] for key in keys if key in stored}
        if preset and recorded:
            values = stored
        else:  # a user's file may have been edited since, to change the budget
            values = merge(values, kept) if preset else merge(kept, values)
        preset = recorded or preset
    values = _for_game(values, changes)
    folder.preset = preset
    if "base" in changes and not folder.checkpoint.exists():  # these came with an earlier base
        values = {key: value for key, value in values.items() if key not in FROM_BASE}
    return parse_settings(merge(values, changes))


def _find(source: str) -> Path:
    path = local_copy(source)
    if source in PRESETS:
        return PRESETS[source]
    if path.is_dir():
        raise InputError(f"{path} is a folder: to resume it, use --out {path}")
    if path.exists() or path.suffix or len(path.parts) > 1:
        return path
    raise InputError(unknown("preset", source, PRESETS))
