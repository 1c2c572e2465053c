"""Joint training: self-play searches with a selector, which trains on the newest network."""

import time
from typing import Any

import torch

from rl_c4.algorithms.alphazero.algorithm import AlphaZero, AlphaZeroConfig
from rl_c4.algorithms.joint.settings import SELECTOR_COLUMNS, JointSettings
from rl_c4.algorithms.selector.algorithm import SelectorConfig, SelectorPpo
from rl_c4.files.tensors import nest, unnest
from rl_c4.players.player import SearchPlayer
from rl_c4.search.rules.registry import Rule
from rl_c4.training.checkpoint import Checkpoint


class JointConfig(AlphaZeroConfig):
    settings_class = JointSettings

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or Joint)


class Joint(AlphaZero):
    """An iteration of AlphaZero, then one of the selector if it is short of its share of time."""

    settings: JointSettings
    config_class = JointConfig
    _selector_ppo: SelectorPpo | None = None

    def training_step(self) -> None:
        start = time.monotonic()
        super().training_step()
        self._selector_seconds += self.settings.selector_share * (time.monotonic() - start)
        while self._selector_seconds > 0 and not self._must_stop():
            start = time.monotonic()
            self._train_selector(self.selector_ppo)
            self._selector_seconds -= (1 - self.settings.selector_share) * (
                time.monotonic() - start
            )
            self.actors.keep_busy()

    @property
    def selector_ppo(self) -> SelectorPpo:
        assert self._selector_ppo
        return self._selector_ppo

    def _train_selector(self, selector_ppo: SelectorPpo) -> None:
        selector_ppo.set_base(self._playing)
        selector_ppo.budget = self.budget
        selector_ppo.set_iteration(self.iteration)
        selector_ppo.training_step()
        self.actors.assign(self._rule())
        self.latest |= {k: v for k, v in selector_ppo.latest.items() if k in SELECTOR_COLUMNS}

    def _rule(self) -> Rule:
        return self.selector_ppo.selector.rule(self.game)

    def player(self, **search: Any) -> SearchPlayer:
        return self._player(self.get_module().network, search, self._rule())

    def to_checkpoint(self) -> Checkpoint:
        ours, theirs = super().to_checkpoint(), self.selector_ppo.to_checkpoint()
        return ours._replace(
            counters=ours.counters | nest("selector", theirs.counters),
            selector=theirs.selector,
            selector_optimizer=theirs.selector_optimizer,
        )

    def _restore(self, checkpoint: Checkpoint) -> None:
        settings, threads = self.settings.selector_settings(), torch.get_num_threads()
        if self._selector_ppo:
            self._selector_ppo.reset_config(settings.model_dump())
        else:
            self._selector_ppo = SelectorConfig().training(**settings.model_dump()).build_algo()
        torch.set_num_threads(threads)  # its learner has set them for the whole process
        counters = unnest("selector", checkpoint.counters)
        self.selector_ppo.resume(checkpoint._replace(settings=settings, counters=counters))
        self.selector_ppo.prepare()
        self._selector_seconds = 0.0
        super()._restore(checkpoint)

    def cleanup(self) -> None:
        if self._selector_ppo:
            self._selector_ppo.stop()
            self._selector_ppo = None
        super().cleanup()
