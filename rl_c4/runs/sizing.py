"""Fits a preset to what is measured of a game."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rl_c4.algorithms.registry import settings_class
from rl_c4.games.game import Game
from rl_c4.kernels.randomness import below, new_streams
from rl_c4.search.tree import tree_bytes
from rl_c4.settings import merge

REPLAY_BYTES, CACHE_BYTES, GAMES_BYTES = 256 * 2**20, 64 * 2**20, 512 * 2**20
MOST_GAMES = 256
PLIES_IN_FLIGHT = 20_000  # with more, long games would take minutes to give their first position
MEASURED_GAMES = 20
NOISY_MOVES = 7  # the noise's α is this over the usual number of moves


def _random_states(game: Game) -> list[Any]:
    """The unfinished states of a few seeded random games."""
    states = []
    for stream in new_streams(MEASURED_GAMES, 0):
        state = game.first_state(stream)
        for _ in range(game.max_plies):
            if game.final_values(state) is not None:
                break
            states.append(state)
            moves = game.legal_moves(state)
            state = game.after(state, moves[below(stream, len(moves))], stream)
    return states


def _has_stones(game: Game, states: list[Any]) -> bool:
    """Whether the inputs begin with two planes of marks that never share a cell."""
    planes, cells = game.planes[0], game.planes[1] * game.planes[2]
    if game.is_interpreted or planes < 2 or not 16 <= cells <= 400 or game.feature_unit != 1:
        return False
    marks = game.features(np.array(states))[:, : 2 * cells].reshape(-1, 2, cells)
    return bool(marks.sum(axis=1).max() == 1 and marks.any(axis=(0, 2)).all())


def shaped(values: dict[str, Any], game: Game) -> dict[str, Any]:
    """Adds the settings that the preset `alphazero` leaves to the game."""
    states = _random_states(game)
    half, moves = len(states) // MEASURED_GAMES // 2, [len(game.legal_moves(s)) for s in states]
    short, row = min(10, half), 8 * game.stored_size + 4 * game.output_size
    openings = [{"least": 0, "most": short, "share": 0.9}]
    openings += [{"least": short, "most": min(1000, max(half, 2 * short)), "share": 0.1}]
    measured = {
        "network.kind": "patterns" if _has_stones(game, states) else "mlp",
        "network.policy": game.policy_size > 0,
        "self_play.openings": openings,
        "search.noise_alpha": round(float(np.clip(NOISY_MOVES / np.mean(moves), 0.03, 1)), 2),
        "search.cache": min(2**20, CACHE_BYTES // row),
        "replay_capacity": min(2_000_000, max(2000, REPLAY_BYTES // row)),
    }
    return merge(values, measured)


def fitted(values: dict[str, Any], changes: Mapping[str, Any], game: Game) -> dict[str, Any]:
    """Lowers the sizes in a preset's `values`, or their defaults, to suit a game in Python."""
    kind = settings_class(merge(values, changes))
    defaults = {name: field.default for name, field in kind.model_fields.items()}
    row = 8 * game.stored_size + 4 * game.output_size
    each_game = tree_bytes(game, 100) + game.max_plies * (row + 24 * game.state_size)
    games = min(MOST_GAMES, GAMES_BYTES // each_game, PLIES_IN_FLIGHT // game.usual_plies)
    limits = {
        "num_envs_per_env_runner": max(4, games),
        "replay_capacity": max(2000, REPLAY_BYTES // (row + 8 * game.stored_size)),
    }
    for key in limits.keys() & defaults.keys():
        values = values | {key: min(values.get(key, defaults[key]), limits[key])}
    if "search" in defaults:
        cache = values.get("search", {}).get("cache", defaults["search"].cache)
        values = merge(values, {"search": {"cache": min(cache, CACHE_BYTES // row)}})
    if "self_play" in defaults and "openings" not in values.get("self_play", {}):
        most = min(12, game.usual_plies // 2)
        values = merge(
            values, {"self_play": {"openings": [{"least": 0, "most": most, "share": 1}]}}
        )
    return values
