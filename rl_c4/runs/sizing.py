"""Fits a preset's sizes to a game in Python, whose states and policies may be of any size."""

from collections.abc import Mapping
from typing import Any

from rl_c4.algorithms.registry import settings_class
from rl_c4.games.game import Game
from rl_c4.search.tree import tree_bytes
from rl_c4.settings import merge

REPLAY_BYTES, CACHE_BYTES, GAMES_BYTES = 256 * 2**20, 64 * 2**20, 512 * 2**20
MOST_GAMES = 256
PLIES_IN_FLIGHT = 20_000  # with more, long games would take minutes to give their first position


def fitted(values: dict[str, Any], changes: Mapping[str, Any], game: Game) -> dict[str, Any]:
    """Lowers the sizes in a preset's `values`, or their defaults, to what suits `game`."""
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
