"""The training algorithms by name. Reading their settings does not import Ray."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.algorithms.dqn.settings import DqnSettings
from rl_c4.algorithms.joint.settings import JointSettings
from rl_c4.algorithms.ppo.settings import PpoSettings
from rl_c4.algorithms.reinforce.settings import ReinforceSettings
from rl_c4.algorithms.selector.settings import SelectorSettings
from rl_c4.errors import InputError
from rl_c4.settings import unknown
from rl_c4.training.checkpoint import Checkpoint
from rl_c4.training.settings import TrainingSettings


class _Entry(NamedTuple):
    settings: type[TrainingSettings]
    config: str  # its class, in this package


ALGORITHMS = {
    "alphazero": _Entry(AlphaZeroSettings, "alphazero.algorithm:AlphaZeroConfig"),
    "selector": _Entry(SelectorSettings, "selector.algorithm:SelectorConfig"),
    "joint": _Entry(JointSettings, "joint.algorithm:JointConfig"),
    "ppo": _Entry(PpoSettings, "ppo.algorithm:PpoConfig"),
    "reinforce": _Entry(ReinforceSettings, "reinforce.algorithm:ReinforceConfig"),
    "dqn": _Entry(DqnSettings, "dqn.algorithm:DqnConfig"),
}


def _entry(values: Mapping[str, Any]) -> _Entry:
    name = str(values.get("algorithm", "alphazero")).lower()
    if name not in ALGORITHMS:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    return ALGORITHMS[name]


def settings_class(values: Mapping[str, Any]) -> type[TrainingSettings]:
    return _entry(values).settings


def parse_settings(values: Mapping[str, Any]) -> TrainingSettings:
    kind, name = settings_class(values), values.get("algorithm", "alphazero")
    for key in values.keys() - kind.model_fields.keys():
        if owners := [
            one for one, entry in ALGORITHMS.items() if key in entry.settings.model_fields
        ]:
            raise InputError(f"{key} does not apply to {name}: it is for {', '.join(owners)}")
    return kind.parse(values)


def read_checkpoint(path: Path) -> Checkpoint:
    return Checkpoint.read(path, parse_settings)


def new_config(values: Mapping[str, Any]) -> Any:
    """The RLlib config with these settings."""
    return resolve_name(f"{__package__}.{_entry(values).config}")().update_from_dict(values)


def resource_request(values: Mapping[str, Any]) -> Any:
    """What Tune must reserve for one trial."""
    return new_config(values).algo_class.default_resource_request(values)
