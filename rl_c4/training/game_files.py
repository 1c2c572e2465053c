"""Carries the files that a game is made from to Ray's workers, whose hosts may lack them."""

import sys
from typing import Any

from rl_c4.games import user_files


def _store() -> tuple[Any, dict[str, str], bool] | None:
    """Ray's key-value store, this job's part of it, and whether this process is a worker."""
    ray = sys.modules.get("ray")  # whoever has not imported it is in no cluster
    if ray is None or not ray.is_initialized():
        return None
    from ray.experimental import internal_kv

    context = ray.get_runtime_context()
    is_worker = context.worker.mode == ray.WORKER_MODE
    return internal_kv, {"namespace": f"rl-c4-{context.get_job_id()}"}, is_worker


def share() -> None:
    """Offers all that this process has read. Call it before any actor needs the game."""
    if found := _store():
        store, ours, _ = found
        for key, text in user_files.TEXTS.items():
            if not store._internal_kv_exists(key, **ours):
                store._internal_kv_put(key, text.encode(), **ours)


def _fetch(key: str) -> str | None:
    store, ours, is_worker = _store() or (None, {}, False)
    data = store._internal_kv_get(key, **ours) if store and is_worker else None
    return None if data is None else str(data.decode())


def listen() -> None:
    """From now on, a worker takes the offered files in place of its own host's."""
    if _fetch not in user_files.RELAYS:
        user_files.RELAYS.append(_fetch)
