"""Starts or joins Ray, and tells what it can offer."""

import contextlib
import os
import socket
from collections import Counter
from collections.abc import Iterator
from urllib.parse import urlsplit

import psutil
import ray

from rl_c4.errors import InputError, TrainingError, UserError
from rl_c4.training.placement import Resources
from rl_c4.training.private_ray import start_private_ray

CONNECT_SECONDS = 5
MAX_NODES = 10_000


def local_cores() -> int:
    cores = int(ray._private.utils.get_num_cpus())  # unlike os.cpu_count, knows of containers
    if hasattr(psutil.Process, "cpu_affinity"):
        cores = min(cores, len(psutil.Process().cpu_affinity()))
    return max(1, cores)


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Joins the cluster at `address`, or the one that submitted this job, or starts its own."""
    if not address and "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ:
        address = "auto"
    try:
        if address:
            _join(address)
        else:
            start_private_ray(cpus=local_cores())
        yield
    except ray.exceptions.RayError as error:
        raise TrainingError(f"Ray failed: {cause_of(error)}") from error
    finally:
        ray.shutdown()


def cause_of(error: BaseException) -> str:
    """One line about an error, which may have come from another process."""
    cause = getattr(error, "cause", None) or error
    lines = str(cause).strip().splitlines() or [type(cause).__name__]
    return lines[0] if isinstance(cause, UserError) else lines[-1].strip()


def _join(address: str) -> None:
    if "://" in address:
        raise InputError(f"cannot join Ray at {address}: give HOST:PORT or auto, on a node of it")
    try:
        if address != "auto":  # Ray itself would keep trying for many minutes
            parts = urlsplit(f"//{address}")
            if not parts.hostname or not parts.port:
                raise ValueError("expected HOST:PORT or auto")
            socket.create_connection((parts.hostname, parts.port), CONNECT_SECONDS).close()
        ray.init(address=address)
    except (OSError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
        raise InputError(f"cannot join Ray at {address}: {str(error).splitlines()[0]}") from None


def nodes() -> list[Resources]:
    """The nodes that are up, or all that the autoscaler may start, if they offer more."""
    alive: list[Resources] = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    config = ray._private.state.state.get_cluster_config()
    possible: list[Resources] = []
    for group in config.node_group_configs if config else ():
        count = MAX_NODES if group.max_count < 0 else min(group.max_count, MAX_NODES)
        possible += [dict(group.resources)] * count
    return max(alive, possible, key=lambda nodes: total(nodes).get("CPU", 0))


def total(nodes: list[Resources]) -> Resources:
    summed: Counter[str] = Counter()
    for node in nodes:
        summed.update(node)
    return summed
