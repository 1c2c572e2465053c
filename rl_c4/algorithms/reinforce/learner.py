"""REINFORCE's loss."""

from typing import Any

from ray.rllib.core.columns import Columns
from torch import Tensor

from rl_c4.algorithms.model_free.policy_gradient import PolicyGradientLearner


def reinforce_terms(logits: Tensor, batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
    """The means of −log π(a)·(G − V) and of the entropy.

    The weights have changed since the game, so each move is weighted by min(1, π / π_old).
    Otherwise a lost game would push its moves' log π down without end.
    """
    log_probabilities = logits.log_softmax(dim=1)
    chosen = log_probabilities.gather(1, batch[Columns.ACTIONS][:, None])[:, 0]
    ratios = (chosen.detach() - batch[Columns.ACTION_LOGP]).exp().clamp(max=1)
    entropy = -(log_probabilities.exp() * log_probabilities).sum(dim=1).mean()
    return -(ratios * chosen * batch[Columns.ADVANTAGES]).mean(), entropy


class ReinforceLearner(PolicyGradientLearner):
    def compute_loss_for_module(
        self, *, module_id: str, config: Any, batch: dict[str, Any], fwd_out: dict[str, Any]
    ) -> Tensor:
        policy, entropy = reinforce_terms(fwd_out[Columns.ACTION_DIST_INPUTS], batch)
        self.note(policy_loss=policy, entropy=entropy)
        return policy - self.settings.entropy_coeff * entropy + self.critic_loss(batch, fwd_out)
