"""The networks: features in; policy logits and value logits out."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import chain
from typing import Any, Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from rl_c4.errors import InputError
from rl_c4.games.game import Game
from rl_c4.lanes import LANES
from rl_c4.networks.hardware import Precision, pick_dtype
from rl_c4.networks.sparse_mlp import Trunk, crowding
from rl_c4.randomness import new_streams
from rl_c4.search.induction import NEEDS_ACT
from rl_c4.settings import Settings
from rl_c4.tensor_file import Arrays

MAX_PARAMETERS = 200_000_000
LEAST_WEIGHT = 0.1


class NetworkSettings(Settings):
    kind: Literal["mlp", "resnet", "twin"] = "mlp"
    """`mlp` is the stronger for its cost on a CPU; `resnet` is convolutional; `twin` is two such
    towers with group norm, one for the policy and one for the value."""
    blocks: int = Field(default=2, ge=0, le=64)
    """Residual blocks, of two layers each."""
    width: int = Field(default=192, ge=1, le=4096)
    """Units in a layer, or filters in a convolution. An `mlp` is fastest at a multiple of 64."""
    policy: bool = True
    """Without a policy head, the prior is induced from the values of the states after each move."""
    temperature: float = Field(default=0.1, ge=1e-4, le=100)
    """The induced prior's weights are exp(value / temperature)."""
    uniform_share: float = Field(default=0.1, ge=0, le=1)
    """The share of the induced prior that is spread evenly, as in EXP3."""

    def logits(self, game: Game) -> int:
        return game.policy_size if self.policy else 0


def plain_settings(game: Game, **changes: Any) -> NetworkSettings:
    """The defaults, with a policy head if the game can have one."""
    return NetworkSettings(policy=game.policy_size > 0, **changes)


class Mlp(nn.Module):
    """A residual MLP. It has no normalisation layers, which leaves it all matrix products."""

    def __init__(self, game: Game, settings: NetworkSettings) -> None:
        super().__init__()
        width = settings.width
        self.stem = nn.Linear(game.feature_size, width)
        self.first = nn.ModuleList(nn.Linear(width, width) for _ in range(settings.blocks))
        self.second = nn.ModuleList(nn.Linear(width, width) for _ in range(settings.blocks))
        self.head = nn.Linear(width, settings.logits(game) + game.players)
        self.density = 1.0
        """The gradients push back on units that are active in more than this share of the rows."""

    def trunk(self) -> list[Tensor]:
        """The weight and bias of each layer before the head."""
        layers = self.stem, *chain(*zip(self.first, self.second, strict=True))
        return [parameter for layer in layers for parameter in layer.parameters()]

    def forward(self, features: Tensor) -> Tensor:
        """Features that are still bytes go through layers that skip zeros."""
        if features.dtype == torch.uint8:
            return self.head(Trunk.apply(features, self.density, *self.trunk()))
        hidden = self._relu(self.stem(features))
        for first, second in zip(self.first, self.second, strict=True):
            hidden = self._relu(second(self._relu(first(hidden))).add_(hidden))
        return self.head(hidden)

    def _relu(self, sums: Tensor) -> Tensor:
        activations = sums.relu_()
        if self.density < 1 and activations.requires_grad:
            activations.register_hook(crowding(activations, self.density).to(sums.dtype).add)
        return activations


def _convolution(inputs: int, outputs: int, size: int, grouped: bool) -> nn.Sequential:
    layer = nn.Conv2d(inputs, outputs, size, padding=size // 2, bias=False)
    norm = nn.GroupNorm(math.gcd(outputs, 8), outputs) if grouped else nn.BatchNorm2d(outputs)
    return nn.Sequential(layer, norm)


class Residual(nn.Sequential):
    def forward(self, hidden: Tensor) -> Tensor:
        return (hidden + super().forward(hidden)).relu_()


class Tower(nn.Module):
    """Residual convolutions on the board planes. Any other features shift the first layer."""

    def __init__(self, game: Game, settings: NetworkSettings, grouped: bool) -> None:
        super().__init__()
        width, self.planes, self._grouped = settings.width, game.planes, grouped
        others = game.feature_size - math.prod(game.planes)
        self.stem = _convolution(game.planes[0], width, 3, grouped)
        self.others = nn.Linear(others, width, bias=False) if others else None
        layer = partial(_convolution, width, width, 3, grouped)
        self.blocks: nn.Module = nn.Sequential(
            *(Residual(layer(), nn.ReLU(), layer()) for _ in range(settings.blocks))
        )

    def head(self, width: int, filters: int, outputs: int, *further: nn.Module) -> nn.Sequential:
        squeeze = _convolution(width, filters, 1, self._grouped)
        linear = nn.Linear(filters * math.prod(self.planes[1:]), outputs)
        return nn.Sequential(squeeze, nn.ReLU(), nn.Flatten(), linear, *further)

    def forward(self, features: Tensor) -> Tensor:
        split = math.prod(self.planes)
        planes = features[:, :split].reshape(-1, *self.planes)
        hidden = self.stem(planes.contiguous(memory_format=torch.channels_last))
        if self.others is not None:
            hidden = hidden + self.others(features[:, split:])[:, :, None, None]
        return self.blocks(hidden.relu())


class ResNet(Tower):
    """AlphaZero's: one tower with batch norm, and two heads."""

    def __init__(self, game: Game, settings: NetworkSettings) -> None:
        super().__init__(game, settings, grouped=False)
        width = settings.width
        self.policy = self.head(width, 32, game.policy_size) if settings.policy else None
        self.value = self.head(width, 3, width, nn.ReLU(), nn.Linear(width, game.players))

    def forward(self, features: Tensor) -> Tensor:
        hidden = super().forward(features)
        return torch.cat([head(hidden) for head in (self.policy, self.value) if head], dim=1)


class Twin(nn.Module):
    """Policy and value share nothing. Group norm, unlike batch norm, is the same in training and
    in play, as PPO's ratios assume."""

    def __init__(self, game: Game, settings: NetworkSettings) -> None:
        super().__init__()
        width, (first, second) = settings.width, (Tower(game, settings, True) for _ in range(2))
        self.policy = nn.Sequential(first, first.head(width, 32, game.policy_size))
        value_head = second.head(width, 32, width, nn.ReLU(), nn.Linear(width, game.players))
        self.value = nn.Sequential(second, value_head)

    def forward(self, features: Tensor) -> Tensor:
        return torch.cat([self.policy(features), self.value(features)], dim=1)


_KINDS = {"mlp": Mlp, "resnet": ResNet, "twin": Twin}


class Network(nn.Module):
    """A network for one game."""

    def __init__(self, game: Game, settings: NetworkSettings) -> None:
        super().__init__()
        self.game, self.settings = game, settings
        self.body = _KINDS[settings.kind](game, settings)

    def input_dtype(self, device: torch.device, precision: Precision) -> torch.dtype:
        """Bytes where skipping zeros is the fastest way, which then computes in float32."""
        is_sparse = self.settings.kind == "mlp" and self.game.feature_unit == 1
        is_allowed = device.type == "cpu" and precision != "bfloat16"
        if is_sparse and is_allowed and self.settings.width % LANES == 0:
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
    if settings.kind != "mlp" and not math.prod(game.planes):
        raise InputError(f"network.kind={settings.kind}: {game.name} has no planes to convolve")
    if not settings.policy and (settings.kind == "twin" or game.weigh):
        raise InputError("network.policy=false: neither twin nor weighting does without a policy")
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
    """The same random network for the same seed."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return Network(game, settings)


def from_arrays(game: Game, settings: NetworkSettings, weights: Arrays) -> Network:
    network = untrained(game, settings)
    network.load_state_dict(to_tensors(weights))
    return network.eval()


def to_arrays(tensors: Mapping[str, Tensor]) -> Arrays:
    """Copies, which later training does not change."""
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}


def to_tensors(arrays: Arrays, device: torch.device | None = None) -> dict[str, Tensor]:
    return {name: torch.tensor(array, device=device) for name, array in arrays.items()}
