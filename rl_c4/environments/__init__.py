"""Every game as a PettingZoo or a Gymnasium environment, for other trainers."""

from rl_c4.exports import lazily

__getattr__, __all__ = lazily(__name__, {"turns": "TurnsEnv", "versus": "VersusEnv"})
