"""PPO's loss."""

from typing import Any

from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core.columns import Columns
from torch import Tensor

from rl_c4.algorithms.model_free.policy_gradient import PolicyGradientLearner
from rl_c4.training.learning.value_losses import VALUE_TARGETS
from rl_c4.training.settings import TrainingSettings


class PpoLearner(PolicyGradientLearner, PPOTorchLearner):
    """Uses RLlib's policy loss with our own value loss, which has a value for every player."""

    def set_hyperparameters(self, lr: float, settings: TrainingSettings) -> None:
        super().set_hyperparameters(lr, settings)
        self.entropy_coeff_schedulers_per_module.clear()  # to be made anew from the config

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Any]
    ) -> Tensor:
        unused = {  # RLlib wants them even with no KL term and no critic
            Columns.ACTION_DIST_INPUTS: fwd_out[Columns.ACTION_DIST_INPUTS].detach(),
            VALUE_TARGETS: batch[VALUE_TARGETS][:, 0],
        }
        actor = super().compute_loss_for_module(
            module_id=module_id, config=config, batch={**batch, **unused}, fwd_out=fwd_out
        )
        return actor + self.critic_loss(batch, fwd_out)
