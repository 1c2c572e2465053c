"""DQN by self-play, on RLlib's own loss."""

import math
from collections import Counter
from typing import Any

import numpy as np
from ray.rllib.algorithms.dqn.dqn_learner import QF_PREDS
from ray.rllib.algorithms.dqn.torch.dqn_torch_learner import DQNTorchLearner
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from torch import Tensor

from rl_c4.games.game import Game
from rl_c4.tensor_file import Arrays
from rl_c4.training.checkpoint import Checkpoint
from rl_c4.training.model_free.algorithm import ModelFree, ModelFreeConfig, ModelFreeLearner
from rl_c4.training.model_free.q_module import NEXT_MASKS, NEXT_SIGNS, QModule
from rl_c4.training.model_free.settings import DqnSettings
from rl_c4.training.model_free.steps import Steps, Transitions, new_steps
from rl_c4.training.module import MASKS, VALUE_LOGITS, masked
from rl_c4.training.replay import Replay
from rl_c4.training.value_losses import squared_value_loss


def q_columns(game: Game, transitions: Transitions) -> Arrays:
    ones = np.ones(len(transitions.actions), np.float32)
    return {
        Columns.OBS: game.features(transitions.states),
        MASKS: game.masks(transitions.states),
        Columns.ACTIONS: transitions.actions,
        Columns.REWARDS: transitions.rewards,
        Columns.NEXT_OBS: game.features(transitions.next_states),
        NEXT_MASKS: game.masks(transitions.next_states),
        NEXT_SIGNS: transitions.next_signs,
        Columns.TERMINATEDS: transitions.next_signs == 0,
        "n_step": ones,
        "weights": ones,
    }


class DqnLearner(ModelFreeLearner, DQNTorchLearner):
    settings: DqnSettings

    def set_hyperparameters(self, lr: float, settings: Any) -> None:
        super().set_hyperparameters(lr, settings)
        self.module[DEFAULT_MODULE_ID].unwrapped().double = settings.double

    def renew_target(self) -> None:
        for network, target in (
            self.module[DEFAULT_MODULE_ID].unwrapped().get_target_network_pairs()
        ):
            target.load_state_dict(network.state_dict())

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Any]
    ) -> Tensor:
        loss = super().compute_loss_for_module(
            module_id=module_id, config=config, batch=batch, fwd_out=fwd_out
        )
        if self.settings.duelling:
            return loss
        # Q does not use the value head, so it learns on the side what a search will ask of it.
        best = masked(fwd_out[QF_PREDS].detach(), batch[MASKS]).amax(dim=1)
        return loss + squared_value_loss(fwd_out[VALUE_LOGITS][:, 0], best.clamp(-1, 1))


class DqnConfig(ModelFreeConfig):
    """As in `DqnConfig().training(double=False, replay_capacity=100_000)`."""

    settings_class, module_class = DqnSettings, QModule

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or Dqn)
        self.double_q = True  # the module decides which network picks the next move
        self.num_atoms, self.td_error_loss_fn = 1, "huber"
        self.target_network_update_freq = math.inf  # RLlib counts moves, and we gradient steps

    def get_default_learner_class(self) -> type:
        return DqnLearner


class Dqn(ModelFree):
    settings: DqnSettings

    @classmethod
    def get_default_config(cls) -> DqnConfig:
        return DqnConfig()

    def _learn(self, steps: Steps) -> None:
        self.replay.add(steps.transitions)
        count = math.ceil(self.settings.reuse * len(steps.actions))
        rows = self._rng().integers(max(1, len(self.replay)), size=count)
        self._train_on(rows, lambda part: q_columns(self.game, self.replay.take(part)))

    def _steps_in_update(self) -> int:
        """An update ends where the target network is due."""
        period = self.settings.target_steps
        return min(super()._steps_in_update(), period - self.counters["gradient_steps"] % period)

    def _update(self, *arguments: Any) -> dict[str, float]:
        if self.counters["gradient_steps"] % self.settings.target_steps == 0:
            self._on_learners("renew_target")
        return super()._update(*arguments)

    def _figures(self, new: Counter[str]) -> dict[str, Any]:
        return super()._figures(new) | {"replay_size": len(self.replay)}

    def to_checkpoint(self) -> Checkpoint:
        return super().to_checkpoint()._replace(transitions=self.replay.window()._asdict())

    def _restore(self, checkpoint: Checkpoint) -> None:
        """The target network starts as a copy."""
        super()._restore(checkpoint)
        self._on_learners("renew_target")
        self.replay = Replay(new_steps(self.game, self.settings.replay_capacity).transitions, 1)
        if checkpoint.transitions:
            self.replay.restore(Transitions(**checkpoint.transitions), self.counters["positions"])
