"""AlphaZero's loss and optimiser."""

from typing import Any

import torch
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from torch import Tensor
from torch.nn import functional

from rl_c4.tensor_file import Arrays, nest, unnest
from rl_c4.training.alphazero.module import VALUE_LOGITS

POLICY_TARGETS, VALUE_TARGETS = "policy_targets", "value_targets"


def policy_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy to the search's move shares. An illegal move's share is zero."""
    return functional.cross_entropy(logits, targets)


def value_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Cross-entropy, reading a value v = tanh(x) as a chance to win, (1 + v) / 2 = σ(2x).

    Unlike squared error, its gradient does not vanish where tanh is confidently wrong.
    """
    return functional.binary_cross_entropy_with_logits(2 * logits, (1 + targets) / 2)


class AlphaZeroLearner(TorchLearner):
    """Each `update` takes its learning rate from `timesteps["lr"]`."""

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
        optimizer = torch.optim.AdamW(
            groups, settings.lr, weight_decay=settings.weight_decay, fused=True
        )
        self.register_optimizer(module_id=module_id, optimizer=optimizer, params=parameters)
        self._value_weight = settings.value_weight

    def before_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().before_gradient_based_update(timesteps=timesteps)
        for group in self.get_optimizer().param_groups:
            group["lr"] = timesteps.get("lr", group["lr"])
        self._losses: dict[str, list[Tensor]] = {}

    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Any]
    ) -> Tensor:
        policy = policy_loss(fwd_out[Columns.ACTION_DIST_INPUTS], batch[POLICY_TARGETS])
        value = value_loss(fwd_out[VALUE_LOGITS], batch[VALUE_TARGETS])
        self._losses.setdefault(module_id, []).append(torch.stack([policy, value]).detach())
        return policy + self._value_weight * value

    def after_gradient_based_update(self, *, timesteps: dict[str, Any]) -> None:
        super().after_gradient_based_update(timesteps=timesteps)
        for module_id, losses in self._losses.items():
            policy, value = torch.stack(losses).mean(dim=0).tolist()
            means = {"policy_loss": policy, "value_loss": value}
            self.metrics.log_dict(means, key=module_id, window=1)

    def export_arrays(self) -> tuple[Arrays, Arrays]:
        """Copies of the weights and of the optimiser's state, by the network's own names."""
        network, state = self._network(), self.get_optimizer().state
        slots: Arrays = {}
        for name, parameter in network.named_parameters():
            slots |= nest(name, _to_arrays(state.get(parameter, {})))
        return _to_arrays(network.state_dict()), slots

    def import_arrays(self, weights: Arrays, slots: Arrays) -> None:
        """Undoes `export_arrays`. The hyperparameters stay those of this learner's config."""
        network, optimizer = self._network(), self.get_optimizer()
        network.load_state_dict(_to_tensors(weights, self.device))
        for name, parameter in network.named_parameters():
            optimizer.state[parameter] = _to_tensors(unnest(name, slots), self.device)

    def _network(self) -> torch.nn.Module:
        network: torch.nn.Module = self.module[DEFAULT_MODULE_ID].unwrapped().network
        return network


def _to_arrays(tensors: dict[str, Tensor]) -> Arrays:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}


def _to_tensors(arrays: Arrays, device: torch.device) -> dict[str, Tensor]:
    return {name: torch.tensor(array, device=device) for name, array in arrays.items()}
