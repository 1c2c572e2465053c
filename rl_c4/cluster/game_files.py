"""Carries the files that a game is made from to Ray's workers, whose hosts may lack them."""

import sys

from rl_c4.cluster import ray_internals
from rl_c4.games import user_files


def _is_connected() -> bool:
    ray = sys.modules.get("ray")  # a process that has not imported Ray is in no cluster
    return ray is not None and ray.is_initialized()


def share() -> None:
    """Puts the game files read so far in Ray's store. Call it before an actor needs the game."""
    for key, text in user_files.TEXTS.items() if _is_connected() else ():
        ray_internals.job_store_put(key, text.encode())


def _fetch(key: str) -> str | None:
    is_worker = _is_connected() and ray_internals.is_worker()
    data = ray_internals.job_store_get(key) if is_worker else None
    return None if data is None else data.decode()


def listen() -> None:
    """From now on, a worker reads the shared files in place of its own host's."""
    if _fetch not in user_files.RELAYS:
        user_files.RELAYS.append(_fetch)
