"""Everything that can be set for AlphaZero. The defaults are the Connect 4 recipe."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from rl_c4.games.game import Game
from rl_c4.games.registry import make_game
from rl_c4.networks import network as networks
from rl_c4.networks.network import NetworkSettings
from rl_c4.search import batch
from rl_c4.search.settings import MAX_SIMULATIONS, SelfPlaySearchSettings, SelfPlaySettings
from rl_c4.settings import Settings
from rl_c4.training.placement import Placement

MAX_REPLAY_BYTES = 8 * 2**30

# A checkpoint can be loaded under other hyperparameters, as PBT does, but not under these.
STRUCTURAL = {"algorithm", "game", "game_options", "network", "optimizer_kind"}
PLACEMENT = set(Placement.model_fields)
# These may change when a run resumes; they say how long and where, not what is learned.
ADJUSTABLE = {"minutes", "iterations", "checkpoint_seconds", "models_kept"} | PLACEMENT

COLUMNS = (
    "training_iteration",
    "elapsed_seconds",
    "budget_used",
    "games",
    "positions",
    "simulations",
    "gradient_steps",
    "replay_size",
    "actual_reuse",
    "staleness",
    "stale_positions",
    "simulations_per_second",
    "simulations_per_evaluation",
    "searched_moves_per_game",
    "lr",
    "policy_loss",
    "value_loss",
    "solver_error",
)
GATE_COLUMNS = ("accepted_updates", "refused_updates", "gate_score")


class GateSettings(Settings):
    enabled: bool = False
    """New weights must beat the champion before they play. Else the newest always play."""
    threshold: float = Field(default=0.55, ge=0, le=1)
    """The score that a candidate needs."""
    openings: int = Field(default=50, ge=1, le=10_000)
    """Fixed openings, each played with both colours."""
    opening_moves: int = Field(default=4, ge=0, le=1000)
    """The most moves in one of them."""
    sims: int | None = Field(default=None, ge=1, le=MAX_SIMULATIONS)
    """Simulations a move; by default those of self-play. There is no noise."""
    every: int = Field(default=1, ge=1)
    """Iterations from one match to the next."""


class LrStep(Settings):
    update: int = Field(ge=1)
    share: float = Field(gt=0, le=1000)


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
    models_kept: int = Field(default=10, ge=0, le=10_000)
    """So many models stay, evenly spread over the budget, and the first. `arena` rates them."""

    network: NetworkSettings = NetworkSettings()
    search: SelfPlaySearchSettings = SelfPlaySearchSettings()
    self_play: SelfPlaySettings = SelfPlaySettings()
    gate: GateSettings = GateSettings()

    positions_per_iteration: int = Field(default=10_000, ge=1, le=10**7)
    """New positions in an iteration, at least."""
    games_per_iteration: int | None = Field(default=None, ge=1, le=10**6)
    """If set, an iteration is at least this many games instead."""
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
    epochs: int | None = Field(default=None, ge=1, le=1000)
    """If set, it replaces `reuse`: an iteration makes this many passes over the fresh positions
    and some older ones. Positions stay fresh until an update is accepted."""
    final_epochs: int | None = Field(default=None, ge=1, le=1000)
    """`epochs` moves to this number as the budget is used."""
    older_share: float = Field(default=0.0, ge=0, le=0.99)
    """With `epochs`: the older positions' share of a pass. They come from `replay_share`."""
    minibatch_size: int = Field(default=2048, ge=2, le=65_536)
    """Positions in one gradient step, for each learner."""
    optimizer_kind: Literal["soap", "adamw"] = "soap"
    """`soap` is AdamW in a rotated basis: each step costs more, and far fewer are needed."""
    lr: float = Field(default=4e-3, gt=0)
    """The peak learning rate. After a short warm-up it falls linearly with the budget."""
    final_lr_share: float = Field(default=0.02, ge=0, le=1)
    """The share of `lr` left when the budget ends. With 1 the rate is constant."""
    warm_up_steps: int = Field(default=30, ge=0)
    """Gradient steps in which the rate rises to `lr`."""
    lr_steps: tuple[LrStep, ...] = Field(default=(), max_length=100)
    """A list of `{update, share}`: from that update on, the rate is scaled by the share. An update
    is an iteration; with gating, only accepted ones count."""
    weight_decay: float = Field(default=0.1, ge=0)
    """Decoupled weight decay, on weight matrices only."""
    l2: float = Field(default=0.0, ge=0)
    """The weight of the summed squares of all parameters in the loss."""
    value_loss_kind: Literal["cross_entropy", "squared"] = "cross_entropy"
    """How values are compared with their targets."""
    value_weight: float = Field(default=4.0, ge=0)
    """The weight of the value loss beside the policy loss."""

    def make_game(self) -> Game:
        return make_game(self.game, self.game_options)

    def columns(self) -> tuple[str, ...]:
        """Of `progress.csv`."""
        return COLUMNS + GATE_COLUMNS * self.gate.enabled

    def learning_rate(self, used: float, steps: int, update: int) -> float:
        """With a share of the budget `used`, after so many gradient `steps`, for update 1, 2, …"""
        decay = 1 - (1 - self.final_lr_share) * used
        warm_up = min(1, steps / self.warm_up_steps + 1 / 3) if self.warm_up_steps else 1
        reached = [(step.update, step.share) for step in self.lr_steps if step.update <= update]
        return self.lr * decay * warm_up * max(reached, default=(0, 1.0))[1]

    def passes(self, used: float) -> int:
        """`epochs`, with a share of the budget `used`."""
        first = self.epochs or 0
        return round(first + used * ((self.final_epochs or first) - first))

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.num_evaluators and not self.gate.enabled:
            raise ValueError("num_evaluators: they play the gate's matches; set gate.enabled=true")
        if self.epochs is None and (self.final_epochs or self.older_share):
            raise ValueError("final_epochs and older_share apply only with epochs")
        game = self.make_game()
        self.game_options.update(game.options)  # spell out defaults, so that runs compare equal
        networks.check_size(game, self.network)
        batch.check_size(game, self.search.sims, self.num_envs_per_env_runner)
        most = MAX_REPLAY_BYTES // (8 * game.state_size + 4 * (game.policy_size + game.players))
        if self.replay_capacity > most:
            raise ValueError(f"replay_capacity={self.replay_capacity}: the limit is {most:,}")
        return self
