"""Measures remote inference, in evaluations per second, on a private Ray.

1. ResNet 6×128 on the same cores: inside each runner, and on as many inference actors.
2. What one inference actor can carry, with an accelerator simulated by a fixed delay a batch.
3. What one real runner asks of that actor.
"""

import time
from collections import deque
from typing import Any

import click
import numpy as np
import ray
import torch

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.cluster.cores import local_cores
from rl_c4.cluster.private_ray import start_private_ray
from rl_c4.files.tensors import Arrays
from rl_c4.kernels.compiled import Float32Array, Int64Array
from rl_c4.kernels.randomness import new_streams
from rl_c4.networks.inference import Inference
from rl_c4.networks.network import to_arrays, untrained
from rl_c4.search.batch import Predictor
from rl_c4.self_play.loop import LocalService, SelfPlay, Service
from rl_c4.training.actors.remote_inference import (
    InferenceServer,
    RemoteService,
    Weights,
    start_servers,
)

LATENCY_SECONDS = 0.002


class SimulatedAccelerator(InferenceServer):
    """Does all that a GPU's host would, up to the features; then waits instead of computing."""

    def make_predictor(self, arrays: Arrays) -> Predictor:
        game = self._game

        def evaluate(states: Int64Array) -> Float32Array:
            game.features(states)
            time.sleep(LATENCY_SECONDS)
            return np.zeros((len(states), game.policy_size + game.players), np.float32)

        return evaluate


def connect(settings: AlphaZeroSettings, server: Any) -> Service:
    network = untrained(settings.make_game(), settings.network)
    if server is None:
        return LocalService(Inference(network, "cpu"))
    return RemoteService(server, Weights(0, ray.put(to_arrays(network.state_dict()))))


class Client:
    def set_up(self, settings: AlphaZeroSettings, server: Any, seed: int) -> None:
        torch.set_num_threads(1)
        self.service = connect(settings, server)
        streams = new_streams(settings.num_envs_per_env_runner, seed)
        recipe = settings.search, settings.self_play
        self.self_play = SelfPlay(settings.make_game(), self.service, *recipe, streams)

    def play(self, seconds: float) -> float:
        before, start = self.self_play.counts()["evaluations"], time.perf_counter()
        self.self_play.play(10**6, seconds)
        return (self.self_play.counts()["evaluations"] - before) / (time.perf_counter() - start)

    def flood(self, seconds: float, runners: int) -> float:
        """Sends what this many runners would, without the cost of their search."""
        states = np.zeros((len(self.self_play.streams) // 2, 2), np.int64)
        away = deque(self.service.ask(states) for _ in range(2 * runners))
        start, rows = time.perf_counter(), 0
        while time.perf_counter() - start < seconds:
            rows += len(away.popleft()()[0])
            away.append(self.service.ask(states))
        return rows / (time.perf_counter() - start)


def measure(
    clients: list[Any], settings: AlphaZeroSettings, servers: list[Any], *call: Any
) -> float:
    pairs = enumerate(zip(clients, servers, strict=True))
    ray.get([client.set_up.remote(settings, server, seed) for seed, (client, server) in pairs])
    method, seconds, *rest = call
    ray.get([client.play.remote(seconds / 2) for client in clients])  # warms up
    return float(sum(ray.get([getattr(c, method).remote(seconds, *rest) for c in clients])))


@click.command(help=__doc__)
@click.option("--seconds", default=8.0, show_default=True, help="For each measurement.")
def main(seconds: float) -> None:
    cores = local_cores()
    start_private_ray(cpus=cores + 1)
    clients = [ray.remote(num_cpus=0)(Client).remote() for _ in range(cores)]

    resnet = {"kind": "resnet", "blocks": 6, "width": 128}
    settings = AlphaZeroSettings.parse({"network": resnet, "remote_inference": {"actors": cores}})
    servers = start_servers(settings)
    for _ in range(3):
        local = measure(clients, settings, [None] * cores, "play", seconds)
        remote = measure(clients, settings, servers, "play", seconds)
        print(f"ResNet 6×128: local {local:,.0f}, remote {remote:,.0f}, or {remote / local:.0%}")

    accelerator = start_servers(AlphaZeroSettings(), SimulatedAccelerator)
    print(f"One actor at {1000 * LATENCY_SECONDS:g} ms a batch:")
    for games in (512, 2048):
        settings = AlphaZeroSettings(num_envs_per_env_runner=games)
        carried = measure(clients[:1], settings, accelerator, "flood", seconds / 2, 16)
        asked = measure(clients[:1], settings, accelerator, "play", seconds / 2)
        print(f"  {games} games a runner: carries {carried:,.0f}; one runner asks {asked:,.0f}")


if __name__ == "__main__":
    main()
