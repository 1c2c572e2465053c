"""Whether a selector tries new moves in the order of their priors, as PUCT does."""

import numpy as np
import torch

from rl_c4.networks.selector.scorers import PerMove
from rl_c4.search.rules.selector.inputs import PUCT_SCALE, VALUE_SCALE
from rl_c4.search.rules.selector.state import MOVE_INPUTS, NODE_INPUTS

NODES, MOVES = 256, 7
LEAST_RATIO = 0.95  # of the chosen prior to the largest, on average: near ties may go either way


def follows_prior(policy: PerMove, c: float, fpu: float) -> bool:
    """Tests `policy` on random, newly expanded nodes, encoded as `describe_moves` would."""
    rng = np.random.default_rng(0)
    priors = -np.sort(-rng.dirichlet(np.ones(MOVES), NODES))
    offsets, means = PUCT_SCALE * c * (priors - priors[:, :1]), rng.uniform(-0.8, 0.8, NODES)
    node, moves = np.zeros((NODES, NODE_INPUTS)), np.zeros((NODES, MOVES, MOVE_INPUTS))
    node[:, 1], node[:, 2] = rng.integers(2, size=NODES), rng.random(NODES)
    node[:, 3], node[:, 4], node[:, 5], node[:, 6] = 1, 0.1, means, abs(means)
    node[:, 9], node[:, 10], node[:, 11] = 0.5, priors[:, 0], -VALUE_SCALE * fpu
    moves[..., 1], moves[..., 2], moves[..., 3] = priors, priors**0.5, (offsets / 8).clip(-3)
    moves[..., 4], moves[:, 0, 6] = 1, 1
    with torch.no_grad():
        added = policy.score(*(torch.tensor(one).to(policy.node.weight) for one in (node, moves)))
    chosen = priors[np.arange(NODES), (offsets + added.cpu().numpy()).argmax(axis=1)]
    return bool((chosen / priors[:, 0]).mean() >= LEAST_RATIO)
