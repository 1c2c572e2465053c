"""What PPO and REINFORCE share: their batches and their critic."""

from functools import partial
from typing import Any

import numpy as np
from ray.rllib.core.columns import Columns
from torch import Tensor

from rl_c4.algorithms.model_free.algorithm import ModelFree, ModelFreeLearner
from rl_c4.algorithms.model_free.settings import PolicyGradientSettings
from rl_c4.algorithms.model_free.steps import Steps
from rl_c4.files.tensors import Arrays
from rl_c4.games.game import Game
from rl_c4.kernels.compiled import Int64Array
from rl_c4.training.learning.module import MASKS, VALUE_LOGITS
from rl_c4.training.learning.value_losses import VALUE_LOSSES, VALUE_TARGETS


def policy_columns(game: Game, steps: Steps, rows: Int64Array) -> Arrays:
    states = steps.states[rows]
    return {
        Columns.OBS: game.features(states),
        MASKS: game.masks(states),
        Columns.ACTIONS: steps.actions[rows],
        Columns.ACTION_LOGP: steps.log_probabilities[rows],
        Columns.ADVANTAGES: steps.advantages[rows],
        VALUE_TARGETS: steps.returns[rows].clip(-1, 1),  # shaping can exceed the network's range
    }


class PolicyGradientLearner(ModelFreeLearner):
    settings: PolicyGradientSettings

    def critic_loss(self, batch: dict[str, Any], fwd_out: dict[str, Any]) -> Tensor:
        compare = VALUE_LOSSES[self.settings.value_loss_kind]
        loss = compare(fwd_out[VALUE_LOGITS], batch[VALUE_TARGETS])
        self.note(value_loss=loss)
        return self.settings.value_weight * loss


class PolicyGradient(ModelFree):
    def _make_passes(self, steps: Steps, passes: int) -> None:
        rng = self._rng()
        rows = np.concatenate([rng.permutation(len(steps.actions)) for _ in range(passes)])
        self._train_on(rows, partial(policy_columns, self.game, steps))
