"""Training settings under which an iteration takes a fraction of a second."""

import numpy as np

from rl_c4.settings import flatten

TINY = {
    "num_env_runners": 0,
    "num_envs_per_env_runner": 32,
    "network": {"width": 16, "blocks": 1},
    "search": {"sims": 8, "cache": 1024},
    "positions_per_iteration": 300,
    "minibatch_size": 64,
}
TINY_MODEL_FREE = {key: value for key, value in TINY.items() if key != "search"}
TINY_SELECTOR = {
    "num_env_runners": 0,
    "tuning_games": 0,
    "search": {"sims": 6, "cache": 4096},
    "teacher": {"sims": 16, "new_roots": 16, "roots": 32},
    "minibatch_size": 512,
}


def tiny_flags(**changes):
    return [f"--set={key}={value}" for key, value in flatten(TINY | changes).items()]


def tiny_config(**changes):
    from rl_c4.algorithms.alphazero.algorithm import AlphaZeroConfig

    return AlphaZeroConfig().training(**TINY).training(**changes)


def same(first, second):
    """Whether two sets of named arrays are equal."""
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)
