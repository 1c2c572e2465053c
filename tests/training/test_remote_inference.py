import numpy as np
import pytest
import ray
import torch

from rl_c4.algorithms.alphazero.settings import AlphaZeroSettings
from rl_c4.networks.inference import Inference
from rl_c4.networks.network import to_arrays, untrained
from rl_c4.training.actors.remote_inference import RemoteService, Weights, start_servers
from tests.support.predictors import random_states

ON_GPU = pytest.param(0.5, marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU"))


@pytest.mark.parametrize("gpus", [0, ON_GPU])
def test_remote_outputs_are_the_local_ones_of_the_version_named(private_ray, connect4, gpus):
    settings = AlphaZeroSettings(precision="float32", remote_inference={"gpus": gpus})
    networks = [untrained(connect4, settings.network, seed) for seed in range(2)]
    weights = [Weights(n, ray.put(to_arrays(net.state_dict()))) for n, net in enumerate(networks)]
    local = [Inference(network, "cpu", "float32") for network in networks]
    states = random_states(connect4, 50, range(20))
    [server] = start_servers(settings)
    service, versions = RemoteService(server, weights[0]), []  # the server has no weights yet
    while versions.count(1) < 4:
        parts = [states[:20], states[20:]]
        for part, receive in zip(parts, [service.ask(part) for part in parts], strict=True):
            outputs, version = receive()
            assert outputs == pytest.approx(local[version](part), abs=1e-3 if gpus else 1e-6)
            versions.append(version)
        server.load.remote(weights[1])
        server.load.remote(weights[0])  # late, and so ignored
    assert versions[0] == 0
    assert abs(local[0](states) - local[1](states)).max() > 0.05
    assert np.all(np.diff(versions[::2]) >= 0)
    ray.kill(server)
