"""Strengths to play against. A level is just player settings, so the arena can rate it."""

from typing import Any, NamedTuple

from rl_c4.players.player import Player, SearchPlayer


class Level(NamedTuple):
    name: str
    settings: dict[str, Any]


LEVELS = {
    1: Level("beginner", {"sims": 0, "temperature": 3}),
    2: Level("casual", {"sims": 0, "temperature": 1}),
    3: Level("club", {"sims": 0, "temperature": 0}),
    4: Level("strong", {"sims": 32, "temperature": 0}),
    5: Level("expert", {"sims": 600, "temperature": 0}),
    6: Level("deep", {"sims": 5000, "temperature": 0}),
}


def at_level(player: Player, level: int | None) -> Player:
    """Without a level it is as it was named. Only a player that searches has levels."""
    if level is None or not isinstance(player, SearchPlayer):
        return player
    return player.changed(**LEVELS[level].settings)
