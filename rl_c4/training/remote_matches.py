"""Plays an arena's games as Ray tasks."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import ray

from rl_c4.evaluation.arena import Job, Referees
from rl_c4.evaluation.matches import Games, play_games
from rl_c4.players.player import Player
from rl_c4.training import game_files
from rl_c4.training.cluster.connection import connected

game_files.listen()


def _referee(*match: Any) -> Games:
    """A worker imports this module, and so listens, before it unpickles the players' game."""
    return play_games(*match)


@contextlib.contextmanager
def ray_referees(address: str | None) -> Iterator[Referees]:
    """One for each CPU of the cluster at `address`, or of this machine."""
    with connected(address) as cluster:
        task = ray.remote(num_cpus=1)(_referee)
        game_files.share()

        def play(players: Sequence[Player], jobs: list[Job]) -> Iterator[Games]:
            shared = [ray.put(player) for player in players]
            pending = [task.remote(shared[a], shared[b], openings) for (a, b), openings in jobs]
            return map(ray.get, pending)

        yield Referees(max(1, int(cluster.resources["CPU"])), play)
