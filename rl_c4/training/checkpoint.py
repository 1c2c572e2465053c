"""All that a run needs to go on, in one versioned file."""

from pathlib import Path
from typing import NamedTuple

from rl_c4.errors import InputError
from rl_c4.networks.network import Network, from_arrays, to_arrays, untrained
from rl_c4.search.moves import Examples, new_examples
from rl_c4.tensor_file import Arrays, TensorFormat, nest, unnest
from rl_c4.training.alphazero.settings import AlphaZeroSettings

CHECKPOINT_NAME = "checkpoint.safetensors"
CHECKPOINT_FORMAT = TensorFormat("checkpoint", version=1, max_bytes=16 * 2**30)


class Checkpoint(NamedTuple):
    settings: AlphaZeroSettings
    iteration: int
    elapsed: float  # seconds of the budget
    counters: dict[str, int]  # every random stream derives from the seed and these
    weights: Arrays  # by the network's names
    optimizer: Arrays  # "<parameter name>/<slot>"
    replay: Examples
    champion: Arrays  # the weights that play, if a gate keeps them apart from the learner's

    @classmethod
    def first(cls, settings: AlphaZeroSettings) -> "Checkpoint":
        """Where a new run starts."""
        game = settings.make_game()
        weights = to_arrays(untrained(game, settings.network, settings.seed).state_dict())
        return cls(settings, 0, 0.0, {}, weights, {}, new_examples(game, 0), {})

    def write(self, path: Path) -> None:
        arrays = (
            nest("weights", self.weights)
            | nest("optimizer", self.optimizer)
            | nest("replay", self.replay._asdict())
            | nest("champion", self.champion)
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
                champion=unnest("champion", arrays),
                **{name: header[name] for name in _PLAIN_FIELDS},
            )
        except (KeyError, TypeError, InputError) as error:
            raise InputError(f"{path} is damaged: {error}") from None

    def network(self) -> Network:
        """The one that plays."""
        weights = self.champion or self.weights
        return from_arrays(self.settings.make_game(), self.settings.network, weights)


_PLAIN_FIELDS = ("iteration", "elapsed", "counters")
