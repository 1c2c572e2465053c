"""AlphaZero's learner: its shard of the replay, its minibatches and its loss."""

from typing import Any

import numpy as np
import ray
from ray.rllib.core.columns import Columns
from torch import Tensor, distributed
from torch.nn import functional

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.algorithms.alphazero.shards import Parcel, Stored, fetch_share
from rl_c4.files.tensors import Arrays
from rl_c4.games.game import Game
from rl_c4.self_play.examples import Examples, new_examples
from rl_c4.training.learning.learner import NetworkLearner, as_batch
from rl_c4.training.learning.module import VALUE_LOGITS
from rl_c4.training.learning.replay import Replay
from rl_c4.training.learning.value_losses import VALUE_LOSSES, VALUE_TARGETS

POLICY_TARGETS = "policy_targets"


def training_columns(game: Game, examples: Examples, rng: np.random.Generator) -> Arrays:
    """The examples, each under a random symmetry, as the learner takes them."""
    symmetries = rng.integers(len(game.compiled.symmetries), size=len(examples.states))
    states, policies = game.transformed(examples.states, examples.policies, symmetries)
    features = game.features(states)
    if game.augmentations:
        chosen = rng.integers(len(game.augmentations[0]), size=len(states))
        for symmetry, (inputs, moves) in enumerate(zip(*game.augmentations, strict=True)):
            rows = chosen == symmetry
            features[rows], policies[rows] = features[rows][:, inputs], policies[rows][:, moves]
    return {Columns.OBS: features, POLICY_TARGETS: policies, VALUE_TARGETS: examples.values}


def policy_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy to the search's move shares. An illegal move's share is zero."""
    return functional.cross_entropy(logits, targets)


def _shard() -> int:
    return distributed.get_rank() if distributed.is_initialized() else 0


def _rng(seed: list[int]) -> np.random.Generator:
    return np.random.default_rng([*seed, _shard()])


class AlphaZeroLearner(NetworkLearner):
    settings: AlphaZeroSettings

    def set_hyperparameters(self, lr: float, settings: Any) -> None:
        super().set_hyperparameters(lr, settings)
        body = self._network().body
        body.density, body.is_rounded = settings.density, settings.is_rounded

    def restore_replay(self, parts: list[Any], added: int) -> int:
        settings, part = self.settings, parts[_shard()]
        window = ray.get(part) if isinstance(part, ray.ObjectRef) else part
        ring = new_examples(self._network().game, -(-settings.replay_capacity // len(parts)))
        self._replay, self._shards = Replay(ring, settings.replay_share), len(parts)
        self._replay.restore(window, max(added, len(window.states)))
        return len(self._replay)

    def window(self) -> Examples:
        return self._replay.window()

    def store(
        self, parcels: list[Parcel], oldest: int, fresh: int, passes: int, seed: list[int]
    ) -> Stored:
        examples = fetch_share(self._network().game, parcels, _shard(), self._shards, oldest)
        fresh = fresh + len(examples.states) if passes else 0
        self._replay.add(examples, fresh)
        self._passes = np.zeros(0, np.int64)
        if passes:
            self._passes = self._replay.epochs(passes, fresh, self.settings.older_share, _rng(seed))
        return Stored(len(examples.states), len(self._replay), len(self._passes))

    def learn(self, steps: int, lr: float, settings: AlphaZeroSettings, seed: list[int]) -> Any:
        """Takes gradient steps on its own shard, and returns RLlib's results."""
        self.set_hyperparameters(lr, settings)
        rng, rows = _rng(seed), steps * settings.minibatch_size
        if settings.epochs:
            examples, self._passes = self._replay.take(self._passes[:rows]), self._passes[rows:]
        else:
            examples = self._replay.sample(rows, rng)
        batch = as_batch(training_columns(self._network().game, examples, rng))
        return self.update(batch=batch, minibatch_size=settings.minibatch_size)

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Any]
    ) -> Tensor:
        value = VALUE_LOSSES[self.settings.value_loss_kind](
            fwd_out[VALUE_LOGITS], batch[VALUE_TARGETS]
        )
        self.note(value_loss=value)
        loss = self.settings.value_weight * value
        if self.settings.network.policy:
            policy = policy_loss(fwd_out[Columns.ACTION_DIST_INPUTS], batch[POLICY_TARGETS])
            self.note(policy_loss=policy)
            loss += policy
        if self.settings.l2:
            loss += self.settings.l2 * sum(p.square().sum() for p in self._network().parameters())
        return loss
