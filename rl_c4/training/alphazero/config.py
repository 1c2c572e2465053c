"""`AlphaZeroSettings` in the shape of an RLlib `AlgorithmConfig`."""

from typing import ClassVar

from rl_c4.training.alphazero.learner import AlphaZeroLearner
from rl_c4.training.alphazero.runner import SelfPlayRunner
from rl_c4.training.alphazero.settings import AlphaZeroSettings
from rl_c4.training.config import RunConfig


class AlphaZeroConfig(RunConfig):
    """Every setting is an attribute, an argument of `training`, and a key for Tune.

    config = (
        AlphaZeroConfig()
        .environment("tictactoe", env_config={"success": 0.8})
        .env_runners(num_env_runners=1)
        .training(lr=1e-3, iterations=20, search={"sims": 64})
    )
    """

    settings_class: ClassVar[type[AlphaZeroSettings]] = AlphaZeroSettings

    def __init__(self, algo_class: type | None = None) -> None:
        from rl_c4.training.alphazero.algorithm import AlphaZero  # which imports this module

        super().__init__(algo_class or AlphaZero)
        self.env_runner_cls = SelfPlayRunner

    def get_default_learner_class(self) -> type:
        return AlphaZeroLearner
