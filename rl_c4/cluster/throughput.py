"""A model of how fast a run goes, and of what holds it back. docs/cluster.md explains it."""

import math
from typing import NamedTuple

# Ray's own costs, in seconds. scripts/benchmarks/call_costs.py measures them.
REQUEST_SECONDS = 2.5e-3  # to the main process, for one fragment
CALL_SECONDS = 1e-3  # to a runner, and again to its inference actor, for one batch
EXCHANGE_SECONDS, EXCHANGE_BYTES_PER_SECOND = (
    1e-3,
    1.4e9,
)  # to average gradients with one more learner
UPDATE_SECONDS = 1.5e-3  # RLlib's, for a minibatch
LEARNING_SHARE = 0.85  # of a learner's time; it also stores, and waits for checkpoints and ratings
FRAGMENT_SECONDS = 4  # at most, so that a slow network still lets a run stop on time


class Costs(NamedTuple):
    """Seconds on one core, or on one GPU."""

    search: float  # for a simulation, without the network
    evaluations: float  # of the network, for each simulation; a count
    evaluation: float
    row: float  # for the gradient of one position
    step: float  # of the optimiser
    gpu_evaluation: float
    gpu_row: float
    gpu_step: float
    weight_bytes: int

    @property
    def simulation(self) -> float:
        """With local inference."""
        return self.search + self.evaluations * self.evaluation

    def remote_limits(
        self, runners: float, servers: int, gpus: float, batch: float
    ) -> dict[str, float]:
        """The simulations a second that each part allows, under remote inference."""
        calls = self.evaluations * CALL_SECONDS / batch
        evaluation = self.evaluations * (self.gpu_evaluation if gpus else self.evaluation)
        return {
            "self-play": runners / (self.search + calls),
            "inference": 1 / (calls / servers + evaluation / (math.ceil(gpus) or servers)),
        }

    def rows_per_second(self, learners: int, minibatch: int, on_gpu: bool) -> float:
        """Every learner runs the optimiser, so only the gradients' work is shared out."""
        own = (
            minibatch * self.gpu_row + self.gpu_step if on_gpu else minibatch * self.row + self.step
        )
        others = learners - 1
        sent = 0 if on_gpu else 2 * others / learners * self.weight_bytes
        exchange = others * EXCHANGE_SECONDS + sent / EXCHANGE_BYTES_PER_SECOND
        return LEARNING_SHARE * learners * minibatch / (own + UPDATE_SECONDS + exchange)


class Forecast(NamedTuple):
    limits: dict[str, float]
    """The positions a second that each part of a run could handle."""

    @property
    def bottleneck(self) -> str:
        return min(self.limits, key=self.limits.__getitem__)

    @property
    def positions_per_second(self) -> float:
        return self.limits[self.bottleneck]
