"""A network of your own: `--set network.kind=examples/gated_network.py`."""

from typing import Any

from torch import nn

from rl_c4.games import Game


def make(game: Game, settings: Any) -> nn.Module:
    return nn.Sequential(
        nn.Linear(game.feature_size, 2 * settings.width),
        nn.GLU(),
        nn.Linear(settings.width, game.policy_size + game.players),
    )
