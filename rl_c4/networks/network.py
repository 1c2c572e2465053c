"""A game's network. Its kinds are in `architectures/`."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from rl_c4.errors import InputError
from rl_c4.files.tensors import Arrays
from rl_c4.games.game import Game
from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.architectures.registry import body_class
from rl_c4.networks.architectures.settings import NetworkSettings
from rl_c4.networks.hardware import Precision, pick_dtype
from rl_c4.networks.induced_prior import NEEDS_ACT

MAX_PARAMETERS = 200_000_000
LEAST_WEIGHT = 0.1


class Network(nn.Module):
    """A network for one game: a `Body` of the chosen kind, and what all kinds do around it."""

    def __init__(self, game: Game, settings: NetworkSettings) -> None:
        super().__init__()
        self.game, self.settings = game, settings
        self.body = body_class(settings.kind)(game, settings)

    def input_dtype(self, device: torch.device, precision: Precision) -> torch.dtype:
        """Returns uint8 if the sparse float32 layers are fastest, and else a float dtype."""
        if self.body.takes_bytes and device.type == "cpu" and precision != "bfloat16":
            return torch.uint8
        return pick_dtype(device, precision)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Policy logits [row, policy index], and values before tanh [row, player from mover]."""
        inputs, weights = features.tensor_split([self.game.feature_size], dim=1)
        if self.game.feature_unit != 1:
            inputs = inputs / self.game.feature_unit
        outputs = self.body(inputs.contiguous()).float()
        logits, values = outputs.split([self.settings.logits(self.game), self.game.players], dim=1)
        if self.game.weigh:
            logits = logits + (weights.float() / 255 + LEAST_WEIGHT).log()
        if self.game.zero_sum:
            values = (values - values.flip(1)) / 2
        return logits, values


def check_size(game: Game, settings: NetworkSettings) -> None:
    """Refuses a network that does not suit the game or is too large, without allocating it."""
    if settings.policy and not game.policy_size:
        raise InputError(f"{game.name} has too many moves for a policy: set network.policy=false")
    if not settings.policy and game.weigh:
        raise InputError("network.policy=false: weighting multiplies a policy, so it needs one")
    if not (settings.policy or game.act):
        state, stream = game.first_state(), new_streams(1, 0)[0]
        if game.play(game.constants, state, game.legal_moves(state)[0], stream):
            raise InputError(NEEDS_ACT)
    with torch.device("meta"):
        parameters = sum(weight.numel() for weight in Network(game, settings).parameters())
    if parameters > MAX_PARAMETERS:
        raise InputError(
            f"the network would have {parameters:,} parameters, and the limit is "
            f"{MAX_PARAMETERS:,}: lower network.width or network.blocks"
        )


def untrained(game: Game, settings: NetworkSettings, seed: int = 0) -> Network:
    """Builds a network with random weights that depend only on `seed`."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return Network(game, settings)


def from_arrays(game: Game, settings: NetworkSettings, weights: Arrays) -> Network:
    network = untrained(game, settings)
    network.load_state_dict(to_tensors(weights))
    return network.eval()


def to_arrays(tensors: Mapping[str, Tensor]) -> Arrays:
    """Copies tensors to NumPy arrays, which later training does not change."""
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}


def to_tensors(arrays: Arrays, device: torch.device | None = None) -> dict[str, Tensor]:
    return {name: torch.tensor(array, device=device) for name, array in arrays.items()}
