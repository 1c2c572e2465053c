"""REINFORCE by self-play: whole games' returns, less a learned baseline."""

from rl_c4.algorithms.model_free.algorithm import ModelFreeConfig
from rl_c4.algorithms.model_free.policy_gradient import PolicyGradient
from rl_c4.algorithms.model_free.steps import Steps
from rl_c4.algorithms.reinforce.learner import ReinforceLearner
from rl_c4.algorithms.reinforce.settings import ReinforceSettings


class ReinforceConfig(ModelFreeConfig):
    """As in `ReinforceConfig().training(entropy_coeff=0.05)`."""

    settings_class = ReinforceSettings
    default_learner_class = ReinforceLearner

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or Reinforce)


class Reinforce(PolicyGradient):
    settings: ReinforceSettings
    config_class = ReinforceConfig

    def _learn(self, steps: Steps) -> None:
        self._make_passes(steps, 1)
