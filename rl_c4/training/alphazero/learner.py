"""AlphaZero's loss and optimiser."""

from typing import Any

import numpy as np
import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from torch import Tensor
from torch.nn import functional

from rl_c4.games.game import Game
from rl_c4.networks.hardware import pick_dtype
from rl_c4.networks.network import to_arrays, to_tensors
from rl_c4.networks.soap import Soap
from rl_c4.search.moves import Examples
from rl_c4.tensor_file import Arrays, nest, unnest
from rl_c4.training.alphazero.module import VALUE_LOGITS
from rl_c4.training.alphazero.settings import AlphaZeroSettings

POLICY_TARGETS, VALUE_TARGETS = "policy_targets", "value_targets"


def training_batch(game: Game, examples: Examples, rng: np.random.Generator) -> MultiAgentBatch:
    """The examples, each under a random symmetry, as the learner takes them."""
    symmetries = rng.integers(len(game.rules.symmetries), size=len(examples.states))
    states, policies = game.transformed(examples.states, examples.policies, symmetries)
    columns = {
        Columns.OBS: game.features(states),
        POLICY_TARGETS: policies,
        VALUE_TARGETS: examples.values,
    }
    return MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(columns)}, len(states))


def policy_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy to the search's move shares. An illegal move's share is zero."""
    return functional.cross_entropy(logits, targets)


def value_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy, reading a value v = tanh(x) as a chance to win, (1 + v) / 2 = σ(2x).

    Unlike squared error, its gradient does not vanish where tanh is confidently wrong.
    """
    return functional.binary_cross_entropy_with_logits(2 * logits, (1 + targets) / 2)


def squared_value_loss(logits: Tensor, targets: Tensor) -> Tensor:
    return functional.mse_loss(logits.tanh(), targets)


_VALUE_LOSSES = {"cross_entropy": value_loss, "squared": squared_value_loss}


class AlphaZeroLearner(TorchLearner):
    """Hyperparameters come from `set_hyperparameters`, never from a saved optimiser."""

    def build(self) -> None:
        remote = self.config.num_learners > 0
        cpus = self.config.num_cpus_per_learner if remote else self.config.num_cpus_for_main_process
        # More threads than its own cores would only wait for those that self-play is using.
        torch.set_num_threads(1 if cpus == "auto" else max(1, int(cpus)))
        super().build()

    def configure_optimizers_for_module(self, module_id: str, config: Any) -> None:
        settings = config.to_settings()
        parameters = list(self.get_parameters(self.module[module_id]))
        groups: list[dict[str, Any]] = [
            {"params": [p for p in parameters if p.ndim > 1]},
            {"params": [p for p in parameters if p.ndim <= 1], "weight_decay": 0.0},
        ]
        optimizer: torch.optim.Optimizer
        if settings.optimizer_kind == "soap":
            dtype = pick_dtype(self.device, settings.precision)
            optimizer = Soap(groups, settings.lr, settings.weight_decay, dtype)
        else:
            optimizer = torch.optim.AdamW(
                groups, settings.lr, weight_decay=settings.weight_decay, fused=True
            )
        self.register_optimizer(module_id=module_id, optimizer=optimizer, params=parameters)
        self.settings = settings

    def set_hyperparameters(self, lr: float, settings: AlphaZeroSettings) -> None:
        matrices, vectors = self.get_optimizer().param_groups
        matrices.update(lr=lr, weight_decay=settings.weight_decay)
        vectors.update(lr=lr)
        self.settings = settings

    def before_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().before_gradient_based_update(timesteps=timesteps)
        self._losses: dict[str, list[Tensor]] = {}

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Any]
    ) -> Tensor:
        policy = policy_loss(fwd_out[Columns.ACTION_DIST_INPUTS], batch[POLICY_TARGETS])
        value = _VALUE_LOSSES[self.settings.value_loss_kind](
            fwd_out[VALUE_LOGITS], batch[VALUE_TARGETS]
        )
        self._losses.setdefault(module_id, []).append(torch.stack([policy, value]).detach())
        loss = policy + self.settings.value_weight * value
        if self.settings.l2:
            loss += self.settings.l2 * sum(p.square().sum() for p in self._network().parameters())
        return loss

    def after_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().after_gradient_based_update(timesteps=timesteps)
        for module_id, losses in self._losses.items():
            policy, value = torch.stack(losses).mean(dim=0).tolist()
            means = {"policy_loss": policy, "value_loss": value}
            self.metrics.log_dict(means, key=module_id, window=1)

    def export_weights(self) -> Arrays:
        return to_arrays(self._network().state_dict())

    def export_arrays(self) -> tuple[Arrays, Arrays]:
        """Copies of the weights and of the optimiser's state, by the network's own names."""
        network, state = self._network(), self.get_optimizer().state
        slots: Arrays = {}
        for name, parameter in network.named_parameters():
            slots |= nest(name, to_arrays(state.get(parameter, {})))
        return self.export_weights(), slots

    def import_arrays(self, weights: Arrays, slots: Arrays) -> None:
        """Undoes `export_arrays`."""
        network, optimizer = self._network(), self.get_optimizer()
        network.load_state_dict(to_tensors(weights, self.device))
        for name, parameter in network.named_parameters():
            optimizer.state[parameter] = to_tensors(unnest(name, slots), self.device)

    def _network(self) -> torch.nn.Module:
        network: torch.nn.Module = self.module[DEFAULT_MODULE_ID].unwrapped().network
        return network
