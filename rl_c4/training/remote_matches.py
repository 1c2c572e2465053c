"""Plays an arena's games as Ray tasks."""

import contextlib
from collections.abc import Iterator, Sequence

import ray

from rl_c4.evaluation.arena import Job, Referees
from rl_c4.evaluation.matches import Games, play_games
from rl_c4.players.player import Player
from rl_c4.training import cluster


@contextlib.contextmanager
def ray_referees(address: str | None) -> Iterator[Referees]:
    """One for each CPU of the cluster at `address`, or of this machine."""
    with cluster.connected(address):
        task = ray.remote(num_cpus=1)(play_games)

        def play(players: Sequence[Player], jobs: list[Job]) -> Iterator[Games]:
            shared = [ray.put(player) for player in players]
            pending = [task.remote(shared[a], shared[b], openings) for (a, b), openings in jobs]
            return map(ray.get, pending)

        yield Referees(max(1, int(cluster.total(cluster.nodes()).get("CPU", 1))), play)
