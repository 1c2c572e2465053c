"""Measures the costs of Ray's calls that `rl_c4.cluster.throughput` assumes, on a private Ray.

Each is CPU time of the process that would be the bottleneck, except the exchange of gradients.
"""

import time
from collections import deque
from typing import Any

import click
import numpy as np
import ray
import torch

from rl_c4.algorithms.registry import new_config
from rl_c4.cluster import throughput
from rl_c4.cluster.private_ray import start_private_ray
from rl_c4.training.actors.remote_inference import RemoteService, Weights, start_servers

CALLS, ROWS = 500, 256
SMALL: dict[str, Any] = {"network": {"width": 16, "blocks": 0}, "search": {"sims": 1, "cache": 0}}
SMALL |= {"positions_per_iteration": 1, "num_envs_per_env_runner": 4, "minibatch_size": 2}


def show(what: str, measured: float, assumed: float) -> None:
    print(f"{what}: {1000 * measured:.2f} ms; the model assumes {1000 * assumed:.2f} ms")


def exchange_seconds(learner: Any, size: int) -> float:
    gradients, start = torch.zeros(size // 4), time.perf_counter()
    for _ in range(50):
        torch.distributed.all_reduce(gradients)
    return (time.perf_counter() - start) / 50


@click.command(help=__doc__)
def main() -> None:
    start_private_ray(cpus=5)
    algorithm = new_config(SMALL | {"num_env_runners": 1, "num_learners": 2}).build_algo()
    for size in 4, 2**22:
        [one, _] = algorithm.learner_group.foreach_learner(exchange_seconds, size=size)
        assumed = throughput.EXCHANGE_SECONDS + size / throughput.EXCHANGE_BYTES_PER_SECOND
        show(f"two learners exchange {size:,} bytes", one.get(), assumed)

    algorithm.actors.collect(lambda: False)
    start, fragments = time.process_time(), 0
    while fragments < CALLS:
        fragments += len(algorithm.actors.collect(lambda: False))
    show(
        "a fragment, to the main process",
        (time.process_time() - start) / fragments,
        throughput.REQUEST_SECONDS,
    )

    [server] = start_servers(algorithm.settings)
    service = RemoteService(server, Weights(0, ray.put(algorithm.to_checkpoint().weights)))
    states = np.zeros((ROWS, 2), np.int64)
    service.ask(states)()

    def clocks() -> Any:
        theirs = ray.get(server.__ray_call__.remote(lambda _: time.process_time()))
        return np.array([time.process_time(), theirs])

    before, away = clocks(), deque([service.ask(states)])
    for _ in range(CALLS):
        away.append(service.ask(states))
        away.popleft()()
    for who, seconds in zip(("runner", "inference actor"), clocks() - before, strict=True):
        show(f"a batch of {ROWS}, to the {who}", seconds / CALLS, throughput.CALL_SECONDS)
    algorithm.stop()


if __name__ == "__main__":
    main()
