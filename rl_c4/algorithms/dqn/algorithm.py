"""DQN by self-play, on RLlib's own loss."""

import math
from collections import Counter
from typing import Any

from rl_c4.algorithms.dqn.learner import DqnLearner, q_columns
from rl_c4.algorithms.dqn.module import QModule
from rl_c4.algorithms.dqn.settings import DqnSettings
from rl_c4.algorithms.model_free.algorithm import ModelFree, ModelFreeConfig
from rl_c4.algorithms.model_free.steps import Steps, Transitions, new_steps
from rl_c4.training.checkpoint import Checkpoint
from rl_c4.training.learning.replay import Replay


class DqnConfig(ModelFreeConfig):
    """As in `DqnConfig().training(double=False, replay_capacity=100_000)`."""

    settings_class, module_class = DqnSettings, QModule
    default_learner_class = DqnLearner

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or Dqn)
        self.double_q = True  # the module decides which network picks the next move
        self.num_atoms, self.td_error_loss_fn = 1, "huber"
        self.target_network_update_freq = math.inf  # RLlib counts moves, and we gradient steps


class Dqn(ModelFree):
    settings: DqnSettings
    config_class = DqnConfig

    def _learn(self, steps: Steps) -> None:
        self.replay.add(steps.transitions)
        count = math.ceil(self.settings.reuse * len(steps.actions))
        rows = self._rng().integers(max(1, len(self.replay)), size=count)
        self._train_on(rows, lambda part: q_columns(self.game, self.replay.take(part)))

    def _steps_in_update(self) -> int:
        """Ends an update at the step where the target network must be renewed."""
        period = self.settings.target_steps
        return min(super()._steps_in_update(), period - self.counters["gradient_steps"] % period)

    def _update(self, *arguments: Any) -> dict[str, float]:
        if self.counters["gradient_steps"] % self.settings.target_steps == 0:
            self._call_learners("renew_target")
        return super()._update(*arguments)

    def _metrics(self, new: Counter[str]) -> dict[str, Any]:
        return super()._metrics(new) | {"replay_size": len(self.replay)}

    def to_checkpoint(self) -> Checkpoint:
        return super().to_checkpoint()._replace(transitions=self.replay.window()._asdict())

    def _restore(self, checkpoint: Checkpoint) -> None:
        """The target network is not saved: it restarts as a copy of the network."""
        super()._restore(checkpoint)
        self._call_learners("renew_target")
        self.replay = Replay(new_steps(self.game, self.settings.replay_capacity).transitions, 1)
        if checkpoint.transitions:
            self.replay.restore(Transitions(**checkpoint.transitions), self.counters["positions"])
