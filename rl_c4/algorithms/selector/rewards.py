"""From recorded searches to rewards and advantages.

With the teacher, an episode is one search. The potential is the teacher's value of the move that
the root would play now, and a simulation's reward is the change in it. Both players' nodes earn the
same reward: they work together, on the root player's decision.
"""

import numpy as np
import torch

from rl_c4.kernels.compiled import Float32Array, Int64Array
from rl_c4.networks.selector.network import Selector
from rl_c4.networks.selector.scorers import split_rows

CHUNK = 4096  # rows whose activations stay in the processor's cache


def hold_last(by_simulation: np.ndarray, lengths: Int64Array) -> np.ndarray:
    """Pads [search, simulation] with its last entry where a search ended early."""
    times = np.minimum(np.arange(by_simulation.shape[1]), lengths[:, None])
    return np.take_along_axis(by_simulation, times, axis=1)


@torch.no_grad()
def choice_scores(selector: Selector, roots: torch.Tensor, chooses: bool) -> torch.Tensor:
    return selector.chooser(roots) if chooses else split_rows(roots)[0]


@torch.no_grad()
def potentials_and_values(
    selector: Selector,
    roots: Float32Array,
    teacher_values: Float32Array,
    lengths: Int64Array,
    chooses: bool,
) -> tuple[Float32Array, Float32Array]:
    """[search, simulation] twice: the potential, and the change in it that the critic expects."""
    seen = np.nonzero(np.arange(roots.shape[1]) <= lengths[:, None])
    rows, repeated_values = torch.from_numpy(roots[seen]), torch.from_numpy(teacher_values[seen[0]])
    parts = []
    for some, their_values in zip(rows.split(CHUNK), repeated_values.split(CHUNK), strict=True):
        scores = choice_scores(selector, some, chooses)
        now = (scores.softmax(dim=1) * their_values).sum(dim=1)
        parts.append(torch.stack([now, selector.critic_value(some, scores, their_values) - now]))
    potentials, values = np.zeros((2, *roots.shape[:2]), np.float32)
    potentials[seen], values[seen] = torch.cat(parts, dim=1).numpy()
    return hold_last(potentials, lengths), values * (np.arange(roots.shape[1]) < lengths[:, None])


def generalised_advantages(
    rewards: Float32Array, values: Float32Array, gae_lambda: float
) -> Float32Array:
    """GAE without discounting. `values` has one more column than `rewards`."""
    advantages = rewards + np.diff(values, axis=1)
    for time in range(advantages.shape[1] - 2, -1, -1):
        advantages[:, time] += gae_lambda * advantages[:, time + 1]
    return advantages


def less_the_others(advantages: Float32Array, searches: int) -> Float32Array:
    """Subtracts an unbiased baseline: the mean advantage of the same root's other searches.

    The rows are one search of every root, then another.
    """
    if searches == 1:
        return advantages
    by_root = advantages.reshape(searches, -1, advantages.shape[1])
    others = (by_root.sum(axis=0) - by_root) / (searches - 1)
    return (by_root - others).reshape(advantages.shape)
