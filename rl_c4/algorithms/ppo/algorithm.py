"""PPO by self-play, on RLlib's own clipped objective."""

from rl_c4.algorithms.model_free.algorithm import ModelFreeConfig
from rl_c4.algorithms.model_free.policy_gradient import PolicyGradient
from rl_c4.algorithms.model_free.steps import Steps
from rl_c4.algorithms.ppo.learner import PpoLearner
from rl_c4.algorithms.ppo.settings import PpoSettings


class PpoConfig(ModelFreeConfig):
    """As in `PpoConfig().environment("supertictactoe").training(opponent="pool", clip=0.1)`."""

    settings_class = PpoSettings
    default_learner_class = PpoLearner

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or Ppo)
        self.use_kl_loss = self.use_critic = False
        self.vf_loss_coeff = 0.0
        self.add_default_connectors_to_learner_pipeline = False

    @property
    def clip_param(self) -> float:
        return float(self.clip)


class Ppo(PolicyGradient):
    settings: PpoSettings
    config_class = PpoConfig

    def _learn(self, steps: Steps) -> None:
        self._make_passes(steps, self.settings.epochs)
