"""Plays an arena's games as Ray tasks."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import ray

from rl_c4.cluster import game_files
from rl_c4.cluster.connection import connected
from rl_c4.evaluation.arena import Job, MatchPlayer
from rl_c4.evaluation.matches import Games, play_games
from rl_c4.players.player import Player

game_files.listen()


def _play_games(*match: Any) -> Games:
    """Defined here so that a worker runs `game_files.listen` before it unpickles the game."""
    return play_games(*match)


@contextlib.contextmanager
def ray_match_player(address: str | None) -> Iterator[MatchPlayer]:
    """Yields a match player with a task for each CPU of the cluster, or of this machine."""
    with connected(address) as cluster:
        task = ray.remote(num_cpus=1)(_play_games)
        game_files.share()

        def play(players: Sequence[Player], jobs: list[Job]) -> Iterator[Games]:
            shared = [ray.put(player) for player in players]
            pending = [task.remote(shared[a], shared[b], openings) for (a, b), openings in jobs]
            return map(ray.get, pending)

        yield MatchPlayer(max(1, int(cluster.resources["CPU"])), play)
