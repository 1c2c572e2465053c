"""All that a run needs to go on, in one versioned file."""

from pathlib import Path
from typing import Any, NamedTuple

import torch

from rl_c4.errors import InputError
from rl_c4.networks.network import Network
from rl_c4.search.self_play import Examples
from rl_c4.settings import flatten
from rl_c4.tensor_file import Arrays, TensorFormat, nest, unnest
from rl_c4.training.alphazero.settings import AlphaZeroSettings

CHECKPOINT_FORMAT = TensorFormat("checkpoint", version=1, max_bytes=16 * 2**30)

# A checkpoint can be loaded under other hyperparameters, as PBT does, but not under these.
STRUCTURAL = ("algorithm", "game", "game_options", "network")


class Checkpoint(NamedTuple):
    settings: AlphaZeroSettings
    iteration: int
    elapsed: float  # seconds of the budget
    counters: dict[str, int]  # every random stream derives from the seed and these
    weights: Arrays  # by the network's names
    optimizer: Arrays  # "<parameter name>/<slot>"
    replay: Examples

    def write(self, path: Path) -> None:
        arrays = (
            nest("weights", self.weights)
            | nest("optimizer", self.optimizer)
            | nest("replay", self.replay._asdict())
        )
        header = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        CHECKPOINT_FORMAT.write(path, arrays, header | {"settings": self.settings.model_dump()})

    @classmethod
    def read(cls, path: Path) -> "Checkpoint":
        arrays, header = CHECKPOINT_FORMAT.read(path)
        try:
            return cls(
                settings=AlphaZeroSettings.parse(header["settings"]),
                weights=unnest("weights", arrays),
                optimizer=unnest("optimizer", arrays),
                replay=Examples(**unnest("replay", arrays)),
                **{name: header[name] for name in _PLAIN_FIELDS},
            )
        except (KeyError, TypeError, InputError) as error:
            raise InputError(f"{path} is damaged: {error}") from None

    def network(self) -> Network:
        network = Network(self.settings.make_game(), self.settings.network)
        network.load_state_dict({name: torch.tensor(w) for name, w in self.weights.items()})
        return network.eval()


_PLAIN_FIELDS = ("iteration", "elapsed", "counters")


def first_difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """Names a setting on which two dumps disagree."""
    stored, wanted = flatten(stored), flatten(wanted)
    for key in stored | wanted:
        if stored.get(key) != wanted.get(key):
            return f"{key}={stored.get(key)}, not {wanted.get(key)}"
    return None
