"""The training algorithms. Each has a folder, and a line in `registry.py`."""

from rl_c4.exports import lazily

__getattr__, __all__ = lazily(
    __name__,
    {
        "alphazero.algorithm": "AlphaZero AlphaZeroConfig",
        "dqn.algorithm": "Dqn DqnConfig",
        "joint.algorithm": "Joint JointConfig",
        "ppo.algorithm": "Ppo PpoConfig",
        "reinforce.algorithm": "Reinforce ReinforceConfig",
        "selector.algorithm": "SelectorPpo SelectorConfig",
    },
)
