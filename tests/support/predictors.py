"""Stand-ins for a network, and positions to search."""

import numpy as np

from rl_c4.kernels.randomness import new_streams


def flat(game):
    """Uniform priors, and every value zero."""
    return lambda states: np.zeros((len(states), game.policy_size + game.players), np.float32)


def arbitrary(game, salt=0):
    """Outputs that look random but depend on the state alone."""

    def one(state):
        rng = np.random.default_rng([salt, *state.view(np.uint64).tolist()])
        values = rng.uniform(-0.9, 0.9, game.players)
        values[1] = -values[0] if game.zero_sum else values[1]
        return np.append(rng.normal(size=game.policy_size), values)

    return lambda states: np.array([one(state) for state in states], np.float32)


def random_lines(game, count, plies, seed=0):
    """Unfinished positions as (moves, state), after a number of random moves out of `plies`."""
    rng, stream = np.random.default_rng(seed), new_streams(1, seed)[0]
    lines = []
    while len(lines) < count:
        moves, state = [], game.first_state()
        for _ in range(rng.choice(plies)):
            moves.append(int(rng.choice(game.legal_moves(state))))
            state = game.after(state, moves[-1], stream)
            if game.final_values(state) is not None:
                break
        else:
            lines.append((moves, state))
    return lines


def random_states(game, count, plies, seed=0):
    return np.array([state for _, state in random_lines(game, count, plies, seed)])
