"""`SelectorSettings` in the shape of an RLlib `AlgorithmConfig`."""

import gymnasium
import numpy as np
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from rl_c4.networks.selector import KINDS
from rl_c4.training.config import RunConfig
from rl_c4.training.selector.learner import SelectorLearner, SelectorModule
from rl_c4.training.selector.runner import StepRunner
from rl_c4.training.selector.settings import SelectorSettings


class SelectorConfig(RunConfig):
    """As in `SelectorConfig().training(base="runs/a", selector={"kind": "attention"})`."""

    settings_class = SelectorSettings

    def __init__(self, algo_class: type | None = None) -> None:
        from rl_c4.training.selector.algorithm import SelectorPpo  # which imports this module

        super().__init__(algo_class or SelectorPpo)
        self.env_runner_cls = StepRunner
        self.game = self.network = None  # they are the base's

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        settings = self.to_settings()
        game, inputs = settings.make_game(), KINDS[settings.selector.kind].inputs
        rows = gymnasium.spaces.Box(-np.inf, np.inf, (inputs.row_size(game),), np.float32)
        return RLModuleSpec(SelectorModule, rows, gymnasium.spaces.Discrete(inputs.slots(game)))

    def get_default_learner_class(self) -> type:
        return SelectorLearner
