"""Joint training: the selector steers self-play, and keeps learning on the newest network."""

import time
from typing import Any

import torch

from rl_c4.players.player import SearchPlayer
from rl_c4.search.rule import Rule
from rl_c4.tensor_file import nest, unnest
from rl_c4.training.alphazero.algorithm import AlphaZero
from rl_c4.training.alphazero.config import AlphaZeroConfig
from rl_c4.training.checkpoint import Checkpoint
from rl_c4.training.joint.settings import SELECTOR_COLUMNS, JointSettings
from rl_c4.training.selector.algorithm import SelectorPpo
from rl_c4.training.selector.config import SelectorConfig


class JointConfig(AlphaZeroConfig):
    settings_class = JointSettings

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or Joint)


class Joint(AlphaZero):
    """An iteration of AlphaZero, then one of the selector if it is short of its share of time."""

    settings: JointSettings
    _student: SelectorPpo | None = None

    @classmethod
    def get_default_config(cls) -> JointConfig:
        return JointConfig()

    def training_step(self) -> None:
        start = time.monotonic()
        super().training_step()
        self._owed += self.settings.selector_share * (time.monotonic() - start)
        while self._owed > 0 and not self._must_stop():
            start = time.monotonic()
            self._teach(self.student)
            self._owed -= (1 - self.settings.selector_share) * (time.monotonic() - start)
            self.actors.keep_busy()

    @property
    def student(self) -> SelectorPpo:
        assert self._student
        return self._student

    def _teach(self, student: SelectorPpo) -> None:
        student.set_base(self._playing)
        student.budget, student._iteration = self.budget, self.iteration
        student.training_step()
        self.actors.assign(self._rule())
        self.latest |= {k: v for k, v in student.latest.items() if k in SELECTOR_COLUMNS}

    def _rule(self) -> Rule:
        return self.student.selector.rule(self.game)

    def player(self, **search: Any) -> SearchPlayer:
        return self._player(self.get_module().network, search, self._rule())

    def to_checkpoint(self) -> Checkpoint:
        ours, theirs = super().to_checkpoint(), self.student.to_checkpoint()
        return ours._replace(
            counters=ours.counters | nest("selector", theirs.counters),
            selector=theirs.selector,
            selector_optimizer=theirs.selector_optimizer,
        )

    def _restore(self, checkpoint: Checkpoint) -> None:
        settings, threads = self.settings.selector_settings(), torch.get_num_threads()
        if self._student:
            self._student.reset_config(settings.model_dump())
        else:
            self._student = SelectorConfig().training(**settings.model_dump()).build_algo()
        torch.set_num_threads(threads)  # its learner has set them for the whole process
        counters = unnest("selector", checkpoint.counters)
        self.student.resume(checkpoint._replace(settings=settings, counters=counters))
        self.student.prepare()
        self._owed = 0.0
        super()._restore(checkpoint)

    def cleanup(self) -> None:
        if self._student:
            self._student.stop()
            self._student = None
        super().cleanup()
