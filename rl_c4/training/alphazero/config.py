"""`AlphaZeroSettings` in the shape of an RLlib `AlgorithmConfig`."""

from typing import Any, ClassVar

from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from rl_c4.training.alphazero.learner import AlphaZeroLearner
from rl_c4.training.alphazero.module import AlphaZeroModule, spaces_of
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

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        observations, actions = spaces_of(self.to_settings().make_game())
        return RLModuleSpec(AlphaZeroModule, observations, actions)

    def get_default_learner_class(self) -> type:
        return AlphaZeroLearner

    @property
    def _model_config_auto_includes(self) -> dict[str, Any]:
        names = {"game", "game_options", "network", "seed", "precision"}
        return dict(self.to_settings().model_dump(include=names))
