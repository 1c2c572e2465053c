"""The network as an `RLModule`."""

from typing import Any

import gymnasium
import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.torch import TorchRLModule

from rl_c4.games.game import Game
from rl_c4.games.registry import make_game
from rl_c4.networks.hardware import pick_dtype
from rl_c4.networks.network import NetworkSettings, untrained

VALUE_LOGITS = "value_logits"


def spaces_of(game: Game) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
    """Observations are the game's features, and actions its policy indices."""
    observations = gymnasium.spaces.Box(0, 255, (game.feature_size,), np.uint8)
    return observations, gymnasium.spaces.Discrete(game.policy_size)


class AlphaZeroModule(TorchRLModule):
    """Gives unmasked policy logits, and a value for each player starting with the mover."""

    def setup(self) -> None:
        config = self.model_config
        game = make_game(config["game"], config["game_options"])
        self.network = untrained(game, NetworkSettings.parse(config["network"]), config["seed"])

    def _forward(self, batch: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
        features = batch[Columns.OBS]
        dtype = pick_dtype(features.device, self.model_config["precision"])
        with torch.autocast(features.device.type, torch.bfloat16, enabled=dtype == torch.bfloat16):
            logits, values = self.network(features.to(dtype))
        return {
            Columns.ACTION_DIST_INPUTS: logits,
            Columns.VF_PREDS: values.detach().tanh(),
            VALUE_LOGITS: values,
        }
