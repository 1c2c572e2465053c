"""AlphaZero's loss."""

from typing import Any

import numpy as np
from ray.rllib.core.columns import Columns
from torch import Tensor
from torch.nn import functional

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.files.tensors import Arrays
from rl_c4.games.game import Game
from rl_c4.self_play.examples import Examples
from rl_c4.training.learning.learner import NetworkLearner
from rl_c4.training.learning.module import VALUE_LOGITS
from rl_c4.training.learning.value_losses import VALUE_LOSSES, VALUE_TARGETS

POLICY_TARGETS = "policy_targets"


def training_columns(game: Game, examples: Examples, rng: np.random.Generator) -> Arrays:
    """The examples, each under a random symmetry, as the learner takes them."""
    symmetries = rng.integers(len(game.compiled.symmetries), size=len(examples.states))
    states, policies = game.transformed(examples.states, examples.policies, symmetries)
    features = game.features(states)
    if game.augmentations:
        chosen = rng.integers(len(game.augmentations[0]), size=len(states))
        for symmetry, (inputs, moves) in enumerate(zip(*game.augmentations, strict=True)):
            rows = chosen == symmetry
            features[rows], policies[rows] = features[rows][:, inputs], policies[rows][:, moves]
    return {Columns.OBS: features, POLICY_TARGETS: policies, VALUE_TARGETS: examples.values}


def policy_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy to the search's move shares. An illegal move's share is zero."""
    return functional.cross_entropy(logits, targets)


class AlphaZeroLearner(NetworkLearner):
    settings: AlphaZeroSettings

    def set_hyperparameters(self, lr: float, settings: Any) -> None:
        super().set_hyperparameters(lr, settings)
        self._network().body.density = settings.density

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Any]
    ) -> Tensor:
        value = VALUE_LOSSES[self.settings.value_loss_kind](
            fwd_out[VALUE_LOGITS], batch[VALUE_TARGETS]
        )
        self.note(value_loss=value)
        loss = self.settings.value_weight * value
        if self.settings.network.policy:
            policy = policy_loss(fwd_out[Columns.ACTION_DIST_INPUTS], batch[POLICY_TARGETS])
            self.note(policy_loss=policy)
            loss += policy
        if self.settings.l2:
            loss += self.settings.l2 * sum(p.square().sum() for p in self._network().parameters())
        return loss
