"""Turns a preset or file, changes and a folder into the settings of a new or a resumed run."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.algorithms.registry import parse_settings
from rl_c4.algorithms.selector.settings import FROM_BASE
from rl_c4.cluster.nodes import Cluster
from rl_c4.errors import InputError
from rl_c4.runs.folder import RunFolder, read_config
from rl_c4.runs.growth import grown, with_learners
from rl_c4.runs.presets import (
    DEFAULT_PRESET,
    GENERAL_PRESET,
    PLAIN_PRESET,
    PRESETS,
    SELECTOR_PRESET,
    STEERING_PRESET,
    find_source,
    for_game,
    named_preset,
    preset_of,
    read_source,
)
from rl_c4.settings import first_difference, flatten, merge
from rl_c4.training.budget import DEFAULT_MINUTES
from rl_c4.training.settings import ACTORS, ADJUSTABLE, TrainingSettings

GROWING = (DEFAULT_PRESET, GENERAL_PRESET, "connect4-strong")  # whose sizes follow the work
# What has changed in the presets since the first release, whose runs do not record their preset.
RETUNED: Any = {
    "network": {"width", "blocks"},
    "search": {"sims"},
    "self_play": {"decided"},
    "minibatch_size": True,
    "lr": True,
}

Values = dict[str, Any]


def default_out(source: str | None, changes: Mapping[str, Any]) -> str:
    fresh = parse_settings(merge(read_source(source, changes), changes))
    game = fresh.make_game()
    short = game.name.replace(":", "-") if game.is_interpreted else fresh.game
    name = find_source(source).stem if source else f"{short}-{fresh.algorithm}"
    name += "-init" if fresh.init else ""  # it must not resume the run that it starts from
    return str(Path("runs", name + (f"-seed{fresh.seed}" if fresh.seed else "")))


def resolve(source: str | None, changes: Mapping[str, Any], folder: RunFolder) -> TrainingSettings:
    """The settings for a run in `folder`. This also tells the folder which preset to record.

    With no `source`, or the preset that it began with, an existing run keeps its stored settings,
    even if a release has changed that preset. Otherwise only its budget and placement are reused.
    """
    preset, values = preset_of(source, changes), read_source(source, changes)
    has_begun = folder.checkpoint.exists()
    if (stored := folder.stored_settings()) is not None:
        recorded = stored.pop("preset", None)
        if source is None:
            # A run that never got going may have lacked its actors, so it is placed afresh.
            preset, values = recorded, stored if has_begun else _without(stored, ACTORS)
        elif has_begun and preset is None:
            preset, values = recorded, _resumed_from_file(source, values, stored)
        elif has_begun:
            preset, values = _checked_preset(source, changes, stored, recorded, folder.name), stored
    if preset or has_begun:
        values = for_game(values, changes)
    folder.preset = preset
    if "base" in changes and not has_begun:  # these came with an earlier base
        values = _without(values, FROM_BASE)
    return parse_settings(merge(values, changes))


def _without(values: Values, keys: Collection[str]) -> Values:
    return {key: value for key, value in values.items() if key not in keys}


def _kept(stored: Values) -> Values:
    """A run's budget and placement, and what its selector took from a base that may be gone."""
    keys = ADJUSTABLE | set(FROM_BASE if "base" in stored else ())
    return {key: stored[key] for key in keys if key in stored}


def _resumed_from_file(source: str, values: Values, stored: Values) -> Values:
    """The file may have been edited, say to change the budget. A preset that it names keeps the
    meaning that it had when the run began."""
    own = read_config(find_source(source))
    if named_preset(own):
        return merge(stored, _without(own, {"preset"}))
    return merge(_kept(stored), values)


def _checked_preset(
    source: str, changes: Mapping[str, Any], stored: Values, recorded: str | None, name: str
) -> str:
    """The preset of the run `name`. Raises `InputError` if `source` stands for another."""
    preset = str(preset_of(source, changes))
    # In the first release, the same command meant these presets.
    if preset == GENERAL_PRESET != source and recorded in (None, PLAIN_PRESET):
        preset = PLAIN_PRESET
    if preset == SELECTOR_PRESET and recorded in (None, STEERING_PRESET):
        preset = STEERING_PRESET
    if recorded:
        if recorded not in (source, preset):
            raise InputError(
                f"the run in {name} is of the preset {recorded}, not {preset}: choose another --out"
            )
        return recorded
    # Only its settings can tell whether it is of that preset.
    versions = stored, merge(read_source(preset, changes), _kept(stored))
    both = (parse_settings(merge(one, changes)).model_dump(exclude=RETUNED) for one in versions)
    if difference := first_difference(*both):
        raise InputError(f"the run in {name} has {difference}: choose another --out")
    return preset


def sized(
    settings: TrainingSettings,
    source: str | None,
    changes: Mapping[str, Any],
    folder: RunFolder,
    find_cluster: Callable[[], Cluster],
) -> TrainingSettings:
    """Fits what `resolve` gave to the cluster, if the run is new and its preset grows."""
    stored = folder.stored_settings()
    if folder.checkpoint.exists() or type(settings) is not AlphaZeroSettings:
        return settings
    if stored is not None and source is None:  # it was sized, but never got going
        had_several = folder.preset in GROWING and stored.get("num_learners", 0) > 1
        is_open = had_several and "num_learners" not in changes
        return with_learners(settings, find_cluster()) if is_open else settings
    name, given = preset_of(source, changes), changes
    if name is None:
        given = merge(read_config(find_source(str(source))), changes)
        name = named_preset(given)
    if name not in GROWING:
        return settings
    usual_minutes = read_config(PRESETS[name]).get("minutes", DEFAULT_MINUTES)
    return grown(settings, flatten(given).keys(), usual_minutes, find_cluster())
