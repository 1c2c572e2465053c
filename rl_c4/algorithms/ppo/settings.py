"""Everything that can be set for PPO."""

from typing import Literal

from pydantic import Field

from rl_c4.algorithms.model_free.episodes import EpisodeSettings
from rl_c4.algorithms.model_free.settings import PolicyGradientSettings
from rl_c4.games.game import Game


class PpoSettings(PolicyGradientSettings):
    name = "PPO"
    algorithm: Literal["ppo"] = "ppo"
    """The training algorithm. The presets set it."""
    clip: float = Field(default=0.2, gt=0, le=10)
    """PPO gains nothing from moving a choice's probability by more than this share."""
    gae_lambda: float = Field(default=0.5, ge=0, le=1)
    """GAE's λ for each decision. With 1 the critic is only a baseline."""
    epochs: int = Field(default=1, ge=1, le=1000)
    """Passes over an iteration's positions."""

    def episode_settings(self, game: Game, used: float) -> EpisodeSettings:
        return super().episode_settings(game, used)._replace(lambda_=self.gae_lambda)
