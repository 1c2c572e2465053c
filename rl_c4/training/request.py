"""Turns a preset or file, changes and a folder into the settings of a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rl_c4.errors import InputError
from rl_c4.settings import merge, unknown
from rl_c4.training.algorithms import parse_settings
from rl_c4.training.alphazero.settings import AlphaZeroSettings
from rl_c4.training.run_folder import RunFolder, read_config
from rl_c4.training.selector.settings import FROM_BASE
from rl_c4.training.settings import ADJUSTABLE, PLACEMENT, RunSettings
from rl_c4.uris import local_copy

PRESETS = {path.stem: path for path in sorted(Path(__file__).with_name("presets").glob("*.yaml"))}
DEFAULT_PRESET = "connect4-alphazero"
PLAIN_PRESET = "connect4-plain"


def default_out(source: str | None, changes: Mapping[str, Any]) -> str:
    fresh = parse_settings(merge(read_source(source, changes), changes))
    name = _find(source).stem if source else f"{fresh.game}-{fresh.algorithm}"
    return str(Path("runs", name + (f"-seed{fresh.seed}" if fresh.seed else "")))


def read_source(source: str | None, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A preset's or a file's settings, over those of any `preset` that it names.

    The default recipe is tuned for its own game and algorithm. Where `changes` name another, the
    plain one takes its place.
    """
    values = read_config(_find(source or DEFAULT_PRESET))
    if source in (None, DEFAULT_PRESET) and changes:
        is_other = any(
            changes.get(key, values[key]) != values[key] for key in ("game", "algorithm")
        )
        return read_source(PLAIN_PRESET) if is_other else values
    if (preset := values.pop("preset", None)) is None:
        return values
    if str(preset) not in PRESETS:
        raise InputError(unknown("preset", str(preset), PRESETS))
    return merge(_for_game(read_source(preset, values), values), values)


def default_recipe() -> AlphaZeroSettings:
    """What `rl-c4 train` runs."""
    return AlphaZeroSettings.parse(read_source(DEFAULT_PRESET))


def _for_game(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Options for one game say nothing of another."""
    is_same_game = changes.get("game", values.get("game")) == values.get("game")
    return values if is_same_game else values | {"game_options": {}}


def resolve(source: str | None, changes: Mapping[str, Any], folder: RunFolder) -> RunSettings:
    """An existing run fills in what is left open: its budget, or with no `source`, all."""
    values, stored = read_source(source, changes), folder.stored_settings()
    if stored is not None and not folder.checkpoint.exists():
        if source is None:  # it never got going, perhaps for want of the actors that it asked for
            values = {key: value for key, value in stored.items() if key not in PLACEMENT}
    elif stored is not None:
        kept = {key: stored[key] for key in ADJUSTABLE if key in stored}
        if "base" in stored:  # which is in the checkpoint, and may be gone from the disk
            kept |= {key: stored[key] for key in FROM_BASE if key in stored}
        if source == DEFAULT_PRESET and stored.get("density", 1) == 1 and "density" not in changes:
            values = read_source(PLAIN_PRESET)  # the run began when that was the default
        if source is None:
            values = stored
        else:  # a user's file may have been edited since, but a preset has not
            values = merge(values, kept) if source in PRESETS else merge(kept, values)
        values = _for_game(values, changes)  # so that the complaint is about the game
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
