"""Turns a preset or file, changes and a folder into the settings of a run."""

import contextlib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.algorithms.registry import parse_settings
from rl_c4.algorithms.selector.settings import FROM_BASE
from rl_c4.cluster.nodes import Cluster
from rl_c4.errors import InputError
from rl_c4.files.uris import local_copy
from rl_c4.games.game import Game
from rl_c4.games.registry import full_name, make_game
from rl_c4.networks.formats.model_file import model_path, settings_of
from rl_c4.runs.folder import RunFolder, read_config
from rl_c4.runs.growth import grown
from rl_c4.runs.sizing import fitted, shaped
from rl_c4.settings import first_difference, flatten, merge, unknown
from rl_c4.training.budget import DEFAULT_MINUTES
from rl_c4.training.settings import ADJUSTABLE, PLACEMENT, TrainingSettings

PRESETS = {path.stem: path for path in sorted(Path(__file__).parents[1].glob("presets/*/*.yaml"))}
DEFAULT_PRESET = "connect4-alphazero"
PLAIN_PRESET, GENERAL_PRESET = "connect4-plain", "alphazero"
SELECTOR_PRESET, STEERING_PRESET = "selector", "selector-steering"
GROWING = (DEFAULT_PRESET, GENERAL_PRESET, "connect4-strong")  # whose sizes follow the work
# What has changed in the presets since the first release, whose runs do not record their preset.
RETUNED: Any = {
    "network": {"width", "blocks"},
    "search": {"sims"},
    "self_play": {"decided"},
    "minibatch_size": True,
    "lr": True,
}


def default_out(source: str | None, changes: Mapping[str, Any]) -> str:
    fresh = parse_settings(merge(read_source(source, changes), changes))
    game = fresh.make_game()
    short = game.name.replace(":", "-") if game.is_interpreted else fresh.game
    name = _find(source).stem if source else f"{short}-{fresh.algorithm}"
    name += "-init" if fresh.init else ""  # it must not resume the run that it starts from
    return str(Path("runs", name + (f"-seed{fresh.seed}" if fresh.seed else "")))


def _inherited(changes: Mapping[str, Any], key: str = "init") -> dict[str, Any]:
    """`changes` over the game and network of the model that `key` names, if that still exists."""
    if not (changes.get(key) and (path := model_path(str(changes[key]))).exists()):
        return dict(changes)
    return merge(_for_game(settings_of(path), changes), changes)


def _named_game(changes: Mapping[str, Any]) -> Game | None:
    """The game that `changes` name. Mistakes are left for parsing to report."""
    with contextlib.suppress(InputError):
        values = _inherited(_inherited(changes), "base")
        if isinstance(values.get("game"), str) and isinstance(values.get("game_options", {}), dict):
            return make_game(values["game"], values.get("game_options"))
    return None


def _python_game(changes: Mapping[str, Any]) -> Game | None:
    game = _named_game(changes)
    return game if game and game.is_interpreted else None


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


def _named_preset(values: Mapping[str, Any]) -> str | None:
    """The preset that a file names. For another game, the default one stands for the plain one
    here, and not for the general one: files from the first release rely on that."""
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

    `changes` are not laid over them, but what their `init` implies is. `varied` has the keys that
    an experiment varies.
    """
    changes = changes or {}
    name = preset_of(source, changes)
    own = read_config(_find(name or str(source)))
    wanted, values = changes if name else merge(own, changes), {}
    above = own if name else dict(wanted)
    if preset := _named_preset(above | {"preset": own.pop("preset", None)}):
        values = _for_game(read_source(preset, above, varied), own)
    values = merge(values, own) if name else values
    if name == GENERAL_PRESET:
        values = _for_game(values, wanted)
        if game := _named_game(merge(values, wanted)):
            values = shaped(values, wanted, game, varied)
    if game := _python_game(wanted):
        values = fitted(values, wanted, game)
    if wanted.get("init"):
        model = {key: value for key, value in _inherited(wanted).items() if key in FROM_BASE}
        values = values | model
    return values if name else merge(values, own)


def default_settings() -> AlphaZeroSettings:
    """What `rl-c4 train` runs."""
    return AlphaZeroSettings.parse(read_source(DEFAULT_PRESET))


def _for_game(values: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Drops `game_options` if `changes` name another game, to which they would not apply."""
    names = {full_name(str(one.get("game", values.get("game")))) for one in (values, changes)}
    return values if len(names) == 1 else values | {"game_options": {}}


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
    elif stored is not None and source and folder.checkpoint.exists():
        if preset == GENERAL_PRESET != source and recorded in (None, PLAIN_PRESET):
            preset, values = PLAIN_PRESET, read_source(PLAIN_PRESET, changes)  # as it was begun
        if preset == SELECTOR_PRESET and recorded in (None, STEERING_PRESET):
            preset, values = STEERING_PRESET, read_source(STEERING_PRESET, changes)  # likewise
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
        own = {} if preset else read_config(_find(source))
        if _named_preset(own):
            del own["preset"]  # the run keeps what that meant when it began
            values = merge(stored, own)
        if preset and not recorded:  # only its settings can tell whether it is of that preset
            settings = (parse_settings(merge(one, changes)) for one in (stored, values))
            both = (one.model_dump(exclude=RETUNED) for one in settings)
            if difference := first_difference(*both):
                raise InputError(f"the run in {folder.name} has {difference}: choose another --out")
            values = stored
        preset = recorded or preset
    if preset or folder.checkpoint.exists():
        values = _for_game(values, changes)
    folder.preset = preset
    if "base" in changes and not folder.checkpoint.exists():  # these came with an earlier base
        values = {key: value for key, value in values.items() if key not in FROM_BASE}
    return parse_settings(merge(values, changes))


def sized(
    settings: TrainingSettings,
    source: str | None,
    changes: Mapping[str, Any],
    folder: RunFolder,
    find_cluster: Callable[[], Cluster],
) -> TrainingSettings:
    """Fits what `resolve` gave to the cluster, if the run is new and its preset grows."""
    is_new = folder.stored_settings() is None or (source and not folder.checkpoint.exists())
    name, given = preset_of(source, changes), changes
    if name is None:
        given = merge(read_config(_find(str(source))), changes)
        name = _named_preset(given)
    if not (is_new and name in GROWING and type(settings) is AlphaZeroSettings):
        return settings
    usual_minutes = read_config(PRESETS[name]).get("minutes", DEFAULT_MINUTES)
    return grown(settings, flatten(given).keys(), usual_minutes, find_cluster())


def preset_or_file(source: str) -> str:
    """A preset's name may be in any letter case."""
    return source.lower() if source.lower() in PRESETS else source


def _find(source: str) -> Path:
    path = local_copy(source)
    if source in PRESETS:
        return PRESETS[source]
    if path.is_dir():
        raise InputError(f"{path} is a folder: to resume it, use --out {path}")
    if path.exists() or path.suffix or len(path.parts) > 1:
        return path
    raise InputError(unknown("preset", source, PRESETS))
