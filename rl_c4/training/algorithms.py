"""The training algorithms by name. Reading their settings does not import Ray."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from rl_c4.errors import InputError
from rl_c4.settings import unknown
from rl_c4.training.alphazero.settings import AlphaZeroSettings
from rl_c4.training.joint.settings import JointSettings
from rl_c4.training.model_free.settings import DqnSettings, PpoSettings, ReinforceSettings
from rl_c4.training.selector.settings import SelectorSettings
from rl_c4.training.settings import RunSettings


class _Entry(NamedTuple):
    settings: type[RunSettings]
    config: str  # its class, in `rl_c4.training`


ALGORITHMS = {
    "alphazero": _Entry(AlphaZeroSettings, "alphazero.config:AlphaZeroConfig"),
    "selector": _Entry(SelectorSettings, "selector.config:SelectorConfig"),
    "joint": _Entry(JointSettings, "joint.algorithm:JointConfig"),
    "ppo": _Entry(PpoSettings, "model_free.ppo:PpoConfig"),
    "reinforce": _Entry(ReinforceSettings, "model_free.reinforce:ReinforceConfig"),
    "dqn": _Entry(DqnSettings, "model_free.dqn:DqnConfig"),
}


def _entry(values: Mapping[str, Any]) -> _Entry:
    name = str(values.get("algorithm", "alphazero"))
    if name not in ALGORITHMS:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    return ALGORITHMS[name]


def settings_class(values: Mapping[str, Any]) -> type[RunSettings]:
    return _entry(values).settings


def parse_settings(values: Mapping[str, Any]) -> RunSettings:
    kind, name = settings_class(values), values.get("algorithm", "alphazero")
    for key in values.keys() - kind.model_fields.keys():
        if owners := [
            one for one, entry in ALGORITHMS.items() if key in entry.settings.model_fields
        ]:
            raise InputError(f"{key} does not apply to {name}: it is for {', '.join(owners)}")
    return kind.parse(values)


def new_config(values: Mapping[str, Any]) -> Any:
    """The RLlib config with these settings."""
    return resolve_name(f"rl_c4.training.{_entry(values).config}")().update_from_dict(values)


def resource_request(values: Mapping[str, Any]) -> Any:
    """What Tune must reserve for one trial."""
    return new_config(values).algo_class.default_resource_request(values)
