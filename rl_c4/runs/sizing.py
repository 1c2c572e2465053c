"""Fits a preset to what is measured of a game."""

from collections.abc import Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np

from rl_c4.algorithms.registry import settings_class
from rl_c4.games.game import Game
from rl_c4.games.sampling import sample_states
from rl_c4.networks.architectures.geometry import MAX_CELLS, stones_in
from rl_c4.search.tree import tree_bytes
from rl_c4.settings import flatten, merge

REPLAY_BYTES, CACHE_BYTES, GAMES_BYTES = 256 * 2**20, 64 * 2**20, 512 * 2**20
MOST_GAMES, MOST_PYTHON_GAMES = 512, 256
PLIES_IN_FLIGHT = 20_000  # with more, long games would take minutes to give their first position
NOISY_MOVES = 7  # the noise's α is this over the usual number of moves
MANY_MOVES = 16  # beyond which PUCT's few visits no longer improve on the prior
ABOUT_PUCT = {f"search.{key}" for key in ("rule", "c", "fpu", "noise", "noise_alpha", "widening")}
ABOUT_PUCT |= {"self_play.softness", "self_play.q_weight"}
FEWEST_CELLS = 16

WITH_MANY_MOVES = {"search": {"rule": "gumbel", "sims": 16, "gumbel_moves": 8}, "lr": 5e-3}
IN_PYTHON = {  # its positions cost more, so each is used sooner and more often
    "num_envs_per_env_runner": 128,
    "positions_per_iteration": 4000,
    "minibatch_size": 512,
    "reuse": 8,
    "density": 1,
}


def _has_stones(game: Game, states: list[Any]) -> bool:
    """Whether the inputs begin with a plane for each side's stones, or with one of 1, -1 and 0."""
    planes, cells = game.planes[0], game.planes[1] * game.planes[2]
    if not FEWEST_CELLS <= cells <= MAX_CELLS or game.feature_unit != 1:
        return False
    read = game.features(np.array(states))[:, : min(planes, 2) * cells]
    own, other = np.split(stones_in(game, read), 2, axis=1)
    signed = 1 * own - other
    layouts = [own, other], [signed], [signed, own | other]
    return bool(own.any() and other.any()) and any(
        np.array_equal(read, np.hstack(layout)) for layout in layouts
    )


def shaped(
    values: dict[str, Any], changes: Mapping[str, Any], game: Game, varied: Collection[str]
) -> dict[str, Any]:
    """Adds what the preset `alphazero` leaves to the game. An experiment varies `varied`."""
    named = {*flatten(changes), *varied}
    is_one_game = not any(key.startswith("game") for key in varied)
    states, count = sample_states(game)
    plies, moves = len(states) // count, np.mean([len(game.legal_moves(s)) for s in states])
    short = min(10, plies // 2)
    openings = [{"least": 0, "most": short, "share": 0.9}]
    openings += [{"least": short, "most": min(1000, max(plies // 2, 2 * short)), "share": 0.1}]
    measured = {
        "network.kind": "patterns" if is_one_game and _has_stones(game, states) else "mlp",
        "network.policy": game.policy_size > 0,
        "self_play.openings": openings,
        "search.noise_alpha": round(float(np.clip(NOISY_MOVES / moves, 0.03, 1)), 2),
        "num_envs_per_env_runner": int(np.clip(PLIES_IN_FLIGHT // plies, 16, MOST_GAMES)),
    }
    is_wide = moves > MANY_MOVES and game.policy_size and not named & ABOUT_PUCT
    parts: list[Mapping[str, Any]] = [
        measured,
        WITH_MANY_MOVES if is_wide else {},
        IN_PYTHON if game.is_interpreted else {},
    ]
    return reduce(merge, parts, values)


def fitted(values: dict[str, Any], changes: Mapping[str, Any], game: Game) -> dict[str, Any]:
    """Lowers the replay, the cache and the games at once to what fits in memory, and adds random
    openings if `values` has none."""
    fields = settings_class(merge(values, changes)).model_fields
    defaults = {name: field.default for name, field in fields.items()}
    state = 8 * game.stored_size
    row = state + 4 * game.output_size  # a position with its policy and values
    # A game in Python is fitted under any algorithm, and DQN keeps two states in a row.
    limits = {"replay_capacity": max(2000, REPLAY_BYTES // (row + state * game.is_interpreted))}
    if game.is_interpreted:
        each_game = tree_bytes(game, 100) + game.max_plies * (row + 24 * game.state_size)
        games = min(GAMES_BYTES // each_game, PLIES_IN_FLIGHT // game.usual_plies)
        limits["num_envs_per_env_runner"] = min(max(4, games), MOST_PYTHON_GAMES)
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
