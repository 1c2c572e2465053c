"""The settings under `network`."""

from typing import Any

from pydantic import Field, field_validator

from rl_c4.files.text import user_path
from rl_c4.games.game import Game
from rl_c4.games.user_code import is_python_file
from rl_c4.networks.architectures.registry import ARCHITECTURES
from rl_c4.settings import Settings


class NetworkSettings(Settings):
    kind: str = "mlp"
    """`mlp` is the stronger for its cost on a CPU; `resnet` is convolutional; `twin` is two such
    towers with group norm, one for the policy and one for the value; `transformer` has a token
    for each cell. A Python file of your own may stand here too."""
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

    @field_validator("kind")
    @classmethod
    def _is_registered(cls, kind: str) -> str:
        if is_python_file(kind):
            return str(user_path(kind).resolve())
        if kind not in ARCHITECTURES:
            raise ValueError(f"must be a Python file, or one of {', '.join(ARCHITECTURES)}")
        return kind

    def logits(self, game: Game) -> int:
        return game.policy_size if self.policy else 0


def plain_settings(game: Game, **changes: Any) -> NetworkSettings:
    """The defaults, with a policy head if the game can have one."""
    return NetworkSettings(policy=game.policy_size > 0, **changes)
