"""Our Gumbel search and mctx's, on the same endless game, outputs and noise.

`python -m tests.support.mctx_gumbel` stores mctx's answers, for tests that run without it.
"""

import dataclasses
import json
from pathlib import Path
from unittest import mock

import numpy as np

from rl_c4.kernels.compiled import kernel
from rl_c4.kernels.randomness import new_streams
from rl_c4.search.analysis import analyse
from rl_c4.search.settings import SearchSettings
from tests.support.race import make_race

STORED = Path(__file__).parents[1] / "fixtures" / "mctx_gumbel.json"
MOVES, STATES, ROOTS = 7, 4093, 12
CASES = [(8, 16), (32, 4), (50, 5), (200, 7)]  # simulations, considered moves
OUTPUTS = np.random.default_rng(0).uniform(-0.9, 0.9, (STATES, MOVES + 2)).astype(np.float32)
OUTPUTS[:, :MOVES] *= 2
OUTPUTS[:, -1] = -OUTPUTS[:, -2]


@kernel
def moves(constants, state, legal):
    for move in range(MOVES):
        legal[move] = move
    return MOVES


@kernel
def play(constants, state, move, stream):
    state[0], state[1] = (31 * state[0] + move + 1) % STATES, 1 - state[1]
    return False


@kernel
def result(constants, state, values):
    return False


@kernel
def policy_index(constants, state, move):
    return move


def ours(sims, considered):
    rules = {"moves": moves, "play": play, "result": result, "policy_index": policy_index}
    game = dataclasses.replace(make_race(), players=2, max_moves=MOVES, policy_size=MOVES, **rules)
    roots = np.array([[100 * n, 0, 0, 0] for n in range(ROOTS)])
    settings = SearchSettings(rule="gumbel", sims=sims, gumbel_moves=considered, gumbel_noise=1)
    return analyse(game, lambda s: OUTPUTS[s[:, 0]], roots, settings, new_streams(ROOTS, sims))


def theirs(sims, considered):
    import jax
    import jax.numpy as jnp
    import mctx

    outputs, roots = jnp.asarray(OUTPUTS), 100 * jnp.arange(ROOTS)

    def step(parameters, key, move, state):
        state = (31 * state + move + 1) % STATES
        rated = {"prior_logits": outputs[state, :MOVES], "value": outputs[state, MOVES]}
        return mctx.RecurrentFnOutput(
            reward=jnp.zeros(ROOTS), discount=-jnp.ones(ROOTS), **rated
        ), state

    root = mctx.RootFnOutput(
        prior_logits=outputs[roots, :MOVES], value=outputs[roots, MOVES], embedding=roots
    )
    noise = jnp.asarray(ours(sims, considered).edges["note"])
    with mock.patch("jax.random.gumbel", return_value=noise):
        found = mctx.gumbel_muzero_policy(
            (), jax.random.PRNGKey(0), root, step, sims, max_num_considered_actions=considered
        )
    return {
        "visits": found.search_tree.children_visits[:, 0].tolist(),
        "policy": np.round(found.action_weights.tolist(), 6).tolist(),
        "move": found.action.tolist(),
    }


if __name__ == "__main__":
    STORED.write_text(json.dumps([theirs(*case) for case in CASES]) + "\n")
