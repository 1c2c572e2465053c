"""PPO by self-play, on RLlib's own clipped objective."""

from typing import Any

from ray.rllib.algorithms.ppo.torch.ppo_torch_learner import PPOTorchLearner
from ray.rllib.core.columns import Columns
from torch import Tensor

from rl_c4.training.model_free.algorithm import ModelFreeConfig
from rl_c4.training.model_free.policy_gradient import PolicyGradient, PolicyGradientLearner
from rl_c4.training.model_free.settings import PpoSettings
from rl_c4.training.model_free.steps import Steps
from rl_c4.training.settings import RunSettings
from rl_c4.training.value_losses import VALUE_TARGETS


class PpoLearner(PolicyGradientLearner, PPOTorchLearner):
    """The critic is ours, since it has a value for every player."""

    def set_hyperparameters(self, lr: float, settings: RunSettings) -> None:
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


class PpoConfig(ModelFreeConfig):
    """As in `PpoConfig().environment("supertictactoe").training(opponent="pool", clip=0.1)`."""

    settings_class = PpoSettings

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or Ppo)
        self.use_kl_loss = self.use_critic = False
        self.vf_loss_coeff = 0.0
        self.add_default_connectors_to_learner_pipeline = False

    @property
    def clip_param(self) -> float:
        return float(self.clip)

    def get_default_learner_class(self) -> type:
        return PpoLearner


class Ppo(PolicyGradient):
    settings: PpoSettings

    @classmethod
    def get_default_config(cls) -> PpoConfig:
        return PpoConfig()

    def _learn(self, steps: Steps) -> None:
        self._make_passes(steps, self.settings.epochs)
