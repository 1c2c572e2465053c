"""The actor that records a selector's search steps."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from rl_c4.algorithms.selector.experience import Experience, RecordedSteps
from rl_c4.algorithms.selector.settings import SelectorSettings
from rl_c4.files.tensors import Arrays
from rl_c4.kernels.compiled import Float32Array, Int64Array
from rl_c4.networks.network import untrained
from rl_c4.training.actors.runner import Runner, SampleRequest


class SelectorTask(NamedTuple):
    """The task of a sample request: the selector's weights, and whether to record PUCT instead."""

    selector: Arrays
    imitate: bool
    attempt: int  # changes when the algorithm resumes, perhaps as another trial


class StepRunner(Runner):
    """Its `RLModule` is the selector. The base network comes with each sample request."""

    settings: SelectorSettings

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.network = untrained(self.game, self.settings.network)
        self._experience: Experience | None = None
        self._attempt = 0

    def prepare(self, request: SampleRequest) -> None:
        super().prepare(request)
        if request.task.attempt != self._attempt:  # no trial gains from another's teacher
            self._experience, self._attempt = None, request.task.attempt
        self.load(request.task.selector)
        self.settings, self._imitate = request.settings, request.task.imitate
        self._rule = self._placed_rule(self.module.network.rule(self.game), request.task_version)
        self._experience = experience = self._experience or Experience(self.settings, self._ask)
        experience.settings, experience.cache.version[0] = self.settings, request.weights.version
        experience.rng = np.random.default_rng([self.settings.seed, self._index, request.number])

    def _ask(self, states: Int64Array) -> Float32Array:
        assert self._service
        return self._service.ask(states)()[0]

    def sample(self, **kwargs: Any) -> RecordedSteps:
        """Records one fragment, as the last sample request specified."""
        if self._experience is None:
            raise RuntimeError("a selector's runner samples only once its algorithm has trained")
        if self._imitate:
            return self._experience.imitation(self._rule)
        if self.settings.reward == "outcome":
            return self._experience.outcomes(self._rule)
        return self._experience.taught(self.module.network, self._rule)

    def get_metrics(self) -> Counter[str]:
        """Simulations, steps, new roots and their summed regrets since the last call."""
        if self._experience is None:
            return Counter()
        counts, self._experience.counts = self._experience.counts, Counter()
        return counts
