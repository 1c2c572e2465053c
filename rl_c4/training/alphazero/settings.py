"""Everything that can be set for AlphaZero. The defaults are the Connect 4 recipe."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from rl_c4.games.game import Game
from rl_c4.games.registry import make_game
from rl_c4.networks import network as networks
from rl_c4.networks.network import NetworkSettings
from rl_c4.search import batch
from rl_c4.search.settings import SelfPlaySearchSettings, SelfPlaySettings
from rl_c4.training.placement import Placement

MAX_REPLAY_BYTES = 8 * 2**30

# A checkpoint can be loaded under other hyperparameters, as PBT does, but not under these.
STRUCTURAL = {"algorithm", "game", "game_options", "network", "optimizer_kind"}
PLACEMENT = set(Placement.model_fields)
# These may change when a run resumes; they say how long and where, not what is learned.
ADJUSTABLE = {"minutes", "iterations", "checkpoint_seconds"} | PLACEMENT


class AlphaZeroSettings(Placement):
    algorithm: Literal["alphazero"] = "alphazero"
    """The training algorithm."""
    game: str = "connect4"
    """`connect4` or `tictactoe`."""
    game_options: dict[str, Any] = Field(default_factory=dict)
    """The game's own settings, such as `success` for `tictactoe`."""
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seeds the network, the games and the order of training."""

    minutes: float | None = Field(default=None, gt=0, le=10**6)
    """The budget in wall-clock time. With neither this nor `iterations`, it is 10."""
    iterations: int | None = Field(default=None, ge=1)
    """The budget in iterations. With both, the first to run out ends the run."""
    checkpoint_seconds: float = Field(default=30, ge=0)
    """The time between the checkpoints of `rl-c4 train`."""

    network: NetworkSettings = NetworkSettings()
    search: SelfPlaySearchSettings = SelfPlaySearchSettings()
    self_play: SelfPlaySettings = SelfPlaySettings()

    positions_per_iteration: int = Field(default=10_000, ge=1, le=10**7)
    """New positions in an iteration, at least."""
    publish_steps: int = Field(default=10, ge=1)
    """The learner publishes its weights after this many gradient steps."""
    max_staleness: int = Field(default=1000, ge=1)
    """A position is dropped if its search began with weights more gradient steps old than this."""
    replay_share: float = Field(default=0.25, gt=0, le=1)
    """Training draws from this newest share of all positions so far."""
    replay_capacity: int = Field(default=2_000_000, ge=1)
    """The most positions kept."""
    reuse: float = Field(default=2, ge=0.01, le=1000)
    """The most times that a position is trained on, on average. The learner waits for more."""
    minibatch_size: int = Field(default=2048, ge=2, le=65_536)
    """Positions in one gradient step, for each learner."""
    optimizer_kind: Literal["soap", "adamw"] = "soap"
    """`soap` is AdamW in a rotated basis: each step costs more, and far fewer are needed."""
    lr: float = Field(default=4e-3, gt=0)
    """The peak learning rate. After a short warm-up it falls linearly with the budget."""
    final_lr_share: float = Field(default=0.02, ge=0, le=1)
    """The share of `lr` left when the budget ends. With 1 the rate is constant."""
    weight_decay: float = Field(default=0.1, ge=0)
    """Decoupled weight decay, on weight matrices only."""
    value_weight: float = Field(default=4.0, ge=0)
    """The weight of the value loss beside the policy loss."""

    def make_game(self) -> Game:
        return make_game(self.game, self.game_options)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        game = self.make_game()
        self.game_options.update(game.options)  # spell out defaults, so that runs compare equal
        networks.check_size(game, self.network)
        batch.check_size(game, self.search.sims, self.num_envs_per_env_runner)
        most = MAX_REPLAY_BYTES // (8 * game.state_size + 4 * (game.policy_size + game.players))
        if self.replay_capacity > most:
            raise ValueError(f"replay_capacity={self.replay_capacity}: the limit is {most:,}")
        return self
